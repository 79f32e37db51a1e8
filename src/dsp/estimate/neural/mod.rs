//! The a priori SNR and the speech flag from two small networks; see `docs/model.md`.

pub mod bands;
mod blocks;
mod body;
pub mod centroid;
pub mod features;
mod high_band;
mod layer;
mod mouth;
pub mod mouth_features;
mod product;
mod quantiser;

use educe::Educe;
use multiversion::multiversion;

use super::input::Input;
use crate::dsp::common::gain_rule::apply_rule;
use crate::dsp::common::math::{exp, sigmoid, within};
use crate::dsp::common::subframe::PerSubframe;
use crate::dsp::frame::{ChannelFrame, Detection, Estimate};
use crate::dsp::settings::Latency;
use bands::{BANDS, BODY_BANDS, coverage, spread};
use body::{Body, Scratch};
use centroid::Centroids;
use features::Features;
use high_band::HighBand;
pub use mouth::Mouth;
use quantiser::Quantiser;

/// The range of ln ξ that the network was trained in: −61 to 52 dB.
const LOG_PRIOR_RANGE: [f32; 2] = [-14.0, 12.0];
/// The chance of a pause under which the flag turns on, and under which it stays on.
const ONSET_THRESHOLD: f32 = 0.12;
const SUSTAIN_THRESHOLD: f32 = 0.18;

/// What is carried from frame to frame.
#[derive(Clone, Copy)]
struct State {
    features: Features,
    body: Body,
    high_band: HighBand,
    speech: bool,
}

impl State {
    const START: Self = Self {
        features: Features::START,
        body: Body::START,
        high_band: HighBand::START,
        speech: false,
    };

    /// ln ξ of the first `bands` bands, and the speech logit.
    fn infer(
        &mut self,
        bands: usize,
        latency: Latency,
        scratch: &mut Scratch,
        quantiser: &mut Quantiser,
    ) -> ([f32; BANDS], f32) {
        let (features, mut log_prior) = (&self.features.values, [0.0; BANDS]);
        let low = &features.as_chunks::<BODY_BANDS>().0[0];
        let (mut body, speech_logit) = self.body.step(low, latency, scratch, quantiser);
        body.iter_mut().for_each(|value| *value = in_range(*value));
        log_prior[..BODY_BANDS].copy_from_slice(&body);
        if bands > BODY_BANDS {
            log_prior[BODY_BANDS..]
                .copy_from_slice(&self.high_band.step(features, &body, quantiser));
        }
        (log_prior, speech_logit)
    }

    fn detect(&mut self, speech_logit: f32) -> Detection {
        let value = sigmoid(-speech_logit);
        let threshold = if self.speech { SUSTAIN_THRESHOLD } else { ONSET_THRESHOLD };
        self.speech = value < threshold;
        Detection { value, threshold, speech: self.speech }
    }
}

#[derive(Educe)]
#[educe(Clone)]
pub struct Neural {
    state: PerSubframe<State>,
    scratch: Box<Scratch>,
    quantiser: Box<Quantiser>,
    /// The last frame's ln ξ of each band, and its flag.
    log_prior: [f32; BANDS],
    detection: Detection,
}

impl Neural {
    pub fn new() -> Self {
        Self {
            state: PerSubframe::new(State::START),
            scratch: Box::new(Scratch::EMPTY),
            quantiser: Box::new(Quantiser::EMPTY),
            log_prior: [0.0; _],
            detection: Detection::default(),
        }
    }

    /// Runs the networks. `noise` and `prior` are Adaptive's for this frame.
    pub fn listen(
        &mut self,
        input: Input,
        channels: &[ChannelFrame],
        noise: &[f32],
        prior: &[f32],
    ) {
        let state = &mut self.state[input.subframe];
        let centroids = Centroids::of(channels.iter().map(ChannelFrame::spectrum));
        state.features.extract(input.power, &centroids, noise, prior);
        let (bands, _) = coverage(input.power.len());
        let (log_prior, speech_logit) =
            state.infer(bands, input.plan.settings.latency, &mut self.scratch, &mut self.quantiser);
        (self.log_prior, self.detection) = (log_prior, state.detect(speech_logit));
    }

