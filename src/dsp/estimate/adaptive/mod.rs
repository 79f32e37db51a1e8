//! The paper's chain with each weak part repaired. `docs/methods.md` has the equations.

mod cepstrum;
mod cold_start;
mod detector;
mod gate;
mod hangover;
mod minimum;
mod pause;
mod prior;
mod sibilants;
mod tracker;

use educe::Educe;
use rustfft::FftPlanner;

use super::input::Input;
use super::snr::{DecisionDirected, posterior_snr};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::subframe::PerSubframe;
use crate::dsp::frame::{Detection, Estimate};
pub use cold_start::is_clearly_a_vowel;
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
    directed: PerSubframe<DecisionDirected>,
    prior: PriorSnr,
    detection: Detection,
}

impl Adaptive {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            detector: Detector::new(grid),
            pause_hops: 0,
            tracker: Tracker::new(grid),
            directed: PerSubframe::new(DecisionDirected::new(grid.bins())),
            prior: PriorSnr::new(planner, grid),
            detection: Detection::default(),
        }
    }

    /// Call `follow_noise` first, in a first subframe.
    pub fn estimate(&mut self, input: Input, out: &mut Estimate) {
        let Input { power, subframe, plan, .. } = input;
        out.detection = self.detection;
        let margin = noise_margin(plan.framing.subframes) * self.tracker.confidence();
        posterior_snr(power, self.tracker.noise(), margin, &mut out.posterior);
        let directed = &mut self.directed[subframe];
        directed.estimate(&out.posterior, plan.settings.snr_smoothing, &mut out.prior);
        self.prior.refine(input, &out.posterior, &mut out.prior);
        directed.feed_back(plan.settings.gain_rule, out);
    }

    /// The detector and the tracker. `hops` have passed since they last saw a frame.
    pub fn follow_noise(&mut self, input: Input, hops: u32) {
        let noise = if self.tracker.has_estimate() { self.tracker.noise() } else { input.power };
        let has_talk;
        (self.detection, has_talk) = self.detector.detect(input.power, noise);
        self.pause_hops = if has_talk { 0 } else { self.pause_hops.saturating_add(hops) };
        if !input.noise_is_held {
            self.tracker.track(input.power, self.pause_hops, &input.plan.settings);
        }
    }

    /// Forgets the SNR of frames long past.
    pub fn resume(&mut self) {
        self.directed.each(DecisionDirected::forget);
        self.prior.forget();
    }
}
