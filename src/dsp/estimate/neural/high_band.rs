//! The network for 8 to 20 kHz, as `HighBand` in `training/networks/small.py`. It corrects the
//! body's top.

use crate::dsp::network::bands::{BANDS, BODY_BANDS, HIGH_BANDS};
use crate::dsp::network::layer::{
    Dense, Recurrent, add, added_and_rectified, plain, rectified, weights,
};
use crate::dsp::network::product::STRIP;
use crate::dsp::network::quantiser::{Quantiser, Values};
use crate::dsp::network::{FEATURES_PER_BAND, OUTPUT_SCALE, PRIOR_SCALE, top_of};

const POSITIONS: usize = HIGH_BANDS / 2;
const CHANNELS: usize = 32;
/// The body's ln ξ, and the features from 4 kHz up.
const CONTEXT: usize = BODY_BANDS + 2 * HIGH_BANDS * FEATURES_PER_BAND;

struct Layers {
    context: Dense<1, CONTEXT, CHANNELS>,
    modulation: Dense<1, CHANNELS, CHANNELS>,
    embed: Dense<POSITIONS, { 2 * FEATURES_PER_BAND }, CHANNELS, 3>,
    recurrent: Recurrent<POSITIONS, CHANNELS, { 2 * CHANNELS }, false>,
    refine: Dense<POSITIONS, CHANNELS, CHANNELS, 3>,
    bands: Dense<POSITIONS, CHANNELS, STRIP>,
}

static LAYERS: Layers = {
    let rest = &mut weights!("../../../../assets/high-band.i16");
    let layers = Layers {
        context: Dense::take(rest),
        modulation: Dense::take(rest),
        embed: Dense::take(rest),
        recurrent: Recurrent::take(rest),
        refine: Dense::take(rest),
        bands: Dense::take(rest),
    };
    assert!(rest.is_empty());
    layers
};

/// The recurrent state.
#[derive(Clone, Copy)]
pub struct HighBand(Values<POSITIONS, CHANNELS>);

impl HighBand {
    pub const START: Self = Self([[0.0; CHANNELS]; POSITIONS]);

    /// ln ξ of each band, from the body's.
    pub fn step(
        &mut self,
        features: &Values<BANDS, FEATURES_PER_BAND>,
        body: &[f32; BODY_BANDS],
        quantiser: &mut Quantiser,
    ) -> [f32; HIGH_BANDS] {
        let (mut context, mut own) = ([[0.0; CONTEXT]], [[0.0; FEATURES_PER_BAND]; HIGH_BANDS]);
        context[0][..BODY_BANDS].copy_from_slice(&body.map(|log_prior| PRIOR_SCALE * log_prior));
        context[0][BODY_BANDS..]
            .copy_from_slice(features[BODY_BANDS - HIGH_BANDS..].as_flattened());
        own.copy_from_slice(&features[BODY_BANDS..]);

        let context = LAYERS.context.of(quantiser.quantise(&context), rectified);
        let mut x = [LAYERS.modulation.of(quantiser.quantise(&context), plain)[0]; POSITIONS];
        LAYERS.embed.apply(quantiser.quantise(&own), &mut x, added_and_rectified);
        LAYERS.recurrent.step(&x, &mut self.0, &mut [[0.0; _]; _], quantiser);
        add(&mut x, &self.0);
        let refined = LAYERS.refine.of(quantiser.quantise(&x), rectified);
        let steps = LAYERS.bands.of(quantiser.quantise(&refined), plain);
        let start = top_of(body);
        std::array::from_fn(|band| start + OUTPUT_SCALE * steps[band / 2][band % 2])
    }
}
