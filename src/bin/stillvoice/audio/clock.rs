//! How one recording's time runs against another's.

/// Gives the other's time for each of this recording's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// The other's time at this one's first sample, in seconds.
    pub start: f64,
    /// The other's seconds for each of this one's. Two recorders differ by up to some 100 ppm.
    pub pace: f64,
}

impl Default for Clock {
    fn default() -> Self {
        Self::SAME
    }
}

impl Clock {
    pub const SAME: Self = Self { start: 0.0, pace: 1.0 };

    pub fn at(self, seconds: f64) -> f64 {
        self.start + self.pace * seconds
    }

    pub fn inverse(self) -> Self {
        Self { start: -self.start / self.pace, pace: 1.0 / self.pace }
    }

    /// `next` leads on from the other's time to a third's.
    pub fn then(self, next: Self) -> Self {
        Self { start: next.at(self.start), pace: self.pace * next.pace }
    }
}
