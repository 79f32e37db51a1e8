//! Notices a held note, which is as predictable as a room's tail and must not be taken for one.

use std::ops::Range;

use crate::dsp::common::grid::{band, memory};
use crate::dsp::common::math::{POWER_FLOOR, average, within};

const BINS: Range<usize> = band(60.0, 2060.0);
const MEMORY: f32 = memory(0.06);
/// A frame is steady if 2Σab / Σ(a² + b²) of its magnitudes and their running mean is over this.
const LEAST_LIKENESS: f32 = 0.93;
/// Seconds of steadiness: what a steady frame adds, what any other takes away, and the most that is kept.
const GAINED_SECONDS: f32 = 0.016;
const LOST_SECONDS: f32 = 0.05;
const MOST_SECONDS: f32 = 1.0;
/// A note counts as held from this many seconds on, and fully from twice as many.
const HELD_SECONDS: f32 = 0.1;

#[derive(Clone, Copy)]
pub struct Sustain {
    /// The running mean of the magnitudes.
    mean: [f32; BINS.end - BINS.start],
    steady: f32,
}

impl Sustain {
    pub const START: Self = Self { mean: [0.0; _], steady: 0.0 };

    /// Takes the denoised power every 16 ms. Returns from 0 in speech to 1 in a held note.
    pub fn update(&mut self, power: &[f32]) -> f32 {
        let (mut common, mut total) = (0.0, POWER_FLOOR);
        for (mean, power) in self.mean.iter_mut().zip(&power[BINS]) {
            let magnitude = power.sqrt();
            common += 2.0 * magnitude * *mean;
            total += power + *mean * *mean;
            *mean = average(*mean, magnitude, MEMORY);
        }
        let is_steady = common / total > LEAST_LIKENESS;
        let step = if is_steady { GAINED_SECONDS } else { -LOST_SECONDS };
        self.steady = within(self.steady + step, 0.0, MOST_SECONDS);
        within(self.steady / HELD_SECONDS - 1.0, 0.0, 1.0)
    }
}
