//! Steady tones in a Hann-windowed spectrum of 64 ms, where each is a known shape. They are read
//! from one such spectrum and drawn into another, so any number of them costs two transforms.

use std::f32::consts::PI;

use educe::Educe;
use num_complex::Complex32;
use rustfft::FftPlanner;

use crate::dsp::common::fft::{Fft, apply_window};
use crate::dsp::common::grid::{Grid, SPEECH_BAND};
use crate::dsp::common::math::{POWER_FLOOR, polynomial, within};
use crate::dsp::common::windows::hann;

/// No tone is looked for above this.
pub const HIGHEST_HZ: f32 = 20_000.0;
/// A tone is drawn this many bins to either side. Beyond, its shape is 65 dB down.
pub const REACH: usize = 8;

/// A tone of amplitude 1 that lies on a bin has the value 1 there, with its phase at the middle of
/// the window. `REACH` bins of negative frequency come first.
#[derive(Educe)]
#[educe(Clone)]
pub struct Spectrum(Vec<Complex32>);

/// What is at one frequency.
pub struct Reading {
    /// The tone that fits best.
    pub tone: Complex32,
    /// The variance of `tone`, judged by what it leaves unexplained in the bins around it.
    pub variance: f32,
}

/// The bin under `position`, and the shape in the `TAPS` bins around the two.
#[inline(always)]
fn shape<const TAPS: usize>(position: f64) -> (usize, [f32; TAPS]) {
    let below = position as usize;
    // The shape is 0/0 on a bin.
    let fraction = within((position - below as f64) as f32, 1e-4, 1.0 - 1e-4);
    let arch = fraction * (1.0 - fraction);
    let sine_over_pi = arch * polynomial(arch, &[1.0, 1.0, 1.168 / PI]);
    let weights = std::array::from_fn(|tap| {
        let offset = tap as i32 + 1 - TAPS as i32 / 2;
        let distance = offset as f32 - fraction;
        let sine = if offset & 1 == 0 { -sine_over_pi } else { sine_over_pi };
        sine / (distance * (1.0 - distance) * (1.0 + distance))
    });
    (below, weights)
}

impl Spectrum {
    pub fn new(grid: Grid) -> Self {
        Self(vec![Complex32::ZERO; REACH + grid.frame_length + 1])
    }

    pub fn clear(&mut self) {
        self.0.fill(Complex32::ZERO);
    }

    /// `position` is in bins, and at least `REACH` under the last.
    #[inline(always)]
    pub fn add(&mut self, position: f64, tone: Complex32) {
        let (below, weights) = shape::<{ 2 * REACH }>(position);
        for (bin, weight) in self.0.iter_mut().skip(below + 1).zip(weights) {
            *bin += tone * weight;
        }
    }

    #[inline(always)]
    pub fn read(&self, position: f64) -> Reading {
        let (below, weights) = shape::<4>(position);
        let bins = || self.0.iter().skip(REACH + below - 1).zip(weights);
        // The squares of the shape sum to 1.5 wherever it lies.
        let tone = bins().map(|(bin, weight)| bin * weight).sum::<Complex32>() / 1.5;
        let unexplained: f32 = bins().map(|(bin, weight)| (bin - tone * weight).norm_sqr()).sum();
        // In noise the tone has 1.3 times a bin's variance, and leaves 2.05 times that of one.
        Reading { tone, variance: unexplained * (1.3 / 2.05) + POWER_FLOOR }
    }

    /// The power in the speech band. These bins are half as wide as a frame's.
    pub fn speech_power(&self) -> f32 {
        let bins = &self.0[REACH..][2 * SPEECH_BAND.start..2 * SPEECH_BAND.end];
        bins.iter().map(Complex32::norm_sqr).sum::<f32>() + POWER_FLOOR
    }
}

#[derive(Educe)]
#[educe(Clone)]
pub struct Transform {
    fft: Fft,
    /// With the scale that `Spectrum` has.
    window: Vec<f32>,
    frame: Vec<f32>,
}

impl Transform {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let length = 2 * grid.frame_length;
        Self {
            fft: Fft::new(planner, length),
            window: (0..length)
                .map(|n| (hann((length / 2) as f64, n as f64) * 4.0 / length as f64) as f32)
                .collect(),
            frame: vec![0.0; length],
        }
    }

    pub fn analyse(&mut self, samples: &[f32], spectrum: &mut Spectrum) {
        // With its halves exchanged, the window's middle is at time zero.
        let half = samples.len() / 2;
        let (late, early) = self.frame.split_at_mut(half);
        apply_window(samples, &self.window, early);
        apply_window(&samples[half..], &self.window[half..], late);
        let (negative, positive) = spectrum.0.split_at_mut(REACH);
        self.fft.forward(&mut self.frame, positive);
        negative.iter_mut().rev().zip(&positive[1..]).for_each(|(image, bin)| *image = bin.conj());
    }

    /// Completes the half window of `output`, and keeps the other half in `overlap`.
    pub fn synthesise(&mut self, spectrum: &mut Spectrum, overlap: &mut [f32], output: &mut [f32]) {
        let (negative, positive) = spectrum.0.split_at_mut(REACH);
        negative.iter().rev().zip(&mut positive[1..]).for_each(|(image, bin)| *bin += image.conj());
        positive[0] = Complex32::new(2.0 * positive[0].re, 0.0);
        positive.last_mut().into_iter().for_each(|nyquist| nyquist.im = 0.0);
        self.fft.inverse(positive, &mut self.frame);
        let (late, early) = self.frame.split_at(output.len());
        for (((output, overlap), early), late) in
            output.iter_mut().zip(overlap).zip(early).zip(late)
        {
            (*output, *overlap) = (*overlap + 0.25 * early, 0.25 * late);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn a_tone_is_read_and_drawn_with_its_amplitude_and_phase() {
        let grid = Grid::new(16e3);
        let (mut transform, mut spectrum) =
            (Transform::new(&mut FftPlanner::new(), grid), Spectrum::new(grid));
        for position in [3.2, 40.0, 300.5] {
            let phase = |n: usize| TAU * position * (n as f64 - 512.0) / 1024.0 + 1.0;
            let samples: Vec<f32> = (0..1024).map(|n| 0.3 * phase(n).cos() as f32).collect();
            transform.analyse(&samples, &mut spectrum);
            let tone = Complex32::from_polar(0.3, 1.0);
            assert!((spectrum.read(position).tone - tone).norm() < 1e-3, "at {position}");

            let (mut late, mut early) = ([0.0; 512], [0.0; 512]);
            spectrum.clear();
            spectrum.add(position, tone);
            transform.synthesise(&mut spectrum, &mut late, &mut early);
            for (n, drawn) in early.into_iter().chain(late).enumerate() {
                let windowed = samples[n] * transform.window[n] * 256.0;
                assert!((drawn - windowed).abs() < 1e-3, "at {position}, sample {n}");
            }
        }
    }
}
