//! Times out a remembered level that no longer fits the input, as after a knock on the microphone.
//! Left to decay, such a level would make the voice look faint for a long time.

use crate::dsp::common::grid::hops;

/// A level is stale once no frame has come within 20 dB of it for this long.
const STALE_HOPS: u32 = hops(3.0);
const NEAR: f32 = 0.01;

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
