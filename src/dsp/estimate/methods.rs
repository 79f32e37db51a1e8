//! Runs the method that the plan names, and keeps the others on standby, so that a switch lets no
//! burst of noise through.

use educe::Educe;
use rustfft::FftPlanner;

use super::adaptive::Adaptive;
use super::classic::Classic;
use super::neural::Neural;
use super::{Estimate, Input};
use crate::dsp::analyse::Analysis;
use crate::dsp::common::grid::{Grid, hops};
use crate::dsp::settings::{Framing, NoiseTracker, Plan, PriorEstimator};

/// The trackers have settled after this long.
const SETTLING_HOPS: u32 = hops(1.0);
/// On standby, Adaptive's tracker sees one frame in this many once it has settled. It cannot go on
/// from Classic's estimate instead, which decays at the low end during speech.
const STANDBY_INTERVAL: u32 = 4;

#[derive(Educe)]
#[educe(Clone)]
pub struct Methods {
    classic: Classic,
    adaptive: Adaptive,
    neural: Neural,
    /// What the last frame ran with.
    last: Option<(PriorEstimator, Framing)>,
    /// Sounding first subframes since the last reset.
    frames: u64,
}

impl Methods {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            classic: Classic::new(grid),
            adaptive: Adaptive::new(planner, grid),
            neural: Neural::new(grid),
            last: None,
            frames: 0,
        }
    }

    pub fn process(&mut self, input: Input, channels: &[Analysis]) {
        self.resume_after_switch(input.plan);
        if input.subframe.is_first() {
            self.track_on_standby(input);
            self.frames += 1;
        }
        let Plan { prior, runs_network, .. } = *input.plan;
        if prior == PriorEstimator::DecisionDirected {
            self.classic.process(input);
        }
        if prior == PriorEstimator::Cepstral || runs_network {
            self.adaptive.process(input);
        }
        if runs_network {
            self.neural.process(input, channels, &self.adaptive);
        }
    }

    /// The network's verdict on the last frame that it ran for.
    pub fn heard_a_voice(&self) -> bool {
        self.neural.estimate().detection.speech
    }

    pub fn estimate(&self, plan: &Plan) -> &Estimate {
        match plan.prior {
            PriorEstimator::DecisionDirected => self.classic.estimate(),
            PriorEstimator::Cepstral => self.adaptive.estimate(),
            PriorEstimator::Network => self.neural.estimate(),
        }
    }

    pub fn noise(&self, plan: &Plan) -> &[f32] {
        match plan.tracker {
            NoiseTracker::DerivativeFilter => self.classic.tracker.noise(),
            NoiseTracker::SpeechPresence => self.adaptive.tracker.noise(),
        }
    }

    pub fn have_started(&self) -> bool {
        self.frames > 0
    }

    pub fn have_settled(&self) -> bool {
        self.frames >= u64::from(SETTLING_HOPS)
    }

    /// Both trackers go on from an estimate made elsewhere.
    pub fn set_noise(&mut self, noise: &[f32]) {
        self.classic.tracker.set_noise(noise);
        self.adaptive.tracker.set_noise(noise);
    }

    pub fn raise_noise(&mut self, least: &[f32]) {
        for noise in [self.classic.tracker.noise_mut(), self.adaptive.tracker.noise_mut()] {
            noise.iter_mut().zip(least).for_each(|(noise, &least)| *noise = noise.max(least));
        }
    }

    /// A method or a subframe that has been idle remembers an SNR from long ago, which is dropped.
    /// The gains crossfade while it catches up.
    fn resume_after_switch(&mut self, plan: &Plan) {
        let now = (plan.prior, plan.framing);
        if let Some((prior, framing)) = self.last.replace(now).filter(|last| *last != now) {
            self.classic.resume();
            self.neural.resume();
            if prior == PriorEstimator::DecisionDirected || framing != plan.framing {
                self.adaptive.resume();
            }
        }
    }

    fn track_on_standby(&mut self, input: Input) {
        match input.plan.tracker {
            NoiseTracker::SpeechPresence => self.classic.follow_noise(input),
            NoiseTracker::DerivativeFilter if input.plan.runs_network => {}
            NoiseTracker::DerivativeFilter => {
                let interval = if self.have_settled() { STANDBY_INTERVAL } else { 1 };
                if self.frames.is_multiple_of(interval.into()) {
                    self.adaptive.follow_noise(input, interval);
                }
            }
        }
    }
}
