//! The noise floor going in and coming out: the RMS level of the last few pauses.

use std::collections::VecDeque;

use crate::controls::meters::Reading;
use crate::dsp::common::grid::hops;

const WINDOW_HOPS: u32 = hops(0.25);
const WINDOWS: usize = 30;
/// A window with this many times the least input power holds a breath or a word's tail.
const MOST_OVER_LEAST: f32 = 3.0;

pub fn power_db(power: f32) -> f32 {
    10.0 * power.max(1e-20).log10()
}

#[derive(Default)]
pub struct Floor {
    /// The mean squares of the input and the output. The oldest window is first.
    windows: VecDeque<[f32; 2]>,
    sums: [f32; 2],
    hops: u32,
}

impl Floor {
    /// Takes a frame that is not digital silence.
    pub fn add(&mut self, reading: &Reading, is_speech: bool) {
        self.sums = [0, 1].map(|side| self.sums[side] + reading.mean_squares[side]);
        self.hops += 1;
        if is_speech || self.hops == WINDOW_HOPS {
            if !is_speech {
                self.windows.drain(..self.windows.len().saturating_sub(WINDOWS - 1));
                self.windows.push_back(self.sums.map(|sum| sum / WINDOW_HOPS as f32));
            }
            (self.sums, self.hops) = ([0.0; 2], 0);
        }
    }

    /// In dBFS, once there has been a pause.
    pub fn db(&self) -> Option<[f32; 2]> {
        let least = self.windows.iter().map(|window| window[0]).fold(f32::MAX, f32::min);
        let median = |side: usize| {
            let pauses = self.windows.iter().filter(|window| window[0] <= MOST_OVER_LEAST * least);
            let mut powers: Vec<f32> = pauses.map(|window| window[side]).collect();
            powers.sort_by(f32::total_cmp);
            power_db(powers[(powers.len() - 1) / 2])
        };
        (!self.windows.is_empty()).then(|| [0, 1].map(median))
    }
}
