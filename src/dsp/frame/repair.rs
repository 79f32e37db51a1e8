//! What De-click, De-clip and Breaths write to a frame.

use educe::Educe;

use crate::dsp::common::grid::Grid;

/// A pop lies in so many of the lowest bins, up to 450 Hz.
pub const POP_BINS: usize = 15;

/// What was found in a frame, and what was done about it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Repairs {
    /// Whether the input has flat tops. They are looked for at any settings.
    pub is_clipped: bool,
    /// Whether De-clip has rebuilt any.
    pub is_declipped: bool,
    /// Whether De-click has taken out a click, a dropout or a pop.
    pub has_click: bool,
    /// Whether Breaths has turned the frame down.
    pub has_breath: bool,
}

impl Repairs {
    /// All that either has.
    pub(crate) fn with(self, other: Self) -> Self {
        Self {
            is_clipped: self.is_clipped | other.is_clipped,
            is_declipped: self.is_declipped | other.is_declipped,
            has_click: self.has_click | other.has_click,
            has_breath: self.has_breath | other.has_breath,
        }
    }
}

/// A repair of the last frame that could be made only now.
#[derive(Educe)]
#[educe(Clone)]
pub struct Revision {
    /// What to add to that frame's samples, if `is_due`. The first half is always zero.
    pub samples: Vec<f32>,
    pub is_due: bool,
    /// Whether the next frame may revise this one.
    pub may_follow: bool,
}

impl Revision {
    pub fn new(grid: Grid) -> Self {
        Self { samples: vec![0.0; grid.frame_length], is_due: false, may_follow: false }
    }
}

/// The chance that a frame is a breath, and a pop's share of each low bin.
#[derive(Clone, Copy, Default)]
pub struct MouthSounds {
    pub breath: f32,
    /// For how long this sound has been like a breath.
    pub breath_hops: u32,
    pub pop: [f32; POP_BINS],
}

impl MouthSounds {
    /// Counts the sound up to a frame that is `hops` later, if it lasts that far.
    pub fn hear_ahead(&mut self, later: &Self, hops: usize) {
        if later.breath_hops > hops as u32 {
            self.breath_hops = later.breath_hops;
        }
    }
}

/// The gains that follow from those.
#[derive(Clone, Copy)]
pub struct MouthGains {
    pub breath: f32,
    pub pop: [f32; POP_BINS],
}

impl MouthGains {
    pub const NONE: Self = Self { breath: 1.0, pop: [1.0; _] };

    /// They count as acting on a pop from 6 dB.
    pub fn repairs(&self) -> Repairs {
        let has_click = self.pop.iter().any(|&gain| gain < 0.5);
        Repairs { has_click, ..Repairs::default() }
    }
}
