//! One frame of the spectrogram. Height goes with the root of frequency, which gives vowels and
//! consonants about half of it each.

use crate::dsp::common::grid::bin;

pub const ROWS: usize = 128;
const HIGHEST_HZ: f32 = 20_000.0;

/// The power in each row, from 0 Hz up.
#[derive(Clone, Copy)]
pub struct Column {
    pub kept: [f32; ROWS],
    pub removed: [f32; ROWS],
}

impl Default for Column {
    fn default() -> Self {
        Self { kept: [0.0; _], removed: [0.0; _] }
    }
}

/// From 0 to 1.
pub fn height_of(hz: f32) -> f32 {
    (hz / HIGHEST_HZ).sqrt()
}

fn first_bin(row: usize) -> usize {
    bin(HIGHEST_HZ) * row * row / (ROWS * ROWS)
}

impl Column {
    /// From the power in each bin up to 20 kHz. Rows that are narrower than a bin repeat it.
    pub fn of(kept: &[f32], removed: &[f32]) -> Self {
        let bins = |row| first_bin(row)..first_bin(row + 1).max(first_bin(row) + 1);
        let rows = |powers: &[f32]| std::array::from_fn(|row| powers[bins(row)].iter().sum());
        Self { kept: rows(kept), removed: rows(removed) }
    }
}
