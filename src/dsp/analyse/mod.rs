//! From samples to a spectrum: the input's buffer, the analysis window and the FFT.
//!
//! A frame is 32 ms long at every latency, so the bins stay. A lower latency takes frames more often.

mod clock;
mod dc_offset;
mod dual_mono;
mod input;
mod sidechain;

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;
use rustfft::FftPlanner;

use super::common::fft::{Fft, apply_window};
use super::common::grid::Grid;
use super::common::math::{POWER_FLOOR, at_least};
use super::common::windows::Windows;
pub use clock::Clock;
pub use dc_offset::DcOffset;
pub use dual_mono::DualMono;
pub use input::InputBuffer;
pub use sidechain::Sidechain;

/// One channel's latest frame.
#[derive(Educe)]
#[educe(Clone)]
pub struct Analysis {
    spectrum: Vec<Complex32>,
    is_sounding: bool,
}

impl Analysis {
    pub fn new(grid: Grid) -> Self {
        Self { spectrum: vec![Complex32::ZERO; grid.bins()], is_sounding: false }
    }

    pub fn spectrum(&self) -> &[Complex32] {
        &self.spectrum
    }

    pub fn spectrum_mut(&mut self) -> &mut [Complex32] {
        &mut self.spectrum
    }

    /// Whether the frame neither started nor ended in digital silence.
    pub fn is_sounding(&self) -> bool {
        self.is_sounding
    }
}

/// The transform and its scratch space, for all channels.
pub struct Analyser {
    fft: Fft,
    frame: Vec<f32>,
}

impl Analyser {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self { fft: Fft::new(planner, grid.frame_length), frame: vec![0.0; grid.frame_length] }
    }

    pub fn analyse(&mut self, samples: &[f32], windows: &Windows, result: &mut Analysis) {
        let Windows { analysis, synthesis } = windows;
        // A frame's start is its first half. Its end is the last hop, or 4 ms if that is longer.
        let (half, length) = (samples.len() / 2, samples.len());
        let end = length - (synthesis.len() / 2).max(length / 8);
        let [early, _, late] = [0..half, half..end, end..length].map(|part| {
            apply_window(&samples[part.clone()], &analysis[part.clone()], &mut self.frame[part])
        });
        result.is_sounding = early && late;
        self.fft.forward(&mut self.frame, &mut result.spectrum);
    }
}

/// The periodogram |Y|²/N (eq. 5), averaged over the channels.
pub fn mean_periodogram(channels: &[Analysis], power: &mut [f32]) {
    let scale = 1.0 / (2 * (power.len() - 1) * channels.len()) as f32;
    power.fill(0.0);
    for channel in channels {
        add_power(&channel.spectrum, scale, power);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_power(spectrum: &[Complex32], scale: f32, power: &mut [f32]) {
    for (power, bin) in power.iter_mut().zip(spectrum) {
        *power = at_least(*power + bin.norm_sqr() * scale, POWER_FLOOR);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::dsp::common::windows::WindowPair;

    #[test]
    fn a_cosine_has_the_periodogram_of_the_hamming_terms() {
        let grid = Grid::new(16e3);
        let mut analyser = Analyser::new(&mut FftPlanner::new(), grid);
        let windows = Windows::of(grid, WindowPair::Hamming);
        let cosine: Vec<f32> =
            (0..512).map(|n| (TAU * 20.0 * f64::from(n) / 512.0).cos() as f32).collect();
        let (mut result, mut power) = ([Analysis::new(grid)], vec![0.0; 257]);
        analyser.analyse(&cosine, &windows, &mut result[0]);
        assert!(result[0].is_sounding());
        mean_periodogram(&result, &mut power);
        // (0.54 · 256)² / 512 at the tone, (0.23 · 256)² / 512 beside it.
        for (bin, expected) in [(18, 0.0), (19, 6.7712), (20, 37.3248), (21, 6.7712)] {
            assert!((power[bin] - expected).abs() < 1e-4, "bin {bin}: {}", power[bin]);
        }
        analyser.analyse(&[&cosine[..256], &[1e-20; 256]].concat(), &windows, &mut result[0]);
        assert!(!result[0].is_sounding());
    }
}
