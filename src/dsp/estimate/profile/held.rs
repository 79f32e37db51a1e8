//! Learn and Hold for one estimator: a noise estimate that stands in for the tracker's.

use educe::Educe;

use super::learner::{Learner, Learning};
use crate::dsp::common::grid::hops;
use crate::dsp::common::math::is_same;
use crate::dsp::frame::{Fundamentals, KnownNoise};
use crate::dsp::settings::ProfileMode;

/// Learn or Track counts once it has heard half a second of the room, less the frame's own length.
/// A knob or an automation ramp that only passes through those choices stays there for less.
const LEAST_HOPS: u32 = hops(0.48);
/// Track replaces a profile only after this long, so that a wrong click can be taken back.
const SLIP_HOPS: u32 = hops(3.0);

/// A noise PSD that may not be there yet.
#[derive(Educe)]
#[educe(Clone)]
pub struct Slot {
    noise: Vec<f32>,
    exists: bool,
    /// `None` if the profile does not say.
    pub hum: Option<Fundamentals>,
}

impl Slot {
    pub fn get(&self) -> Option<&[f32]> {
        self.exists.then_some(&self.noise)
    }

    /// Room for a new value, or with `false` none.
    pub fn renew(&mut self, exists: bool) -> Option<&mut [f32]> {
        self.exists = exists;
        exists.then_some(&mut self.noise)
    }

    fn set(&mut self, noise: &[f32], hum: Fundamentals) {
        self.noise.copy_from_slice(noise);
        (self.exists, self.hum) = (true, Some(hum));
    }
}

#[derive(Educe)]
#[educe(Clone)]
pub struct HeldNoise {
    pub kept: Slot,
    /// The tracker's last settled estimate since then, which Hold would keep instead.
    pub tracked: Slot,
    /// Whether the trackers still hold `kept` as their estimate.
    is_in_use: bool,
    tracking_hops: u32,
    /// The hums that are being subtracted just now. Set it before each frame.
    pub present_hum: Fundamentals,
    learner: Learner,
    learning_hum: Fundamentals,
    /// True while the profile rests on under 0.5 s of noise, because there was no other estimate.
    is_provisional: bool,
    /// Set when `kept` changes by learning or freezing.
    changed: bool,
}

impl HeldNoise {
    pub fn new(bins: usize) -> Self {
        let empty = Slot { noise: vec![0.0; bins], exists: false, hum: None };
        Self {
            kept: empty.clone(),
            tracked: empty,
            is_in_use: false,
            tracking_hops: 0,
            present_hum: Fundamentals::default(),
            learner: Learner::new(bins),
            learning_hum: Fundamentals::default(),
            is_provisional: false,
            changed: false,
        }
    }

    /// The held profile, if in this mode it limits which tones count as hum.
    pub fn known_noise(&self, mode: ProfileMode) -> Option<KnownNoise<'_>> {
        let noise = self.kept.get().filter(|_| mode == ProfileMode::Hold)?;
        Some(KnownNoise { hum: self.kept.hum?, noise })
    }

    pub fn keeps_the_same_as(&self, other: &Self) -> bool {
        is_same(self.kept.get().unwrap_or_default(), other.kept.get().unwrap_or_default())
    }

    /// The progress of Learn. In Hold, that of the Learn just before it.
    pub fn learning(&self) -> Learning {
        self.learner.progress()
    }

    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    /// Call when the mode changes. It takes effect even if no audio follows.
    pub fn enter(&mut self, mode: ProfileMode) {
        (self.learning_hum, self.is_provisional) = (Fundamentals::default(), false);
        if mode == ProfileMode::Hold {
            self.freeze();
        } else {
            self.learner.restart();
        }
    }

    /// Call when `kept` has come from a stored profile. Under Track it only waits for a later Hold.
    pub fn start_over(&mut self, mode: ProfileMode) {
        (self.tracked.exists, self.tracking_hops, self.changed) = (false, 0, false);
        self.is_in_use = self.kept.exists && mode != ProfileMode::Track;
        self.learner.restart();
        self.enter(mode);
    }

    /// Returns the estimate that the trackers must take for this frame, if any. `has_voice` is
    /// for Learn.
    pub fn update(&mut self, mode: ProfileMode, power: &[f32], has_voice: bool) -> Option<&[f32]> {
        let is_given = match mode {
            // Track takes it one last time, and goes on from it.
            ProfileMode::Track => std::mem::take(&mut self.is_in_use),
            ProfileMode::Learn => self.learn(power, has_voice),
            ProfileMode::Hold => self.freeze(),
        };
        let step = u32::from(mode != ProfileMode::Learn);
        self.tracking_hops = if is_given { 0 } else { self.tracking_hops.saturating_add(step) };
        self.kept.get().filter(|_| is_given)
    }

    /// Takes the tracker's estimate after each frame, once it has settled.
    pub fn note_tracked(&mut self, noise: &[f32]) {
        if self.tracking_hops >= if self.kept.exists { SLIP_HOPS } else { LEAST_HOPS } {
            self.tracked.set(noise, self.present_hum);
        }
    }

    fn learn(&mut self, power: &[f32], has_voice: bool) -> bool {
        self.learner.add(power, has_voice);
        self.learning_hum = self.learning_hum.with(self.present_hum.iter());
        let is_enough = self.learner.room_hops() >= LEAST_HOPS;
        let has_no_other = self.is_provisional || !(self.kept.exists || self.tracked.exists);
        if is_enough || (has_no_other && !self.learner.has_heard_voice()) {
            self.kept.set(self.learner.mean(), self.learning_hum);
            (self.tracked.exists, self.changed) = (false, true);
            (self.is_in_use, self.is_provisional) = (is_enough, !is_enough);
        } else if std::mem::take(&mut self.is_provisional) {
            // It may be a word.
            (self.kept.exists, self.changed) = (false, true);
        }
        self.is_in_use
    }

    fn freeze(&mut self) -> bool {
        if self.tracked.exists {
            std::mem::swap(&mut self.kept, &mut self.tracked);
            (self.tracked.exists, self.changed) = (false, true);
        }
        self.is_in_use = self.kept.exists;
        self.is_in_use
    }
}
