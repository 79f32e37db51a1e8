//! From a spectrum and its gains back to samples: the inverse FFT and the overlap-add.
//!
//! Only a frame's last two hops are put out, which at a low latency is a small part of it.

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;
use rustfft::FftPlanner;

use super::common::fft::{Fft, apply_window};
use super::common::grid::Grid;
use super::common::windows::WindowBank;
use super::frame::{ChannelFrame, GroupFrame};
use super::settings::Plan;

/// Real gains are a zero-phase filter, and a short hop lacks the future half of its response. So
/// the response is weighted by 1 + CAUSAL_WEIGHT · sin(2πn / N), as in `training/synthesis.py`.
const CAUSAL_WEIGHT: f32 = 0.6;

/// One channel's output. The vectors have room for the longest hop.
#[derive(Educe)]
#[educe(Clone)]
pub struct Synthesis {
    /// The denoised hop that is going out.
    output: Vec<f32>,
    /// The last frame's last hop. It has no window yet, so the windows may change between frames.
    overlap: Vec<f32>,
    /// The gain floor at the end of the last hop.
    floor: f32,
    /// The last frame's, if it may be revised.
    gains: Vec<f32>,
}

impl Synthesis {
    pub fn new(grid: Grid) -> Self {
        let [output, overlap] = [(); 2].map(|()| vec![0.0; grid.hop()]);
        Self { output, overlap, floor: 1.0, gains: vec![1.0; grid.bins()] }
    }

    pub fn output(&self) -> &[f32] {
        &self.output
    }

    /// Makes the hop that is going out end as `other`'s does.
    pub fn crossfade_to(&mut self, other: &Self, hop: usize) {
        for ((own, other), index) in self.output[..hop].iter_mut().zip(&other.output).zip(1..) {
            *own += (other - *own) * index as f32 / hop as f32;
        }
    }

    /// Subtracted hum comes back at the gain floor, so that Reduction limits its removal too.
    fn restore_hum(&mut self, hum: Option<&[f32]>, hop: usize, floor: f32) {
        let last = std::mem::replace(&mut self.floor, floor);
        if let Some(hum) = hum {
            let step = (floor - last) / hop as f32;
            for ((output, hum), index) in self.output[..hop].iter_mut().zip(hum).zip(1..) {
                *output += hum * (last + step * index as f32);
            }
        }
    }
}

/// The transform and its scratch space, for all channels.
pub struct Synthesiser {
    fft: Fft,
    product: Vec<Complex32>,
    frame: Vec<f32>,
}

impl Synthesiser {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            fft: Fft::new(planner, grid.frame_length),
            product: vec![Complex32::ZERO; grid.bins()],
            frame: vec![0.0; grid.frame_length],
        }
    }

    /// Completes one hop of `result`.
    pub fn synthesise(
        &mut self,
        frame: &ChannelFrame,
        group: &GroupFrame,
        plan: &Plan,
        windows: &WindowBank,
        result: &mut Synthesis,
    ) {
        if frame.revision.is_due {
            self.revise(&frame.revision.samples, &windows.get(plan.windows).analysis, result);
        }
        if frame.revision.may_follow {
            result.gains.copy_from_slice(&frame.gains);
        }
        if plan.has_causal_weighting {
            apply_gains_causally(frame.spectrum(), &frame.gains, &mut self.product);
        } else {
            apply_gains(frame.spectrum(), &frame.gains, &mut self.product);
        }
        if let Some(tapped) = &frame.tapped {
            self.product.iter_mut().zip(tapped).for_each(|(bin, more)| *bin += more);
        }
        self.fft.inverse(&self.product, &mut self.frame);
        let pair = if group.is_crossfading { plan.crossfade_windows } else { plan.windows };
        let (window, hop) = (&windows.get(pair).synthesis, plan.framing.hop);
        let two_hops = &self.frame[self.frame.len() - window.len()..];
        overlap_add(two_hops, window, &mut result.overlap[..hop], &mut result.output[..hop]);
        let hum = frame.hum.samples().map(|hum| &hum[hum.len() - two_hops.len()..]);
        result.restore_hum(hum, hop, group.floor);
    }

    /// Takes `change` through the last frame's window and gains, and adds it to what that frame left.
    fn revise(&mut self, change: &[f32], window: &[f32], result: &mut Synthesis) {
        apply_window(change, window, &mut self.frame);
        self.fft.forward(&mut self.frame, &mut self.product);
        self.product.iter_mut().zip(&result.gains).for_each(|(bin, gain)| *bin *= gain);
        self.fft.inverse(&self.product, &mut self.frame);
        let second_half = &self.frame[result.overlap.len()..];
        result.overlap.iter_mut().zip(second_half).for_each(|(sum, change)| *sum += change);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn apply_gains(spectrum: &[Complex32], gains: &[f32], product: &mut [Complex32]) {
    for ((product, bin), &gain) in product.iter_mut().zip(spectrum).zip(gains) {
        *product = bin * gain;
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn apply_gains_causally(spectrum: &[Complex32], gains: &[f32], product: &mut [Complex32]) {
    for end in [0, spectrum.len() - 1] {
        product[end] = spectrum[end] * gains[end];
    }
    let bins = product[1..].iter_mut().zip(&spectrum[1..]);
    for ((product, bin), [below, gain, above]) in bins.zip(gains.array_windows()) {
        *product = bin * Complex32::new(*gain, CAUSAL_WEIGHT / 2.0 * (above - below));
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

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn causal_weighting_strengthens_the_response_to_the_past_and_weakens_that_to_the_future() {
        let mut random = fastrand::Rng::with_seed(1);
        let gains: Vec<f32> = (0..257).map(|_| random.f32()).collect();
        let [even, weighted] = [apply_gains, apply_gains_causally].map(|apply| {
            let (mut product, mut response) = (vec![Complex32::ZERO; 257], vec![0.0; 512]);
            apply(&[Complex32::ONE; 257], &gains, &mut product);
            Fft::new(&mut FftPlanner::new(), 512).inverse(&product, &mut response);
            response
        });
        for (delay, (even, weighted)) in even.iter().zip(weighted).enumerate() {
            let expected = even * (1.0 + 0.6 * (TAU * delay as f64 / 512.0).sin() as f32);
            assert!((weighted - expected).abs() < 1e-3, "{delay}: {weighted} against {expected}");
        }
    }
}
