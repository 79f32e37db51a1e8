//! Keeps the speech flag on across the short gaps inside a word.

use crate::dsp::common::grid::hops;

/// With the frame's own length, this bridges the closure of a stop consonant.
const HOLD_HOPS: u32 = hops(0.08);

#[derive(Clone, Copy)]
pub struct Hangover {
    hops_left: u32,
}

impl Hangover {
    pub const OFF: Self = Self { hops_left: 0 };

    pub fn is_on(self) -> bool {
        self.hops_left > 0
    }

    /// The flag: on while speech is `heard`, and for up to `HOLD_HOPS` frames after. Each frame
    /// heard earns two, so a lone click is not held for long.
    pub fn update(&mut self, heard: bool) -> bool {
        self.hops_left = if heard {
            (self.hops_left + 2).min(HOLD_HOPS + 1)
        } else {
            self.hops_left.saturating_sub(1)
        };
        self.is_on()
    }
}
