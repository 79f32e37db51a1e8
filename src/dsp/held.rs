//! Learn and Hold: a noise estimate that stands in for the tracker's.

use super::math::{POWER_FLOOR, average};
use super::settings::ProfileMode;

pub struct HeldNoise {
    noise: Vec<f32>,
    exists: bool,
    /// Whether the trackers have not gone their own way since `noise` was set.
    is_latest: bool,
    /// Frames in the average since Learn was switched on.
    learned_frames: u32,
    /// Set when `noise` changes by learning or freezing.
    changed: bool,
}

impl HeldNoise {
    pub fn new(bins: usize) -> Self {
        let noise = vec![POWER_FLOOR; bins];
        Self { noise, exists: false, is_latest: false, learned_frames: 0, changed: false }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.noise.copy_from_slice(&other.noise);
        (self.exists, self.is_latest) = (other.exists, other.is_latest);
        self.learned_frames = other.learned_frames;
    }

    pub fn noise(&self) -> Option<&[f32]> {
        self.exists.then_some(&self.noise)
    }

    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub fn restart_learning(&mut self) {
        self.learned_frames = 0;
    }

    pub fn noise_mut(&mut self) -> Option<&mut [f32]> {
        self.exists.then_some(&mut self.noise)
    }

    /// Makes way for a stored estimate, or none. Under Track it only waits for a later Hold.
    pub fn replace(&mut self, exists: bool, mode: ProfileMode) {
        (self.exists, self.is_latest) = (exists, exists && mode != ProfileMode::Track);
        (self.learned_frames, self.changed) = (0, false);
    }

    /// Returns the estimate that the trackers must take for this frame, if any.
    /// `tracked` is their own estimate, once it has settled.
    pub fn update(
        &mut self,
        mode: ProfileMode,
        power: &[f32],
        tracked: Option<&[f32]>,
    ) -> Option<&[f32]> {
        match (mode, tracked) {
            // Track takes it one last time, and goes on from it.
            (ProfileMode::Track, _) => {
                return std::mem::take(&mut self.is_latest).then_some(&self.noise);
            }
            (ProfileMode::Learn, _) => {
                self.learned_frames = self.learned_frames.saturating_add(1);
                let memory = 1.0 - 1.0 / self.learned_frames as f32;
                for (noise, &power) in self.noise.iter_mut().zip(power) {
                    *noise = average(*noise, power, memory);
                }
                (self.exists, self.changed) = (true, true);
            }
            (ProfileMode::Hold, Some(tracked)) if !self.is_latest => {
                self.noise.copy_from_slice(tracked);
                (self.exists, self.changed) = (true, true);
            }
            (ProfileMode::Hold, _) => {}
        }
        self.is_latest = self.exists;
        self.noise()
    }
}
