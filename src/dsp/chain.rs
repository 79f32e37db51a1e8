//! From a periodogram to gains: detector, noise tracker, a priori SNR, gain rule.
//! A mode is a choice of stage at each step.

use realfft::RealFftPlanner;

use super::frame::Detection;
use super::glide::GainGlide;
use super::grid::{Grid, hops};
use super::held::HeldNoise;
use super::neural::NeuralSnr;
use super::settings::{Mode, ProfileMode, Settings};
use super::snr::{DecisionDirected, posterior_snr};
use super::{adaptive, classic, gain};

/// The trackers have settled after this long. Hold waits for that before it freezes an estimate.
const SETTLING_HOPS: u32 = hops(1.0);
/// In Classic mode Adaptive's tracker, once settled, sees one frame in this many. Classic's own estimate
/// decays at the low end during speech, so going on from it would let a burst of noise through.
const STANDBY_INTERVAL: u32 = 4;

pub struct Chain {
    classic_detector: classic::Detector,
    classic_tracker: classic::Tracker,
    adaptive_detector: adaptive::Detector,
    adaptive_tracker: adaptive::Tracker,
    adaptive_prior: adaptive::PriorSnr,
    /// For how long Adaptive's flag has been off.
    adaptive_pause_hops: u32,
    neural: NeuralSnr,
    decision_directed: DecisionDirected,
    pub held: HeldNoise,
    pub glide: GainGlide,
    /// The mode of the last frame.
    mode: Mode,
    /// Sounding frames since the last reset.
    frames: u64,
    /// γ, ξ and the rule's gain for each bin of the current frame.
    posterior: Vec<f32>,
    pub prior: Vec<f32>,
    rule_gains: Vec<f32>,
}

impl Chain {
    pub fn new(planner: &mut RealFftPlanner<f32>, grid: Grid) -> Self {
        let bins = grid.bins();
        Self {
            classic_detector: classic::Detector::new(grid),
            classic_tracker: classic::Tracker::new(grid),
            adaptive_detector: adaptive::Detector::new(grid),
            adaptive_tracker: adaptive::Tracker::new(grid),
            adaptive_prior: adaptive::PriorSnr::new(planner, grid),
            adaptive_pause_hops: 0,
            neural: NeuralSnr::START,
            decision_directed: DecisionDirected::new(bins),
            held: HeldNoise::new(bins),
            glide: GainGlide::new(bins),
            mode: Mode::default(),
            frames: 0,
            posterior: vec![1.0; bins],
            prior: vec![1.0; bins],
            rule_gains: vec![1.0; bins],
        }
    }

    /// Forgets everything but the held noise.
    pub fn reset(&mut self) {
        self.classic_detector.reset();
        self.classic_tracker.reset();
        self.adaptive_detector.reset();
        self.adaptive_tracker.reset();
        self.adaptive_prior.reset();
        (self.adaptive_pause_hops, self.neural) = (0, NeuralSnr::START);
        self.decision_directed.reset();
        self.glide.reset();
        self.frames = 0;
    }

    /// Goes on from another chain's state.
    pub fn copy_from(&mut self, other: &Self) {
        self.classic_detector = other.classic_detector;
        self.classic_tracker.copy_from(&other.classic_tracker);
        self.adaptive_detector = other.adaptive_detector;
        self.adaptive_tracker.copy_from(&other.adaptive_tracker);
        self.adaptive_prior.copy_from(&other.adaptive_prior);
        (self.adaptive_pause_hops, self.neural) = (other.adaptive_pause_hops, other.neural);
        self.decision_directed.copy_from(&other.decision_directed);
        self.held.copy_from(&other.held);
        self.glide.copy_from(&other.glide);
        (self.mode, self.frames) = (other.mode, other.frames);
    }

    pub fn noise(&self) -> &[f32] {
        match self.mode {
            Mode::Classic => self.classic_tracker.noise(),
            Mode::Adaptive | Mode::Neural => self.adaptive_tracker.noise(),
        }
    }

