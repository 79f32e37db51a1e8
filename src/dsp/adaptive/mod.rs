//! The paper's chain with each weak part repaired. `docs/methods.md` has the equations.

mod cepstrum;
mod detector;
mod gate;
mod hangover;
mod minimum;
mod opening;
mod pause;
mod prior;
mod tracker;

use educe::Educe;
use realfft::RealFftPlanner;

use super::framing::grid::Grid;
use super::framing::turns::PerTurn;
use super::mode::{Estimate, Input};
use super::snr::{DecisionDirected, posterior_snr};
use detector::Detector;
use prior::{PriorSnr, noise_margin};
use tracker::Tracker;

#[derive(Educe)]
#[educe(Clone)]
pub struct Adaptive {
    detector: Detector,
    /// For how long the flag has been off.
    pause_hops: u32,
    pub tracker: Tracker,
    directed: PerTurn<DecisionDirected>,
    prior: PriorSnr,
    estimate: Estimate,
}

impl Adaptive {
    pub fn new(planner: &mut RealFftPlanner<f32>, grid: Grid) -> Self {
        Self {
            detector: Detector::new(grid),
            pause_hops: 0,
            tracker: Tracker::new(grid),
            directed: PerTurn::new(DecisionDirected::new(grid.bins())),
            prior: PriorSnr::new(planner, grid),
            estimate: Estimate::new(grid.bins()),
        }
    }

    /// Pauses are to go down by `depth_db`.
    pub fn process(&mut self, input: Input, depth_db: f32) -> &Estimate {
        if input.turn.is_first() {
            self.follow_noise(input, 1);
        }
        let (Input { power, turn, settings, .. }, out) = (input, &mut self.estimate);
        let margin = noise_margin(settings.latency) * self.tracker.trust();
        posterior_snr(power, self.tracker.noise(), margin, &mut out.posterior);
        self.directed[turn].estimate(&out.posterior, settings.snr_smoothing, &mut out.prior);
        self.prior.refine(turn, &out.posterior, depth_db, &mut out.prior);
        out.apply_rule(settings.gain_rule);
        self.directed[turn].remember(&out.gains, &out.posterior);
        out
    }

    /// The detector and the tracker. `hops` have passed since they last saw a frame.
    pub fn follow_noise(&mut self, input: Input, hops: u32) {
        let noise = if self.tracker.has_estimate() { self.tracker.noise() } else { input.power };
        self.estimate.detection = self.detector.detect(input.power, noise);
        self.pause_hops =
            if self.estimate.detection.speech { 0 } else { self.pause_hops.saturating_add(hops) };
        if !input.noise_is_held {
            self.tracker.track(input.power, self.pause_hops, input.settings);
        }
    }

    /// Forgets the SNR of frames long past.
    pub fn resume(&mut self) {
        self.directed.each(DecisionDirected::forget);
        self.prior.forget();
    }

    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }
}
