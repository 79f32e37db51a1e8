//! Windowed analysis, and overlap-add synthesis.

use std::sync::Arc;

use educe::Educe;
use multiversion::multiversion;
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::grid::Grid;
use super::windows::Windows;
use crate::dsp::math::{POWER_FLOOR, at_least};
use crate::dsp::settings::{Latency, Mode};

/// Samples nearer to zero than this (−240 dBFS) are analysed as zero. Their squares would be
/// denormal numbers, which are slow on many processors.
const SILENT_SAMPLE: f32 = 1e-12;

/// A short hop lacks the future half of the gains' response, so some of that moves to the past
/// half: the response is multiplied by 1 + PAST_LEAN · sin(2πn / N). As in `training/synthesis.py`.
const PAST_LEAN: f32 = 0.6;

/// A forward and an inverse real FFT of one length, neither scaled.
#[derive(Educe)]
#[educe(Clone)]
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
    /// The paper's, then Studio's, Live's and Monitor's.
    windows: [Windows; 4],
    selected: usize,
    leans: bool,
    frame: Vec<f32>,
}

impl Stft {
    pub fn new(planner: &mut RealFftPlanner<f32>, grid: Grid) -> Self {
        let [studio, live, monitor] = [Latency::Studio, Latency::Live, Latency::Monitor]
            .map(|latency| Windows::smooth(grid, latency));
        Self {
            fft: Fft::new(planner, grid.frame_length),
            windows: [Windows::published(grid), studio, live, monitor],
            selected: 0,
            leans: false,
            frame: vec![0.0; grid.frame_length],
        }
    }

    pub fn select_windows(&mut self, latency: Latency, mode: Mode) {
        self.selected = match latency {
            Latency::Studio if mode == Mode::Classic => 0,
            Latency::Studio => 1,
            Latency::Live => 2,
            Latency::Monitor => 3,
        };
        self.leans = mode == Mode::Neural && latency != Latency::Studio;
    }

    /// Transforms one frame. Returns whether there is sound in its first half and at its end.
    pub fn analyse(&mut self, samples: &[f32], spectrum: &mut [Complex32]) -> bool {
        let Windows { analysis, synthesis } = &self.windows[self.selected];
        // The end is the last hop, or 4 ms if that is longer.
        let (half, length) = (samples.len() / 2, samples.len());
        let end = length - (synthesis.len() / 2).max(length / 8);
        let [early, _, late] = [0..half, half..end, end..length].map(|part| {
            apply_window(&samples[part.clone()], &analysis[part.clone()], &mut self.frame[part])
        });
        let sounding = early && late;
        self.fft.forward(&mut self.frame, spectrum);
        sounding
    }

    /// Applies the gains and completes one hop of `output`. `overlap` keeps the frame's last hop
    /// without its window, so that the windows may change with the mode between two frames.
    pub fn synthesise(
        &mut self,
        spectrum: &mut [Complex32],
        gains: &[f32],
        overlap: &mut [f32],
        output: &mut [f32],
    ) {
        let window = &self.windows[self.selected].synthesis;
        if self.leans {
            apply_gains_leaning(spectrum, gains);
        } else {
            apply_gains(spectrum, gains);
        }
        self.fft.inverse(spectrum, &mut self.frame);
        overlap_add(&self.frame[self.frame.len() - window.len()..], window, overlap, output);
    }
}

/// Returns whether there is any sound.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn apply_window(samples: &[f32], window: &[f32], windowed: &mut [f32]) -> bool {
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
fn apply_gains_leaning(spectrum: &mut [Complex32], gains: &[f32]) {
    let last = spectrum.len() - 1;
    spectrum[0] *= gains[0];
    spectrum[last] *= gains[last];
    let neighbours = gains.iter().zip(&gains[2..]);
    for ((bin, &gain), (below, above)) in spectrum[1..].iter_mut().zip(&gains[1..]).zip(neighbours)
    {
        *bin *= Complex32::new(gain, PAST_LEAN / 2.0 * (above - below));
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn overlap_add(two_hops: &[f32], window: &[f32], overlap: &mut [f32], output: &mut [f32]) {
    let (rise, fall) = window.split_at(output.len());
    let (rising, falling) = (two_hops.iter().zip(rise), overlap.iter().zip(fall));
    for (output, ((&new, &rise), (&old, &fall))) in output.iter_mut().zip(rising.zip(falling)) {
        *output = old * fall + new * rise;
    }
    overlap.copy_from_slice(&two_hops[output.len()..]);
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
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn a_cosine_has_the_periodogram_of_the_hamming_terms() {
        let mut stft = Stft::new(&mut RealFftPlanner::new(), Grid::new(16e3));
        let cosine: Vec<f32> =
            (0..512).map(|n| (TAU * 20.0 * f64::from(n) / 512.0).cos() as f32).collect();
        let (mut spectrum, mut power) = (vec![Complex32::ZERO; 257], vec![0.0; 257]);
        assert!(stft.analyse(&cosine, &mut spectrum));
        mean_periodogram([&spectrum[..]].into_iter(), &mut power);
        // (0.54 · 256)² / 512 at the tone, (0.23 · 256)² / 512 beside it.
        for (bin, expected) in [(18, 0.0), (19, 6.7712), (20, 37.3248), (21, 6.7712)] {
            assert!((power[bin] - expected).abs() < 1e-4, "bin {bin}: {}", power[bin]);
        }
        assert!(!stft.analyse(&[&cosine[..256], &[1e-20; 256]].concat(), &mut spectrum));
    }

    #[test]
    fn leaning_strengthens_the_response_to_the_past_and_weakens_that_to_the_future() {
        let mut random = fastrand::Rng::with_seed(1);
        let gains: Vec<f32> = (0..257).map(|_| random.f32()).collect();
        let [even, leaning] = [apply_gains, apply_gains_leaning].map(|apply| {
            let (mut spectrum, mut response) = (vec![Complex32::ONE; 257], vec![0.0; 512]);
            apply(&mut spectrum, &gains);
            Fft::new(&mut RealFftPlanner::new(), 512).inverse(&mut spectrum, &mut response);
            response
        });
        for (delay, (even, leaning)) in even.iter().zip(leaning).enumerate() {
            let expected = even * (1.0 + 0.6 * (TAU * delay as f64 / 512.0).sin() as f32);
            assert!((leaning - expected).abs() < 1e-3, "{delay}: {leaning} against {expected}");
        }
    }
}
