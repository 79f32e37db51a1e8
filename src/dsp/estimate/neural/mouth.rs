//! The network that finds breaths and pops, as `Mouth` in `training/networks/small.py`.

use super::centroid::Centroids;
use super::mouth_features::{MOUTH_FEATURES, MouthFeatures};
use crate::dsp::common::grid::hops;
use crate::dsp::common::math::sigmoid;
use crate::dsp::frame::{ChannelFrame, MouthSounds, POP_BINS};
use crate::dsp::network::OUTPUT_SCALE;
use crate::dsp::network::layer::{Dense, Recurrent, plain, rectified, weights};
use crate::dsp::network::quantiser::{Quantiser, Values};

const UNITS: usize = 96;
/// A frame with this chance is like a breath, and the sound has ended under the next.
const BREATH_LIKE: f32 = 0.2;
const BREATH_ENDED: f32 = 0.1;
/// A pop begins once it has this share of a bin, and a power 17 dB under the vowels'.
const LEAST_POP_SHARE: f32 = 0.3;
const FAINTEST_POP: f32 = 0.02;
/// The low bins must also have risen so many times in 32 ms.
const RISE: f32 = 1.3;
/// What has looked like a pop for longer is a low note, and is kept from then on.
const LONGEST_POP_HOPS: u32 = hops(0.16);

struct Layers {
    embed: Dense<1, MOUTH_FEATURES, UNITS>,
    recurrent: Recurrent<1, UNITS, { 2 * UNITS }>,
    refine: Dense<1, { 2 * UNITS }, UNITS>,
    logits: Dense<1, UNITS, { 1 + POP_BINS }>,
}

static LAYERS: Layers = {
    let rest = &mut weights!("../../../../assets/mouth.i16");
    let layers = Layers {
        embed: Dense::take(rest),
        recurrent: Recurrent::take(rest),
        refine: Dense::take(rest),
        logits: Dense::take(rest),
    };
    assert!(rest.is_empty());
    layers
};

#[derive(Clone, Copy)]
pub struct Mouth {
    features: MouthFeatures,
    state: Values<1, UNITS>,
    breath_hops: u32,
    pop_hops: u32,
    /// The low bins' power in the last frame, and in the one before.
    last_low: f32,
    earlier_low: f32,
}

impl Mouth {
    pub const START: Self = Self {
        features: MouthFeatures::START,
        state: [[0.0; UNITS]],
        breath_hops: 0,
        pop_hops: 0,
        last_low: 0.0,
        earlier_low: 0.0,
    };

    /// Call every 16 ms. `noise` is Adaptive's noise PSD.
    pub fn listen(
        &mut self,
        power: &[f32],
        channels: &[ChannelFrame],
        noise: &[f32],
    ) -> MouthSounds {
        let centroids = Centroids::of(channels.iter().map(|one| &one.spectrum()[..=POP_BINS]));
        self.features.extract(power, &centroids, noise);
        let [breath, pop @ ..] = self.logits().map(sigmoid);
        let removed: f32 = pop.iter().zip(power).map(|(share, power)| share * share * power).sum();
        let low: f32 = power[..POP_BINS].iter().sum();
        let earlier = self.earlier_low;
        (self.earlier_low, self.last_low) = (self.last_low, low);
        let stands_out = self.features.vowel_power().is_some_and(|it| removed > FAINTEST_POP * it);
        let begins = stands_out && low > RISE * earlier;
        let is_pop = (begins || self.pop_hops > 0) && pop.iter().any(|&it| it > LEAST_POP_SHARE);
        self.pop_hops = if is_pop { self.pop_hops.saturating_add(1) } else { 0 };
        let is_short = (1..=LONGEST_POP_HOPS).contains(&self.pop_hops);
        let longer = self.breath_hops.saturating_add(u32::from(breath > BREATH_LIKE));
        self.breath_hops = if breath > BREATH_ENDED { longer } else { 0 };
        let pop = if is_short { pop } else { [0.0; _] };
        MouthSounds { breath, breath_hops: self.breath_hops, pop }
    }

    fn logits(&mut self) -> [f32; 1 + POP_BINS] {
        let quantiser: &mut Quantiser = &mut { Quantiser::EMPTY };
        let x = LAYERS.embed.of(quantiser.quantise(&[self.features.values]), rectified);
        LAYERS.recurrent.step(&x, &mut self.state, &mut [[0.0; 2 * UNITS]], quantiser);
        let x = LAYERS.refine.of(quantiser.quantise(&[x[0], self.state[0]]), rectified);
        LAYERS.logits.of(quantiser.quantise(&x), plain)[0].map(|step| OUTPUT_SCALE * step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::network::tests::{assert_is_pytorchs, check_features};

    #[test]
    fn inference_equals_pytorchs() {
        let (mut mouth, mut values, mut last) = (Mouth::START, check_features(), [0.0; _]);
        for _ in 0..50 {
            mouth.features.values.fill_with(|| values.next().unwrap());
            last = mouth.logits();
        }
        assert_is_pytorchs(&last, include_bytes!("../../../../assets/mouth-check.f32"));
    }
}
