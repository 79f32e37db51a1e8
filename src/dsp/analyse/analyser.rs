//! The transform and its scratch space, for all channels.

use num_complex::Complex32;
use rustfft::FftPlanner;

use crate::dsp::common::fft::{Fft, apply_window};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::windows::Windows;
use crate::dsp::frame::ChannelFrame;
use crate::dsp::settings::Plan;

pub struct Analyser {
    fft: Fft,
    windowed: Vec<f32>,
    without_hum: Vec<f32>,
}

impl Analyser {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let [windowed, without_hum] = [(); 2].map(|()| vec![0.0; grid.frame_length]);
        Self { fft: Fft::new(planner, grid.frame_length), windowed, without_hum }
    }

    /// Subtracts the frame's hum from its samples, and writes their spectrum.
    pub fn analyse(
        &mut self,
        samples: &[f32],
        windows: &Windows,
        plan: &Plan,
        frame: &mut ChannelFrame,
    ) {
        let is_let_go = !plan.removes_hum || frame.hum.is_withheld;
        let is_returning = is_let_go && frame.hum.samples().is_some();
        let was_returning = std::mem::replace(&mut frame.is_hum_returning, is_returning);
        let Some(hum) = frame.hum.samples() else {
            frame.is_sounding = self.transform(samples, windows, &mut frame.analysed);
            return;
        };
        if is_returning {
            // The highest so far, since neighbouring tones beat within a frame.
            self.transform(hum, windows, &mut frame.analysed);
            for (most, bin) in frame.returning_hum.iter_mut().zip(&frame.analysed) {
                *most = (bin.norm_sqr() / hum.len() as f32).max(if was_returning {
                    *most
                } else {
                    0.0
                });
            }
        }
        let mut rest = std::mem::take(&mut self.without_hum);
        rest.iter_mut().zip(samples).zip(hum).for_each(|((rest, x), hum)| *rest = x - hum);
        frame.is_sounding = self.transform(&rest, windows, &mut frame.analysed);
        self.without_hum = rest;
    }

    /// Returns whether the frame neither starts nor ends in digital silence.
    pub fn transform(
        &mut self,
        samples: &[f32],
        windows: &Windows,
        spectrum: &mut [Complex32],
    ) -> bool {
        let Windows { analysis, synthesis } = windows;
        // A frame's start is its first half. Its end is the last hop, or 4 ms if that is longer.
        let (half, length) = (samples.len() / 2, samples.len());
        let end = length - (synthesis.len() / 2).max(length / 8);
        let [early, _, late] = [0..half, half..end, end..length].map(|part| {
            apply_window(&samples[part.clone()], &analysis[part.clone()], &mut self.windowed[part])
        });
        self.fft.forward(&mut self.windowed, spectrum);
        early && late
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::dsp::common::windows::WindowPair;
    use crate::dsp::frame::mean_periodogram;

    #[test]
    fn a_cosine_has_the_periodogram_of_the_hamming_terms() {
        let grid = Grid::new(16e3);
        let mut analyser = Analyser::new(&mut FftPlanner::new(), grid);
        let windows = Windows::of(grid, WindowPair::Hamming);
        let cosine: Vec<f32> =
            (0..512).map(|n| (TAU * 20.0 * f64::from(n) / 512.0).cos() as f32).collect();
        let (mut spectrum, mut power) = ([Complex32::ZERO; 257], [0.0; 257]);
        assert!(analyser.transform(&cosine, &windows, &mut spectrum));
        mean_periodogram([&spectrum[..]].into_iter(), &mut power);
        // (0.54 · 256)² / 512 at the tone, (0.23 · 256)² / 512 beside it.
        for (bin, expected) in [(18, 0.0), (19, 6.7712), (20, 37.3248), (21, 6.7712)] {
            assert!((power[bin] - expected).abs() < 1e-4, "bin {bin}: {}", power[bin]);
        }
        let cut_off = [&cosine[..256], &[1e-20; 256]].concat();
        assert!(!analyser.transform(&cut_off, &windows, &mut spectrum));
    }
}
