//! Roy and Paliwal's method as published.

mod detector;
mod tracker;

use educe::Educe;

use super::framing::grid::Grid;
use super::framing::turns::PerTurn;
use super::mode::{Estimate, Input};
use super::snr::{DecisionDirected, posterior_snr};
use detector::Detector;
use tracker::Tracker;

#[derive(Educe)]
#[educe(Clone)]
pub struct Classic {
    detector: Detector,
    pub tracker: Tracker,
    directed: PerTurn<DecisionDirected>,
    estimate: Estimate,
}

impl Classic {
    pub fn new(grid: Grid) -> Self {
        Self {
            detector: Detector::new(grid),
            tracker: Tracker::new(grid),
            directed: PerTurn::new(DecisionDirected::new(grid.bins())),
            estimate: Estimate::new(grid.bins()),
        }
    }

    pub fn process(&mut self, input: Input) -> &Estimate {
        let (Input { power, turn, settings, .. }, out) = (input, &mut self.estimate);
        if turn.is_first() {
            // Speech or silence, from the spectral flatness (eq. 4).
            out.detection = self.detector.detect(power);
            // The noise PSD: the periodogram in silence, its derivative's in speech (eq. 6 to 8).
            if !input.noise_is_held {
                self.tracker.track(power, out.detection.speech, settings);
            }
        }
        // The a posteriori SNR (eq. 13), and the decision-directed a priori SNR (eq. 14).
        posterior_snr(power, self.tracker.noise(), 1.0, &mut out.posterior);
        self.directed[turn].estimate(&out.posterior, settings.snr_smoothing, &mut out.prior);
        // The gain (eq. 10, 15 or 16), which the next frame's eq. 14 needs.
        out.apply_rule(settings.gain_rule);
        self.directed[turn].remember(&out.gains, &out.posterior);
        out
    }

    /// Only follows the noise, while another mode is heard.
    pub fn stand_by(&mut self, input: Input) {
        let speech = self.detector.detect(input.power).speech;
        if !input.noise_is_held {
            self.tracker.track(input.power, speech, input.settings);
        }
    }

    /// Forgets the SNR of frames long past.
    pub fn resume(&mut self) {
        self.directed.each(DecisionDirected::forget);
    }
}
