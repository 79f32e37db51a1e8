//! Speech activity from spectral flatness (eq. 4), against the mean of all earlier frames.

use multiversion::multiversion;

use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::{mean_ln, mean_of};
use crate::dsp::frame::Detection;

/// The paper's whole band, in Hz.
const BAND_TOP_HZ: f32 = 8000.0;

#[derive(Clone, Copy)]
pub struct Detector {
    band_bins: usize,
    /// f64, so that it still moves after hours.
    flatness_sum: f64,
    frames: u64,
}

impl Detector {
    pub fn new(grid: Grid) -> Self {
        Self { band_bins: grid.bins_up_to(BAND_TOP_HZ), flatness_sum: 0.0, frames: 0 }
    }

    pub fn detect(&mut self, power: &[f32]) -> Detection {
        let value = flatness(&power[..self.band_bins]);
        let first = self.frames == 0;
        let threshold = if first { value } else { (self.flatness_sum / self.frames as f64) as f32 };
        self.flatness_sum += f64::from(value);
        self.frames += 1;
        Detection { value, threshold, speech: !first && value <= threshold }
    }
}

/// The geometric over the arithmetic mean of the magnitudes.
#[multiversion(targets("x86_64+avx2+fma"))]
fn flatness(power: &[f32]) -> f32 {
    (0.5 * mean_ln(power, |power| power)).exp() / mean_of(power, f32::sqrt)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flatness_is_taken_on_magnitudes() {
        // Magnitudes 1, 2 and 4: geometric mean 2, arithmetic mean 7/3.
        assert!((flatness(&[1.0, 4.0, 16.0]) - 6.0 / 7.0).abs() < 1e-6);
    }

    #[test]
    fn the_threshold_is_the_mean_of_the_earlier_frames() {
        let mut detector = Detector { band_bins: 2, flatness_sum: 0.0, frames: 0 };
        // Flatness 0.8, 0.6, 1 and 0.6. The third bin is outside the band.
        let frames = [[1.0, 16.0, 9.0], [1.0, 81.0, 9.0], [5.0, 5.0, 9.0], [81.0, 1.0, 9.0]];
        let expected = [(0.8, false), (0.8, true), (0.7, false), (0.8, true)];
        for (power, (threshold, speech)) in frames.iter().zip(expected) {
            let detection = detector.detect(power);
            assert!((detection.threshold - threshold).abs() < 1e-6);
            assert_eq!(detection.speech, speech);
        }
    }
}
