//! Times out a remembered level that no longer fits the input, as after a knock on the microphone.
//! Left to decay, such a level would make the voice look faint for a long time.

use crate::dsp::common::grid::hops;

/// A level is stale once no frame has come within 20 dB of it for this long.
const STALE_HOPS: u32 = hops(3.0);
const NEAR: f32 = 0.01;
/// The talk has become quieter once sound has stood 10 dB above the noise for this long, with no
/// frame within 3 dB of the level.
const QUIETER_HOPS: u32 = hops(0.5);
const ABOVE_NOISE: f32 = 10.0;
const AS_LOUD: f32 = 0.5;

#[derive(Clone, Copy)]
pub struct StaleLevel {
    hops_far_below: u32,
}

impl StaleLevel {
    pub const FRESH: Self = Self { hops_far_below: 0 };

    /// Both are powers. Returns whether `remembered` should be forgotten now.
    pub fn update(&mut self, present: f32, remembered: f32) -> bool {
        self.hops_far_below =
            if present < NEAR * remembered { self.hops_far_below % STALE_HOPS + 1 } else { 0 };
        self.hops_far_below == STALE_HOPS
    }
}

/// Notices sooner that the talk goes on at a lower level, as when someone leans back.
#[derive(Clone, Copy)]
pub struct QuieterTalker {
    /// Frames that were well above the noise, since one was near the level, and their summed power.
    hops: u32,
    sum: f32,
}

impl QuieterTalker {
    pub const NONE: Self = Self { hops: 0, sum: 0.0 };

    /// All three are powers. Returns the level that should replace `remembered`, if any.
    pub fn update(&mut self, present: f32, noise: f32, remembered: f32) -> Option<f32> {
        if present > AS_LOUD * remembered {
            *self = Self::NONE;
        } else if present > ABOVE_NOISE * noise {
            (self.hops, self.sum) = (self.hops + 1, self.sum + present);
        }
        let level = self.sum / self.hops as f32;
        (self.hops >= QUIETER_HOPS).then(|| *self = Self::NONE).map(|()| level)
    }
}
