//! The periodogram of the hum, for the noise trackers when Hum Removal is switched off.

use educe::Educe;

use super::series::Series;
use crate::dsp::common::grid::Grid;

/// A sine of amplitude 1 has a periodogram of this, times the frame's length.
pub const PEAK_POWER: f32 = 0.0729;
/// A tone's leakage reaches this many bins to either side.
const REACH: usize = 8;

#[derive(Educe)]
#[educe(Clone)]
pub struct UncancelledHum {
    /// The periodogram of the hum as it last was.
    power: Vec<f32>,
}

impl UncancelledHum {
    pub fn new(grid: Grid) -> Self {
        Self { power: vec![0.0; grid.bins()] }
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
}
