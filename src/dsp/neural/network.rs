//! The network, as in `training/model.py`. A patch is four neighbouring bands.
//!
//! All patches share the same weights, and one recurrent layer sees the whole band.

use multiversion::multiversion;

use super::bands::BANDS;
use super::features::FEATURES_PER_BAND;
use super::layer::Layer;

const BANDS_PER_PATCH: usize = 4;
const PATCHES: usize = BANDS / BANDS_PER_PATCH;
const PATCH_INPUTS: usize = BANDS_PER_PATCH * FEATURES_PER_BAND;
const CHANNELS: usize = 32;
const SUMMARY: usize = 8;
const UNITS: usize = 160;
/// The output layer works in steps of this many nepers.
const OUTPUT_SCALE: f32 = 4.0;

const WEIGHT_BYTES: &[u8] = include_bytes!("../../../assets/weights.f32");
const _: () = assert!(cfg!(target_endian = "little"), "the weights are little-endian");

/// Starts on a cache line, so that no vector load straddles two.
#[repr(align(64))]
struct Aligned([f32; WEIGHT_BYTES.len() / 4]);

/// Part of the binary, so all instances share them and nothing is parsed at run time.
static WEIGHTS: Aligned = Aligned(bytemuck::must_cast::<[u8; WEIGHT_BYTES.len()], _>(
    *WEIGHT_BYTES.first_chunk().expect("the whole file"),
));

struct Layers {
    embed: Layer<{ 3 * PATCH_INPUTS }, CHANNELS, PATCHES>,
    squeeze: Layer<CHANNELS, SUMMARY, PATCHES>,
    gather: Layer<{ SUMMARY * PATCHES }, UNITS, 1>,
    whole: [Layer<{ 2 * UNITS }, UNITS, 1>; 2],
    scatter: Layer<UNITS, { SUMMARY * PATCHES }, 1>,
    expand: Layer<SUMMARY, CHANNELS, PATCHES>,
    local: [Layer<{ 2 * CHANNELS }, CHANNELS, PATCHES>; 2],
    mix: Layer<{ 3 * CHANNELS }, CHANNELS, PATCHES>,
    output: Layer<{ CHANNELS + PATCH_INPUTS }, BANDS_PER_PATCH, PATCHES>,
    flag: Layer<UNITS, 1, 1>,
}

/// A weights file of another size fails the build.
static LAYERS: Layers = {
    let rest = &mut WEIGHTS.0.as_slice();
    let layers = Layers {
        embed: Layer::take(rest),
        squeeze: Layer::take(rest),
        gather: Layer::take(rest),
        whole: [Layer::take(rest), Layer::take(rest)],
        scatter: Layer::take(rest),
        expand: Layer::take(rest),
        local: [Layer::take(rest), Layer::take(rest)],
        mix: Layer::take(rest),
        output: Layer::take(rest),
        flag: Layer::take(rest),
    };
    assert!(rest.is_empty());
    layers
};

pub struct Output {
    /// ln ξ.
    pub log_prior: [f32; BANDS],
    pub speech_logit: f32,
}

/// The recurrent state. Every value stays within ±1, so it cannot run away.
#[derive(Clone, Copy)]
pub struct Network {
    whole: [f32; UNITS],
    local: [[f32; CHANNELS]; PATCHES],
}

impl Network {
    pub const START: Self = Self { whole: [0.0; UNITS], local: [[0.0; CHANNELS]; PATCHES] };

    pub fn step(&mut self, features: &[[f32; FEATURES_PER_BAND]; BANDS]) -> Output {
        let patches = features.as_flattened().as_chunks::<PATCH_INPUTS>().0;
        let mut x = [[0.0; CHANNELS]; PATCHES];
        LAYERS.embed.apply::<2, 32>(padded(patches).as_flattened(), PATCH_INPUTS, &mut x);
        rectify(x.as_flattened_mut());
        self.consult_whole_band(&mut x);

        let both = joined::<_, _, { 2 * CHANNELS }>(&x, &self.local);
        let [mut new, mut keep] = [[[0.0; CHANNELS]; PATCHES]; 2];
        LAYERS.local[0].apply::<2, 32>(both.as_flattened(), 2 * CHANNELS, &mut new);
        LAYERS.local[1].apply::<2, 32>(both.as_flattened(), 2 * CHANNELS, &mut keep);
        recur(new.as_flattened(), keep.as_flattened(), self.local.as_flattened_mut());
        add(self.local.as_flattened(), x.as_flattened_mut());
        LAYERS.mix.apply::<2, 32>(padded(&x).as_flattened(), CHANNELS, &mut x);
        rectify(x.as_flattened_mut());

        let both = joined::<_, _, { CHANNELS + PATCH_INPUTS }>(&x, patches);
        let (mut steps, mut logit) = ([[0.0; BANDS_PER_PATCH]; PATCHES], [[0.0]]);
        LAYERS.output.apply::<7, 4>(both.as_flattened(), CHANNELS + PATCH_INPUTS, &mut steps);
        LAYERS.flag.apply::<1, 1>(&self.whole, 0, &mut logit);
        let log_prior = std::array::from_fn(|band| OUTPUT_SCALE * steps.as_flattened()[band]);
        Output { log_prior, speech_logit: logit[0][0] }
    }

