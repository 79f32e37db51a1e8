//! A chapter's room tone: enough of it at both ends, and no pause that sounds dead.

use std::ops::Range;

use super::loudness::{quiet_ends, quietest};
use crate::units::{db, power, sum_of_squares};

/// A floor under `DEAD_DB` is brought up to `FLOOR_DB`. Both are in dBFS.
const DEAD_DB: f64 = -69.0;
const FLOOR_DB: f64 = -67.0;
/// A padded end is as loud as the recording's own floor, up to this. A higher one is likely a word.
const LOUDEST_DB: f64 = -55.0;
/// An end that is not this long is padded or trimmed to the nearer limit, in seconds.
const END_SECONDS: Range<f64> = 1.3..4.5;
/// A room's noise falls off above about this, in Hz.
const CORNER_HZ: f64 = 500.0;

/// The seconds to add at the head and at the tail, from the blocks' powers. Negative ones are trimmed.
pub fn padding(powers: &[f64]) -> [f64; 2] {
    quiet_ends(powers).map_or([0.0; 2], |ends| {
        ends.map(|end| end.clamp(END_SECONDS.start, END_SECONDS.end) - end)
    })
}

pub struct RoomFill {
    /// Seeded, so that a run can be repeated bit for bit.
    random: fastrand::Rng,
    /// The power that every block is to have at least.
    floor: f64,
    memory: f64,
    /// The noise's last sample at unit power, and its last gain.
    last: f64,
    gain: Option<f64>,
}

impl RoomFill {
    /// From the blocks' powers as they will be written. `None` if they need no help.
    pub fn new(powers: &[f64], is_padded: bool, rate: u32) -> Option<Self> {
        let own = quietest(powers, |_| true);
        (is_padded || db(own) < DEAD_DB).then(|| Self {
            random: fastrand::Rng::with_seed(2),
            floor: own.clamp(power(FLOOR_DB), power(LOUDEST_DB)),
            memory: (-std::f64::consts::TAU * CORNER_HZ / f64::from(rate)).exp(),
            last: 0.0,
            gain: None,
        })
    }

    /// Adds what a block of about 100 ms lacks.
    pub fn add_to(&mut self, block: &mut [f64]) {
        let length = block.len().max(1) as f64;
        let end = (self.floor - sum_of_squares(block) / length).max(0.0).sqrt();
        let start = self.gain.replace(end).unwrap_or(end);
        // Uniform noise of width 1 has a power of 1/12, which the filter divides by 1 − memory².
        let scale = (12.0 * (1.0 - self.memory * self.memory)).sqrt();
        for (sample, count) in block.iter_mut().zip(1..) {
            self.last = self.memory * self.last + scale * (self.random.f64() - 0.5);
            *sample += self.last * (start + (end - start) * f64::from(count) / length);
        }
    }

    pub fn note(&self) -> String {
        format!("added room tone at {:.0} dBFS, so that no pause is dead", db(self.floor))
    }
}
