//! Room tone for a recording whose pauses would sound dead, as after a gate.

use super::loudness::db;

/// The floor is brought up to the first, in dBFS, if it is under the second.
pub const FLOOR_DB: f64 = -67.0;
const DEAD_DB: f64 = -69.0;
/// A room's noise falls off above about this, in Hz.
const CORNER_HZ: f64 = 500.0;

pub struct RoomFill {
    /// Seeded, so that a run can be repeated bit for bit.
    random: fastrand::Rng,
    memory: f64,
    scale: f64,
    last: f64,
}

impl RoomFill {
    /// `floor` is the power of the quietest half second. `None` if that needs no help.
    pub fn new(floor: f64, rate: u32) -> Option<Self> {
        let missing = 10f64.powf(FLOOR_DB / 10.0) - floor;
        let memory = (-std::f64::consts::TAU * CORNER_HZ / f64::from(rate)).exp();
        // Uniform noise of width 1 has a power of 1/12, which the filter divides by 1 − memory².
        let scale = (12.0 * missing * (1.0 - memory * memory)).sqrt();
        let random = fastrand::Rng::with_seed(2);
        (db(floor) < DEAD_DB).then_some(Self { random, memory, scale, last: 0.0 })
    }

    pub fn add_to(&mut self, samples: &mut [f64]) {
        for sample in samples {
            self.last = self.memory * self.last + self.scale * (self.random.f64() - 0.5);
            *sample += self.last;
        }
    }
}
