//! Holds the three modes, and keeps those that are not heard ready, so that a switch lets no
//! burst of noise through.

use educe::Educe;
use realfft::RealFftPlanner;

use super::adaptive::Adaptive;
use super::classic::Classic;
use super::framing::grid::{Grid, hops};
use super::mode::Input;
use super::neural::Neural;
use super::settings::{Latency, Mode, Settings};

/// The trackers have settled after this long.
const SETTLING_HOPS: u32 = hops(1.0);
/// Behind Classic, Adaptive's tracker sees one frame in this many once it has settled. Classic's
/// own estimate decays at the low end during speech, so Adaptive cannot go on from that.
const ADAPTIVE_INTERVAL: u32 = 4;

#[derive(Educe)]
#[educe(Clone)]
pub struct Modes {
    pub classic: Classic,
    pub adaptive: Adaptive,
    pub neural: Neural,
    /// The settings of the last frame.
    heard: (Mode, Latency),
    /// Sounding first turns since the last reset.
    frames: u64,
}

impl Modes {
    pub fn new(planner: &mut RealFftPlanner<f32>, grid: Grid) -> Self {
        Self {
            classic: Classic::new(grid),
            adaptive: Adaptive::new(planner, grid),
            neural: Neural::new(grid),
            heard: Default::default(),
            frames: 0,
        }
    }

    pub fn have_started(&self) -> bool {
        self.frames > 0
    }

    pub fn have_settled(&self) -> bool {
        self.frames >= u64::from(SETTLING_HOPS)
    }

    /// The noise PSD that a mode works with.
    pub fn noise(&self, mode: Mode) -> &[f32] {
        match mode {
            Mode::Classic => self.classic.tracker.noise(),
            Mode::Adaptive | Mode::Neural => self.adaptive.tracker.noise(),
        }
    }

    /// Both trackers go on from an estimate made elsewhere.
    pub fn set_noise(&mut self, noise: &[f32]) {
        self.classic.tracker.set_noise(noise);
        self.adaptive.tracker.set_noise(noise);
    }

    /// Both trackers take a noise that is about to come.
    pub fn raise_noise(&mut self, least: &[f32]) {
        for noise in [self.classic.tracker.noise_mut(), self.adaptive.tracker.noise_mut()] {
            noise.iter_mut().zip(least).for_each(|(noise, &least)| *noise = noise.max(least));
        }
    }

    /// Call before the mode that is heard takes the frame.
    pub fn keep_ready(&mut self, input: Input) {
        let Settings { mode, latency, .. } = *input.settings;
        let (last_mode, last_latency) = std::mem::replace(&mut self.heard, (mode, latency));
        if self.heard != (last_mode, last_latency) && self.have_started() {
            // What an idle mode or turn remembers is a word long past. The gains cross over
            // while it catches up.
            self.classic.resume();
            self.neural.resume();
            if last_mode == Mode::Classic || last_latency != latency {
                self.adaptive.resume();
            }
        }
        if !input.turn.is_first() {
            return;
        }
        if mode == Mode::Classic {
            let interval = if self.have_settled() { ADAPTIVE_INTERVAL } else { 1 };
            if self.frames.is_multiple_of(interval.into()) {
                self.adaptive.follow_noise(input, interval);
            }
        } else {
            self.classic.stand_by(input);
        }
        self.frames += 1;
    }
}
