//! One channel's buffers: hops of input on their way in, and of output on their way out.

use multiversion::multiversion;
use realfft::num_complex::Complex32;

use super::clock::Clock;
use super::grid::Grid;
use super::stft::Stft;

/// A sample beyond this (+96 dBFS), or one that is not a number, is a fault and counts as zero.
const LOUDEST_SAMPLE: f32 = 65_536.0;

pub struct Channel {
    /// The last frame, and after it the hop that is filling.
    input: Vec<f32>,
    frame_length: usize,
    /// What is subtracted from the last frame before it is analysed, and room for a hop more.
    hum: Vec<f32>,
    /// Samples until the last of that has left the frame.
    hum_left: usize,
    /// The share of the hum that was put back at the end of the last hop.
    hum_gain: f32,
    dehummed: Vec<f32>,
    /// The denoised hop that is going out. This and `overlap` have room for the longest hop.
    output: Vec<f32>,
    /// The last hop of the last synthesised frame.
    overlap: Vec<f32>,
    spectrum: Vec<Complex32>,
    sounding: bool,
}

impl Channel {
    pub fn new(grid: Grid) -> Self {
        Self {
            input: vec![0.0; grid.frame_length + grid.hop()],
            frame_length: grid.frame_length,
            hum: vec![0.0; grid.frame_length + grid.hop()],
            hum_left: 0,
            hum_gain: 1.0,
            dehummed: vec![0.0; grid.frame_length],
            output: vec![0.0; grid.hop()],
            overlap: vec![0.0; grid.hop()],
            spectrum: vec![Complex32::ZERO; grid.bins()],
            sounding: false,
        }
    }

    pub fn reset(&mut self) {
        for samples in [&mut self.input, &mut self.hum, &mut self.output, &mut self.overlap] {
            samples.fill(0.0);
        }
        self.hum_left = 0;
    }

    /// Stores samples at the clock's place. Returns the input and the output of two hops ago.
    pub fn exchange(&mut self, clock: Clock, samples: &[f32]) -> (&[f32], &[f32]) {
        let (start, count) = (self.frame_length + clock.offset, samples.len());
        copy_sane(samples, &mut self.input[start..][..count]);
        (&self.input[start - 2 * clock.hop..][..count], &self.output[clock.offset..][..count])
    }

    /// Call when the hop is full. `predict_hum` gets it, and returns whether it wrote its hum.
    pub fn take_hop(&mut self, hop: usize, predict_hum: impl FnOnce(&[f32], &mut [f32]) -> bool) {
        let (newest, frame) =
            (self.frame_length..self.frame_length + hop, hop..self.frame_length + hop);
        if predict_hum(&self.input[newest.clone()], &mut self.hum[newest.clone()]) {
            self.hum_left = self.frame_length + hop;
        } else if self.has_hum() {
            self.hum[newest].fill(0.0);
        }
        if self.has_hum() {
            self.hum.copy_within(frame.clone(), 0);
            self.hum_left = self.hum_left.saturating_sub(hop);
        }
        self.input.copy_within(frame, 0);
    }

    pub fn has_hum(&self) -> bool {
        self.hum_left > 0
    }

    /// Transforms the last frame without its hum.
    pub fn analyse(&mut self, stft: &mut Stft) {
        let mut frame = &self.input[..self.frame_length];
        if self.has_hum() {
            for ((dehummed, input), hum) in self.dehummed.iter_mut().zip(frame).zip(&self.hum) {
                *dehummed = input - hum;
            }
            frame = &self.dehummed;
        }
        self.sounding = stft.analyse(frame, &mut self.spectrum);
    }

    /// Transforms the last frame as it came. Call after `synthesise`.
    pub fn analyse_with_hum(&mut self, stft: &mut Stft) {
        stft.analyse(&self.input[..self.frame_length], &mut self.spectrum);
    }

    pub fn spectrum(&self) -> &[Complex32] {
        &self.spectrum
    }

    /// Whether the analysed frame neither started nor ended in digital silence.
    pub fn is_sounding(&self) -> bool {
        self.sounding
    }

    /// The hum comes back at `floor`, the least gain, so that Reduction limits its removal too.
    pub fn synthesise(&mut self, stft: &mut Stft, hop: usize, gains: &[f32], floor: f32) {
        let output = &mut self.output[..hop];
        stft.synthesise(&mut self.spectrum, gains, &mut self.overlap[..hop], output);
        let last = std::mem::replace(&mut self.hum_gain, floor);
        if self.hum_left > 0 {
            let (hum, step) =
                (&self.hum[self.frame_length - 2 * hop..], (floor - last) / hop as f32);
            for ((output, hum), index) in output.iter_mut().zip(hum).zip(1..) {
                *output += hum * (last + step * index as f32);
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn copy_sane(samples: &[f32], stored: &mut [f32]) {
    for (stored, &sample) in stored.iter_mut().zip(samples) {
        *stored = if sample.abs() <= LOUDEST_SAMPLE { sample } else { 0.0 };
    }
}
