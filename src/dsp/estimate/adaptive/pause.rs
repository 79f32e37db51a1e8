//! At Reduction 20, Adaptive turns steady noise down by about 18 dB. What Reduction asks beyond 20
//! is taken from whole frames in pauses, since taking it bin by bin would leave musical tones.

use std::f32::consts::LN_10;

use crate::dsp::common::grid::{HOP_SECONDS, bin};
use crate::dsp::common::math::{mean_of, ramp};
use crate::dsp::common::subframe::Subframe;

/// The Reduction above which pauses are deepened.
const DEEPENED_FROM_DB: f32 = 20.0;
/// The evidence, a mean of ln(1 + γ), of noise and of faint speech.
const EVIDENCE: [f32; 2] = [0.65, 0.95];
/// A phrase may end in a hum or a hiss that fills one band only. So the mean γ of each of these
/// counts too, between the values for noise and for faint speech.
const BAND_EDGES: [usize; 4] = [bin(90.0), bin(625.0), bin(4000.0), bin(8000.0)];
const BAND_SNR: [f32; 2] = [2.5, 4.0];
/// A pause deepens no sooner and no faster than this, so that a dying word is not cut short.
const HOLD_SECONDS: f32 = 0.3;
const FALL_SECONDS: f32 = 0.12;
const AFTER_SPEECH: f32 = -HOLD_SECONDS / FALL_SECONDS;

#[derive(Clone, Copy)]
pub struct PauseDepth {
    /// Up to 1. It starts under 0 after speech, which makes the hold.
    pause_probability: f32,
}

impl PauseDepth {
    /// A stream may start inside a word.
    pub const START: Self = Self { pause_probability: AFTER_SPEECH };

    /// How much further ξ is to go down, as a natural logarithm.
    pub fn update(
        &mut self,
        subframe: Subframe,
        evidence: f32,
        posterior: &[f32],
        depth_db: f32,
    ) -> f32 {
        if depth_db <= DEEPENED_FROM_DB {
            *self = Self::START;
            return 0.0;
        }
        let bands = BAND_EDGES.windows(2).filter_map(|edges| posterior.get(edges[0]..edges[1]));
        let speech = bands
            .map(|band| ramp(mean_of(band, |gamma| gamma), BAND_SNR))
            .fold(ramp(evidence, EVIDENCE), f32::max);
        let most = if speech >= 1.0 { AFTER_SPEECH } else { 1.0 - speech };
        let step = if subframe.is_first() { HOP_SECONDS / FALL_SECONDS } else { 0.0 };
        self.pause_probability = (self.pause_probability + step).min(most);
        self.pause_probability.max(0.0) * (depth_db - DEEPENED_FROM_DB) * LN_10 / 10.0
    }
}
