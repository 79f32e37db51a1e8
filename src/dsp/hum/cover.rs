//! After a cut the hum's phase is unknown for a moment, and the noise tracker has long forgotten
//! it. So that it does not burst out, its bins are turned down until it is subtracted again.

use realfft::num_complex::Complex32;

use super::series::Series;
use crate::dsp::framing::grid::{Grid, HOP_SECONDS};
use crate::dsp::math::{POWER_FLOOR, at_most, within};

/// The cover stays until the last doubtful sample has left the frame.
const HOLD_SECONDS: f32 = 3.0 * HOP_SECONDS;
/// A sine of amplitude 1 has a periodogram of this, times the frame's length.
const PEAK_POWER: f32 = 0.0729;
/// A tone's skirt is covered this many bins to either side.
const REACH: usize = 8;
/// A bin goes down to the floor if it has no more than this many times the hum's power. A tone
/// less its opposite has four.
const MARGIN: f32 = 5.0;

pub struct Cover {
    /// The periodogram of the hum as it last was.
    power: Vec<f32>,
    hold: usize,
    /// Samples.
    left: usize,
}

impl Cover {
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

    /// The gains, lowered if need be for a frame with this spectrum. `lowered` is room for that.
    pub fn apply<'a>(
        &self,
        spectrum: &[Complex32],
        gains: &'a [f32],
        floor: f32,
        lowered: &'a mut [f32],
    ) -> &'a [f32] {
        if self.left == 0 {
            return gains;
        }
        let scale = 1.0 / (2 * (spectrum.len() - 1)) as f32;
        for (((lowered, &gain), bin), hum) in
            lowered.iter_mut().zip(gains).zip(spectrum).zip(&self.power)
        {
            let most = 1.0 - MARGIN * hum / (bin.norm_sqr() * scale + POWER_FLOOR);
            *lowered = at_most(gain, within(most, floor, 1.0));
        }
        lowered
    }
}
