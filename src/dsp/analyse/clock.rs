//! Where the stream stands within its hop, and which subframe comes next.

use crate::dsp::common::subframe::Subframe;
use crate::dsp::settings::Framing;

#[derive(Clone, Copy)]
pub struct Clock {
    framing: Framing,
    /// Samples of the present hop that have come.
    pub offset: usize,
    /// Frames completed since this clock started.
    frames: u64,
}

impl Clock {
    pub fn start(framing: Framing) -> Self {
        Self { framing, offset: 0, frames: 0 }
    }

    /// Samples until the next frame.
    pub fn room(&self) -> usize {
        self.framing.hop - self.offset
    }

    /// Whether the output still holds samples from before this clock started.
    pub fn is_filling(&self) -> bool {
        self.frames < self.framing.delay.div_ceil(self.framing.hop) as u64
    }

    /// Whether a frame that this clock completed has come through the ring.
    pub fn has_rendered(&self) -> bool {
        self.frames > self.framing.ahead as u64
    }

    /// Moves on by at most `room()`. Returns the subframe that this completes, if any.
    pub fn advance(&mut self, samples: usize) -> Option<Subframe> {
        self.offset += samples;
        (self.offset == self.framing.hop).then(|| {
            let subframe = Subframe((self.frames % self.framing.subframes as u64) as usize);
            (self.offset, self.frames) = (0, self.frames + 1);
            subframe
        })
    }
}
