//! Where the stream stands within its hop, and whose turn the next frame is.

use super::grid::Grid;
use super::turns::{Turn, turn_count};
use crate::dsp::settings::Latency;

#[derive(Clone, Copy)]
pub struct Clock {
    pub latency: Latency,
    /// Samples from one frame to the next.
    pub hop: usize,
    /// Samples of the present hop that have come.
    pub offset: usize,
    /// Frames completed since this clock started.
    pub frames: u64,
}

impl Clock {
    pub fn start(grid: Grid, latency: Latency) -> Self {
        Self { latency, hop: grid.hop_at(latency), offset: 0, frames: 0 }
    }

    /// Samples until the next frame.
    pub fn room(&self) -> usize {
        self.hop - self.offset
    }

    /// Moves on by at most `room()`. Returns the turn of the frame that this completes, if any.
    pub fn advance(&mut self, samples: usize) -> Option<Turn> {
        self.offset += samples;
        (self.offset == self.hop).then(|| {
            let turn = Turn((self.frames % turn_count(self.latency) as u64) as usize);
            (self.offset, self.frames) = (0, self.frames + 1);
            turn
        })
    }
}
