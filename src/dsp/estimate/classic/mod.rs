//! Roy and Paliwal's method as published.

mod detector;
mod tracker;

use educe::Educe;

use super::input::Input;
use super::snr::{DecisionDirected, posterior_snr};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::subframe::PerSubframe;
use crate::dsp::frame::{Detection, Estimate};
use detector::Detector;
use tracker::Tracker;

#[derive(Educe)]
#[educe(Clone)]
pub struct Classic {
    detector: Detector,
    pub tracker: Tracker,
    directed: PerSubframe<DecisionDirected>,
    detection: Detection,
}

impl Classic {
    pub fn new(grid: Grid) -> Self {
        Self {
            detector: Detector::new(grid),
            tracker: Tracker::new(grid),
            directed: PerSubframe::new(DecisionDirected::new(grid.bins())),
            detection: Detection::default(),
        }
    }

    /// Call `follow_noise` first, in a first subframe.
    pub fn estimate(&mut self, input: Input, out: &mut Estimate) {
        let Input { power, subframe, plan, .. } = input;
        out.detection = self.detection;
        // The a posteriori SNR (eq. 13), and the decision-directed a priori SNR (eq. 14).
        posterior_snr(power, self.tracker.noise(), 1.0, &mut out.posterior);
        let directed = &mut self.directed[subframe];
        directed.estimate(&out.posterior, plan.settings.snr_smoothing, &mut out.prior);
        // The gain (eq. 10, 15 or 16), which the next frame's eq. 14 needs.
        directed.feed_back(plan.settings.gain_rule, out);
    }

    pub fn follow_noise(&mut self, input: Input) {
        // Speech or silence, from the spectral flatness (eq. 4).
        self.detection = self.detector.detect(input.power);
        // The noise PSD: the periodogram in silence, its derivative's in speech (eq. 6 to 8).
        if !input.noise_is_held {
            self.tracker.track(input.power, self.detection.speech, &input.plan.settings);
        }
    }

    /// Forgets the SNR of frames long past.
    pub fn resume(&mut self) {
        self.directed.each(DecisionDirected::forget);
    }
}
