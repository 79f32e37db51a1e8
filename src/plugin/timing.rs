//! The delay and the tail that a host is told of.
//!
//! The framework knows them only from the last block of audio, but hosts ask before one has run.
//! So each format's entry point works them out from the parameters and the sample rate.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF32;

use crate::dsp::Settings;
use crate::dsp::common::grid::Grid;
use crate::dsp::settings::Plan;

/// In samples. Both are 0 at a rate that the engine does not run at.
#[derive(Clone, Copy, Default)]
pub struct Timing {
    pub delay: u32,
    pub tail: u32,
}

impl Timing {
    pub fn new(grid: Option<Grid>, settings: Settings) -> Self {
        let plan = grid.map(|grid| Plan::new(grid, settings));
        plan.map_or_else(Self::default, |plan| Self {
            delay: plan.framing.delay as u32,
            tail: plan.tail as u32,
        })
    }
}

/// The grid of the host's sample rate, for any thread to read.
#[derive(Default)]
pub struct SharedGrid {
    sample_rate: AtomicF32,
    /// 0 if there is no grid.
    frame_length: AtomicUsize,
}

impl SharedGrid {
    pub fn set_rate(&self, sample_rate: f32) {
        let grid = Grid::checked(sample_rate);
        self.sample_rate.store(sample_rate, Relaxed);
        self.frame_length.store(grid.map_or(0, |grid| grid.frame_length), Relaxed);
    }

    pub fn get(&self) -> Option<Grid> {
        let (sample_rate, frame_length) =
            (self.sample_rate.load(Relaxed), self.frame_length.load(Relaxed));
        (frame_length > 0).then_some(Grid { sample_rate, frame_length })
    }
}
