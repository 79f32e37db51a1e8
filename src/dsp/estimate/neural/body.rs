//! The network for 0 to 8 kHz, as `Body` in `training/networks/small.py`.

use super::bands::BODY_BANDS;
use super::blocks;
use super::features::FEATURES_PER_BAND;
use super::layer::{Dense, added, added_and_rectified, plain, rectified, weights};
use super::product::STRIP;
use super::quantiser::{Quantiser, Values};
use crate::dsp::settings::Latency;

/// Two bands a position at the two ends of the network, and four in its middle.
const FINE: usize = BODY_BANDS / 2;
const COARSE: usize = BODY_BANDS / 4;
const CHANNELS: usize = 32;
const UNITS: usize = 128;
/// The output layers work in steps of this many nepers.
pub const OUTPUT_SCALE: f32 = 4.0;

type Middle = Values<COARSE, CHANNELS>;
type TimeAndFrequency = blocks::TimeAndFrequency<COARSE, CHANNELS, { 2 * CHANNELS }>;
type FullBand =
    blocks::FullBand<COARSE, CHANNELS, { COARSE * blocks::SUMMARY }, UNITS, { 2 * UNITS }>;

/// Room for the larger results on the way, since clearing new arrays for each would take longer.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Scratch {
    fine: Values<FINE, CHANNELS>,
    x: Middle,
    /// A recurrent layer's two inputs, and later a block's two branches.
    double: [Middle; 2],
}

impl Scratch {
    pub const EMPTY: Self = Self {
        fine: [[0.0; CHANNELS]; FINE],
        x: [[0.0; CHANNELS]; COARSE],
        double: [[[0.0; CHANNELS]; COARSE]; 2],
    };
}

struct Layers {
    latency: Dense<1, 4, CHANNELS>,
    embed: Dense<FINE, { 2 * FEATURES_PER_BAND }, CHANNELS, 3>,
    down: Dense<COARSE, { 2 * CHANNELS }, CHANNELS>,
    early: [TimeAndFrequency; 2],
    whole: FullBand,
    late: TimeAndFrequency,
    up: Dense<COARSE, CHANNELS, { 2 * CHANNELS }>,
    refine: Dense<FINE, CHANNELS, CHANNELS, 3>,
    direct: Dense<COARSE, { 4 * FEATURES_PER_BAND }, STRIP>,
    bands: Dense<COARSE, { 2 * CHANNELS }, STRIP>,
    frame: Dense<1, UNITS, STRIP>,
}

/// A weights file of another size fails the build.
static LAYERS: Layers = {
    let rest = &mut weights!("../../../../assets/body.i16");
    let layers = Layers {
        latency: Dense::take(rest),
        embed: Dense::take(rest),
        down: Dense::take(rest),
        early: [TimeAndFrequency::take(rest), TimeAndFrequency::take(rest)],
        whole: FullBand::take(rest),
        late: TimeAndFrequency::take(rest),
        up: Dense::take(rest),
        refine: Dense::take(rest),
        direct: Dense::take(rest),
        bands: Dense::take(rest),
        frame: Dense::take(rest),
    };
    assert!(rest.is_empty());
    layers
};

/// The recurrent state.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Body {
    early: [Middle; 2],
    whole: Values<1, UNITS>,
    late: Middle,
}

impl Body {
    pub const START: Self = Self {
        early: [[[0.0; CHANNELS]; COARSE]; 2],
        whole: [[0.0; UNITS]],
        late: [[0.0; CHANNELS]; COARSE],
    };

    /// ln ξ of each band, and the speech logit.
    pub fn step(
        &mut self,
        features: &Values<BODY_BANDS, FEATURES_PER_BAND>,
        latency: Latency,
        Scratch { fine, x, double }: &mut Scratch,
        quantiser: &mut Quantiser,
    ) -> ([f32; BODY_BANDS], f32) {
        let mut one_hot = [[0.0; 4]];
        one_hot[0][latency as usize] = 1.0;
        fine.fill(LAYERS.latency.of(quantiser.quantise(&one_hot), plain)[0]);
        let input = quantiser.quantise(features);
        let mut steps = LAYERS.direct.of(input, plain);
        LAYERS.embed.apply(input, fine, added_and_rectified);
        LAYERS.down.apply(quantiser.quantise(fine), x, plain);

        for (block, state) in LAYERS.early.iter().zip(&mut self.early) {
            block.apply(x, state, double, quantiser);
        }
        LAYERS.whole.apply(x, &mut self.whole, quantiser);
        LAYERS.late.apply(x, &mut self.late, double, quantiser);

        LAYERS.up.apply(quantiser.quantise(x), fine, added_and_rectified);
        LAYERS.refine.apply(quantiser.quantise(fine), fine, rectified);
        LAYERS.bands.apply(quantiser.quantise(fine), &mut steps, added);
        let [[speech_logit, shift, ..]] = LAYERS.frame.of(quantiser.quantise(&self.whole), plain);
        (
            std::array::from_fn(|band| OUTPUT_SCALE * (steps[band / 4][band % 4] + shift)),
            speech_logit,
        )
    }
}
