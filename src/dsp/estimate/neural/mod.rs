//! The a priori SNR and the speech flag from two small networks; see `docs/model.md`.

mod body;
pub mod centroid;
pub mod features;
mod high_band;
mod mouth;
pub mod mouth_features;

use educe::Educe;

use super::input::Input;
use crate::dsp::common::math::sigmoid;
use crate::dsp::common::subframe::{PerSubframe, Subframe};
use crate::dsp::frame::{ChannelFrame, Detection, Estimate, NetworkFrame};
use crate::dsp::network::bands::{BANDS, BODY_BANDS, coverage};
use crate::dsp::network::in_range;
use crate::dsp::network::quantiser::Quantiser;
use crate::dsp::settings::Latency;
use body::{Body, Scratch};
use centroid::Centroids;
use features::Features;
use high_band::HighBand;
pub use mouth::Mouth;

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

    /// A hum that is no longer subtracted would else be kept, as a click or a hummed note.
    pub fn expect_hum(&mut self, power: &[f32], subframe: Subframe) {
        self.state[subframe].features.get_used_to(power);
    }

    pub fn hears_a_voice(&self) -> bool {
        self.detection.speech
    }

    /// Writes what `listen` has found.
    pub fn estimate(&self, input: Input, out: &mut Estimate) {
        out.detection = self.detection;
        out.set_by_band(self.log_prior, input.plan.settings.gain_rule);
    }

    /// Writes what the refiner reads of the frame that `listen` has just heard.
    pub fn show(&self, input: Input, frame: &mut NetworkFrame) {
        let state = &self.state[input.subframe];
        frame.features.copy_from_slice(&state.features.values[..BODY_BANDS]);
        frame.log_prior = self.log_prior;
        state.body.show_state(&self.scratch, frame);
    }

    /// Call after a change of mode or latency. The network catches up within a few frames.
    pub fn resume(&mut self) {
        self.state.follow_first();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::network::tests::{assert_is_pytorchs, check_features};
    use crate::dsp::{Choice, Denoiser, Settings, training};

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
