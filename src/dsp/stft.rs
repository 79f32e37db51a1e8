//! Hamming-windowed analysis and overlap-add synthesis at 50 % overlap.

use std::f64::consts::TAU;
use std::sync::Arc;

use multiversion::multiversion;
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::grid::Grid;
use super::math::{POWER_FLOOR, at_least};

/// Samples nearer to zero than this (−240 dBFS) are analysed as zero. Their squares would be
/// denormal numbers, which are slow on many processors.
const SILENT_SAMPLE: f32 = 1e-12;

/// A forward and an inverse real FFT of one length, neither scaled.
pub struct Fft {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
}

impl Fft {
    pub fn new(planner: &mut RealFftPlanner<f32>, length: usize) -> Self {
        let forward = planner.plan_fft_forward(length);
        let inverse = planner.plan_fft_inverse(length);
        let scratch_length = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self { forward, inverse, scratch: vec![Complex32::ZERO; scratch_length] }
    }

    /// Overwrites `signal`.
    pub fn forward(&mut self, signal: &mut [f32], spectrum: &mut [Complex32]) {
        let result = self.forward.process_with_scratch(signal, spectrum, &mut self.scratch);
        debug_assert!(result.is_ok(), "lengths are fixed at construction");
    }

    /// Overwrites `spectrum`.
    pub fn inverse(&mut self, spectrum: &mut [Complex32], signal: &mut [f32]) {
        let result = self.inverse.process_with_scratch(spectrum, signal, &mut self.scratch);
        debug_assert!(result.is_ok(), "the first and last bins are real");
    }
}

pub struct Stft {
    fft: Fft,
    analysis_window: Vec<f32>,
    /// The same window, divided by the FFT's length and by the overlapping squared windows.
    synthesis_window: Vec<f32>,
    frame: Vec<f32>,
}

impl Stft {
    pub fn new(planner: &mut RealFftPlanner<f32>, grid: Grid) -> Self {
        let length = grid.frame_length;
        let hamming = |n: usize| 0.54 - 0.46 * (TAU * n as f64 / length as f64).cos();
        let overlap = |n: usize| hamming(n).powi(2) + hamming(n + grid.hop()).powi(2);
        Self {
            fft: Fft::new(planner, length),
            analysis_window: (0..length).map(|n| hamming(n) as f32).collect(),
            synthesis_window: (0..length)
                .map(|n| (hamming(n) / overlap(n) / length as f64) as f32)
                .collect(),
            frame: vec![0.0; length],
        }
    }

    /// Transforms one frame. Returns whether there is sound in both of its halves.
    pub fn analyse(&mut self, halves: [&[f32]; 2], spectrum: &mut [Complex32]) -> bool {
        let hop = halves[0].len();
        let (window, frame) = (self.analysis_window.split_at(hop), self.frame.split_at_mut(hop));
        let sounding =
            apply_window(halves[0], window.0, frame.0) & apply_window(halves[1], window.1, frame.1);
        self.fft.forward(&mut self.frame, spectrum);
        sounding
    }

    /// Applies the gains, completes one hop of `output`, and keeps the other half in `overlap`.
    pub fn synthesise(
        &mut self,
        spectrum: &mut [Complex32],
        gains: &[f32],
        overlap: &mut [f32],
        output: &mut [f32],
    ) {
        apply_gains(spectrum, gains);
        self.fft.inverse(spectrum, &mut self.frame);
        overlap_add(&self.frame, &self.synthesis_window, overlap, output);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn apply_window(samples: &[f32], window: &[f32], windowed: &mut [f32]) -> bool {
    let mut sounding = 0u32;
    for ((windowed, &sample), &weight) in windowed.iter_mut().zip(samples).zip(window) {
        let sample = if sample.abs() < SILENT_SAMPLE { 0.0 } else { sample };
        sounding |= sample.to_bits();
        *windowed = sample * weight;
    }
    sounding != 0
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn apply_gains(spectrum: &mut [Complex32], gains: &[f32]) {
    for (bin, &gain) in spectrum.iter_mut().zip(gains) {
        *bin *= gain;
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn overlap_add(frame: &[f32], window: &[f32], overlap: &mut [f32], output: &mut [f32]) {
    let hop = output.len();
    let first_half = frame.iter().zip(window).zip(&*overlap);
    for (output, ((&sample, &weight), &earlier)) in output.iter_mut().zip(first_half) {
        *output = earlier + sample * weight;
    }
    for ((overlap, &sample), &weight) in overlap.iter_mut().zip(&frame[hop..]).zip(&window[hop..]) {
        *overlap = sample * weight;
    }
}

/// The periodogram |Y|²/N (eq. 5), averaged over the spectra.
pub fn mean_periodogram<'a>(
    spectra: impl ExactSizeIterator<Item = &'a [Complex32]>,
    power: &mut [f32],
) {
    let scale = 1.0 / (2 * (power.len() - 1) * spectra.len()) as f32;
    power.fill(0.0);
    for spectrum in spectra {
        add_power(spectrum, scale, power);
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
    use super::*;

    #[test]
    fn a_cosine_has_the_periodogram_of_the_hamming_terms() {
        let mut stft = Stft::new(&mut RealFftPlanner::new(), Grid::new(16e3));
        let cosine: Vec<f32> =
            (0..512).map(|n| (TAU * 20.0 * f64::from(n) / 512.0).cos() as f32).collect();
        let (mut spectrum, mut power) = (vec![Complex32::ZERO; 257], vec![0.0; 257]);
        assert!(stft.analyse([&cosine[..256], &cosine[256..]], &mut spectrum));
        mean_periodogram([&spectrum[..]].into_iter(), &mut power);
        // (0.54 · 256)² / 512 at the tone, (0.23 · 256)² / 512 beside it.
        for (bin, expected) in [(18, 0.0), (19, 6.7712), (20, 37.3248), (21, 6.7712)] {
            assert!((power[bin] - expected).abs() < 1e-4, "bin {bin}: {}", power[bin]);
        }
        assert!(!stft.analyse([&cosine[..256], &[1e-20; 256]], &mut spectrum));
    }
}