    /// Adds to each patch what the whole-band GRU makes of them all.
    fn consult_whole_band(&mut self, x: &mut [[f32; CHANNELS]; PATCHES]) {
        let (mut summary, mut gathered) = ([[0.0; SUMMARY]; PATCHES], [[0.0; UNITS]]);
        LAYERS.squeeze.apply::<7, 8>(x.as_flattened(), CHANNELS, &mut summary);
        LAYERS.gather.apply::<1, 80>(summary.as_flattened(), 0, &mut gathered);
        rectify(&mut gathered[0]);

        let both = [gathered[0], self.whole];
        let [mut new, mut keep] = [[[0.0; UNITS]]; 2];
        LAYERS.whole[0].apply::<1, 80>(both.as_flattened(), 0, &mut new);
        LAYERS.whole[1].apply::<1, 80>(both.as_flattened(), 0, &mut keep);
        recur(&new[0], &keep[0], &mut self.whole);

        let (mut advice, mut expanded) = ([[0.0; SUMMARY * PATCHES]], [[0.0; CHANNELS]; PATCHES]);
        LAYERS.scatter.apply::<1, 56>(&self.whole, 0, &mut advice);
        LAYERS.expand.apply::<2, 32>(&advice[0], SUMMARY, &mut expanded);
        add(expanded.as_flattened(), x.as_flattened_mut());
    }
}

/// With a patch of zeros at each end, so that every patch has two neighbours.
fn padded<const WIDTH: usize>(patches: &[[f32; WIDTH]]) -> [[f32; WIDTH]; PATCHES + 2] {
    let mut padded = [[0.0; WIDTH]; PATCHES + 2];
    padded[1..=PATCHES].copy_from_slice(patches);
    padded
}

fn joined<const LEFT: usize, const RIGHT: usize, const BOTH: usize>(
    left: &[[f32; LEFT]],
    right: &[[f32; RIGHT]],
) -> [[f32; BOTH]; PATCHES] {
    let mut joined = [[0.0; BOTH]; PATCHES];
    for ((both, left), right) in joined.iter_mut().zip(left).zip(right) {
        both[..LEFT].copy_from_slice(left);
        both[LEFT..].copy_from_slice(right);
    }
    joined
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn rectify(values: &mut [f32]) {
    for value in values {
        *value = value.max(0.0);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add(terms: &[f32], sums: &mut [f32]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}

/// One step of a gated recurrent unit without the reset gate.
#[multiversion(targets("x86_64+avx2+fma"))]
fn recur(new: &[f32], keep: &[f32], hidden: &mut [f32]) {
    let squash = |x: f32| x / (1.0 + x * x).sqrt();
    for ((hidden, &new), &keep) in hidden.iter_mut().zip(new).zip(keep) {
        let new = squash(new);
        *hidden = new + (0.5 + 0.5 * squash(keep)) * (*hidden - new);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `training/export.py` wrote the expected values, from the same features.
    #[test]
    fn inference_equals_the_training_graph() {
        let expected = include_bytes!("../../../assets/weights-check.f32").as_chunks().0;
        let mut values = (0u64..).map(|index| (index * index % 1009) as f32 / 504.0 - 1.0);
        let mut network = Network::START;
        let step = |_| {
            network.step(
                &[[(); FEATURES_PER_BAND]; BANDS].map(|band| band.map(|()| values.next().unwrap())),
            )
        };
        let last = (0..50).map(step).fold(None, |_, output| Some(output)).unwrap();

        assert_eq!(expected.len(), BANDS + 1);
        for (actual, &expected) in last.log_prior.iter().chain([&last.speech_logit]).zip(expected) {
            let expected = f32::from_le_bytes(expected);
            assert!((actual - expected).abs() < 2e-3, "{actual} against {expected}");
        }
    }
}