    /// Takes one sounding frame and leaves its gains in `glide`.
    pub fn process(&mut self, power: &[f32], settings: &Settings) -> Detection {
        self.enter(settings.mode);
        let tracking = !self.impose_held_noise(power, settings.noise_profile);
        // Classic's detector and tracker cost little, so they always run and are ready for a switch.
        let mut detection = self.classic_detector.detect(power);
        if tracking {
            self.classic_tracker.track(power, detection.speech, settings);
        }

        if self.mode == Mode::Classic {
            if self.frames.is_multiple_of(self.adaptive_interval().into()) {
                self.track_adaptively(power, tracking, settings);
            }
            posterior_snr(power, self.classic_tracker.noise(), 1.0, &mut self.posterior);
        } else {
            detection = self.track_adaptively(power, tracking, settings);
            posterior_snr(
                power,
                self.adaptive_tracker.noise(),
                adaptive::NOISE_MARGIN,
                &mut self.posterior,
            );
        }
        self.decision_directed.estimate(&self.posterior, settings.snr_smoothing, &mut self.prior);
        if self.mode != Mode::Classic {
            // The network was trained on the estimate as it is, whatever the Reduction.
            let depth_db = if self.mode == Mode::Adaptive { settings.reduction_db } else { 0.0 };
            self.adaptive_prior.refine(&self.posterior, depth_db, &mut self.prior);
        }
        gain::apply_rule(settings.gain_rule, &self.prior, &self.posterior, &mut self.rule_gains);
        self.decision_directed.remember(&self.rule_gains, &self.posterior);

        if self.mode == Mode::Neural {
            // Adaptive's recursion has had its own gains, so it runs as it would alone.
            let noise = self.adaptive_tracker.noise();
            detection = self.neural.refine(
                power,
                noise,
                self.adaptive_pause_hops,
                &mut self.posterior,
                &mut self.prior,
            );
            gain::apply_rule(
                settings.gain_rule,
                &self.prior,
                &self.posterior,
                &mut self.rule_gains,
            );
        }
        self.glide.update(&self.rule_gains, settings.reduction_db);
        self.frames += 1;
        detection
    }

    fn enter(&mut self, mode: Mode) {
        if (mode == Mode::Classic) != (self.mode == Mode::Classic) {
            // What these remember fits the other tracker, or a word long past, and would let a
            // burst of noise through. The gains cross over while they fill again.
            self.decision_directed.reset();
            self.adaptive_prior.reset();
        }
        if mode != self.mode && self.frames > 0 {
            self.neural.resume();
        }
        self.mode = mode;
    }

    /// Returns whether Learn or Hold has set the noise for this frame.
    fn impose_held_noise(&mut self, power: &[f32], profile: ProfileMode) -> bool {
        let tracked = match self.mode {
            Mode::Classic => self.classic_tracker.noise(),
            Mode::Adaptive | Mode::Neural => self.adaptive_tracker.noise(),
        };
        let settled = self.is_settled();
        let Some(noise) = self.held.update(profile, power, settled.then_some(tracked)) else {
            return false;
        };
        self.classic_tracker.set_noise(noise);
        self.adaptive_tracker.set_noise(noise);
        true
    }

    /// Hops between the frames that Adaptive's detector and tracker see.
    fn adaptive_interval(&self) -> u32 {
        if self.mode == Mode::Classic && self.is_settled() { STANDBY_INTERVAL } else { 1 }
    }

    fn is_settled(&self) -> bool {
        self.frames >= u64::from(SETTLING_HOPS)
    }

    fn track_adaptively(
        &mut self,
        power: &[f32],
        tracking: bool,
        settings: &Settings,
    ) -> Detection {
        let noise = if self.adaptive_tracker.has_estimate() {
            self.adaptive_tracker.noise()
        } else {
            power
        };
        let detection = self.adaptive_detector.detect(power, noise);
        let hops = self.adaptive_interval();
        self.adaptive_pause_hops =
            if detection.speech { 0 } else { self.adaptive_pause_hops.saturating_add(hops) };
        if tracking {
            self.adaptive_tracker.track(power, self.adaptive_pause_hops, settings);
        }
        detection
    }
}
