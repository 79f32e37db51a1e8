//! The network for 0 to 8 kHz, as `Body` in `training/networks/small.py`.

use crate::dsp::frame::NetworkFrame;
use crate::dsp::network::bands::BODY_BANDS;
use crate::dsp::network::blocks::{self, Advice, SUMMARIES, Summary};
use crate::dsp::network::layer::{
    Dense, Recurrent, added, added_and_rectified, plain, rectified, weights,
};
use crate::dsp::network::product::STRIP;
use crate::dsp::network::quantiser::{Quantiser, Values};
use crate::dsp::network::{
    BODY_CHANNELS as CHANNELS, COARSE, FEATURES_PER_BAND, FINE, OUTPUT_SCALE, WHOLE_UNITS as UNITS,
};
use crate::dsp::settings::Latency;

type Middle = Values<COARSE, CHANNELS>;
type TimeAndFrequency = blocks::TimeAndFrequency<CHANNELS, { 2 * CHANNELS }, true>;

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
    summary: Summary<CHANNELS>,
    gather: Dense<1, SUMMARIES, UNITS>,
    whole: Recurrent<1, UNITS, { 2 * UNITS }>,
    scatter: Dense<1, UNITS, SUMMARIES>,
    advice: Advice<CHANNELS>,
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
        summary: Summary::take(rest),
        gather: Dense::take(rest),
        whole: Recurrent::take(rest),
        scatter: Dense::take(rest),
        advice: Advice::take(rest),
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
        let summaries = LAYERS.summary.of(x, quantiser);
        let gathered = LAYERS.gather.of(quantiser.quantise(&summaries), rectified);
        LAYERS.whole.step(&gathered, &mut self.whole, &mut [[0.0; _]], quantiser);
        let advice = LAYERS.scatter.of(quantiser.quantise_bounded(&self.whole), plain);
        LAYERS.advice.apply(quantiser.quantise(&advice), x);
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

    /// Call after `step`, with its scratch space.
    pub fn show_state(&self, scratch: &Scratch, frame: &mut NetworkFrame) {
        (frame.middle, frame.whole) = (scratch.x, self.whole[0]);
    }
}
