//! After a cut the hum's phase is unknown for a moment, so it cannot be subtracted, and the noise
//! tracker has long forgotten it. This says what to expect of it until it is locked again.

use educe::Educe;

use super::series::Series;
use crate::dsp::common::grid::{Grid, HOP_SECONDS};

/// It is expected until the last uncancelled sample has left the frame.
const HOLD_SECONDS: f32 = 3.0 * HOP_SECONDS;
/// A sine of amplitude 1 has a periodogram of this, times the frame's length.
pub const PEAK_POWER: f32 = 0.0729;
/// A tone's leakage reaches this many bins to either side.
const REACH: usize = 8;

#[derive(Educe)]
#[educe(Clone)]
pub struct UncancelledHum {
    /// The periodogram of the hum as it last was.
    power: Vec<f32>,
    /// Samples.
    hold: usize,
    left: usize,
}

impl UncancelledHum {
    pub fn new(grid: Grid) -> Self {
        Self {
            power: vec![0.0; grid.bins()],
            hold: (HOLD_SECONDS * grid.sample_rate) as usize,
            left: 0,
        }
    }

    pub fn reset(&mut self) {
        self.left = 0;
    }

    pub fn power(&self) -> &[f32] {
        &self.power
    }

    pub fn remember<'a>(&mut self, all: impl Iterator<Item = &'a Series>) {
        let scale = PEAK_POWER * (2 * (self.power.len() - 1)) as f32;
        self.power.fill(0.0);
        for series in all {
            for (order, harmonic) in series.clear_harmonics() {
                // The series' own bins are half as wide.
                let position = (0.5 * order as f64 * series.position()) as f32;
                let first = (position as usize).saturating_sub(REACH);
                for (power, bin) in self.power[first..].iter_mut().take(2 * REACH).zip(first..) {
                    let distance = bin as f32 - position;
                    *power += scale * harmonic.power()
                        / (1.0 + distance.powi(4).min(40.0 * distance.powi(2)));
                }
            }
        }
    }

    pub fn advance(&mut self, samples: usize, is_needed: bool) {
        self.left = self.left.saturating_sub(samples).max(if is_needed { self.hold } else { 0 });
    }

    /// The periodogram of the hum that may be in the present frame, if any may.
    pub fn expected(&self) -> Option<&[f32]> {
        (self.left > 0).then_some(&self.power)
    }
}