    pub fn hears_a_voice(&self) -> bool {
        self.detection.speech
    }

    /// Writes what `listen` has found.
    pub fn estimate(&self, input: Input, out: &mut Estimate) {
        out.detection = self.detection;
        bin_snrs(self.log_prior, out);
        apply_rule(input.plan.settings.gain_rule, &out.prior, &out.posterior, &mut out.rule_gains);
    }

    /// Call after a change of mode or latency. The network catches up within a few frames.
    pub fn resume(&mut self) {
        self.state.follow_first();
    }
}

#[inline(always)]
fn in_range(log_prior: f32) -> f32 {
    within(log_prior, LOG_PRIOR_RANGE[0], LOG_PRIOR_RANGE[1])
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn bin_snrs(mut bands: [f32; BANDS], out: &mut Estimate) {
    for value in &mut bands {
        *value = exp(in_range(*value));
    }
    spread(&bands, &mut out.prior);
    // The tracker has not seen a noise that the network removes, so its γ would be wrong.
    // This is the γ that ξ implies.
    for (gamma, &xi) in out.posterior.iter_mut().zip(&out.prior) {
        *gamma = 1.0 + xi;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Choice, Denoiser, Settings, training};

    /// `training/export.py` wrote the expected values, from the same features.
    pub fn check_features() -> impl Iterator<Item = f32> {
        (0u64..).map(|index| (index * index % 1009) as f32 / 504.0 - 1.0)
    }

    pub fn assert_is_pytorchs(outputs: &[f32], expected: &[u8]) {
        assert_eq!(expected.len(), 4 * outputs.len());
        for (actual, &expected) in outputs.iter().zip(expected.as_chunks().0) {
            // A tenth of a decibel in the gain, for rounding to 16 bits.
            let expected = f32::from_le_bytes(expected);
            assert!((actual - expected).abs() < 0.023, "{actual} against {expected}");
        }
    }

    #[test]
    fn inference_equals_pytorchs() {
        let (mut state, mut values, mut last) = (State::START, check_features(), ([0.0; _], 0.0));
        for _ in 0..50 {
            state.features.values.as_flattened_mut().fill_with(|| values.next().unwrap());
            last = state
                .infer(BANDS, Latency::Live, &mut { Scratch::EMPTY }, &mut { Quantiser::EMPTY });
        }
        let outputs = [&last.0[..], &[last.1]].concat();
        assert_is_pytorchs(&outputs, include_bytes!("../../../../assets/check.f32"));
    }

    #[test]
    fn training_is_given_the_features_that_the_engine_reads() {
        // Hiss, with a burst of a rising tone in it now and then.
        let sound = |index: u32| {
            let hiss = (index.wrapping_mul(index).wrapping_mul(2_654_435_761) >> 16) as f32 / 3e6;
            let age = (index % 2900) as f32;
            hiss - 0.011 + (age * (0.05 + age * 2e-5)).sin() * (-age / 700.0).exp()
        };
        let samples: Vec<f32> = (0..24_000).map(sound).collect();
        for (rate, &latency) in [8e3, 16e3, 48e3].into_iter().zip(Latency::ALL.iter().rev()) {
            let mut denoiser = Denoiser::new(rate, 1).unwrap();
            denoiser.set_settings(Settings { latency, hum: false, ..Settings::default() });
            let mut detections = Vec::new();
            denoiser.process_observed(&mut [samples.clone()], |frame| {
                detections.extend((frame.centre > 0).then_some(frame.detection));
            });
            assert!(detections.len() >= 30);

            let values = training::features(&samples, rate, latency).unwrap();
            let frames = values.as_chunks().0.as_chunks().0;
            assert_eq!(frames.len(), detections.len());
            let mut state = State::START;
            for (&values, detection) in frames.iter().zip(detections) {
                state.features.values = values;
                let (_, speech_logit) =
                    state.infer(BODY_BANDS, latency, &mut { Scratch::EMPTY }, &mut {
                        Quantiser::EMPTY
                    });
                assert_eq!(state.detect(speech_logit), detection, "{rate} Hz, {latency:?}");
            }
        }
    }
}
