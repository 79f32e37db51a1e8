//! The real FFT, and the windowing of its input.

use std::sync::Arc;

use educe::Educe;
use multiversion::multiversion;
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// Samples nearer to zero than this (−240 dBFS) are analysed as zero. Their squares would be
/// denormal numbers, which are slow on many processors.
const SILENT_SAMPLE: f32 = 1e-12;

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
