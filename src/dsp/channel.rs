//! One channel's buffers: hops of input on their way in, and of output on their way out.

use multiversion::multiversion;
use realfft::num_complex::Complex32;

use super::grid::Grid;
use super::stft::Stft;

/// A sample beyond this (+96 dBFS), or one that is not a number, is a fault and counts as zero.
const LOUDEST_SAMPLE: f32 = 65_536.0;

pub struct Channel {
    /// A ring of three hops of input: the one that is going out, the next, and the one filling.
    input: [Vec<f32>; 3],
    /// The denoised counterpart of `input[0]`.
    output: Vec<f32>,
    /// The second half of the last synthesised frame.
    overlap: Vec<f32>,
    spectrum: Vec<Complex32>,
    sounding: bool,
}

impl Channel {
    pub fn new(grid: Grid) -> Self {
        let hop = || vec![0.0; grid.hop()];
        Self {
            input: [hop(), hop(), hop()],
            output: hop(),
            overlap: hop(),
            spectrum: vec![Complex32::ZERO; grid.bins()],
            sounding: false,
        }
    }

    pub fn reset(&mut self) {
        for hop in self.input.iter_mut().chain([&mut self.output, &mut self.overlap]) {
            hop.fill(0.0);
        }
    }

    /// Stores samples at `offset` in the hop. Returns the input and the output of one frame ago.
    pub fn exchange(&mut self, offset: usize, samples: &[f32]) -> (&[f32], &[f32]) {
        let span = offset..offset + samples.len();
        copy_sane(samples, &mut self.input[2][span.clone()]);
        (&self.input[0][span.clone()], &self.output[span])
    }

    /// Call when the hop is full.
    pub fn analyse(&mut self, stft: &mut Stft) {
        self.input.rotate_left(1);
        self.sounding = stft.analyse([&self.input[0], &self.input[1]], &mut self.spectrum);
    }

    pub fn spectrum(&self) -> &[Complex32] {
        &self.spectrum
    }

    /// Whether neither half of the analysed frame was digital silence.
    pub fn is_sounding(&self) -> bool {
        self.sounding
    }

    pub fn synthesise(&mut self, stft: &mut Stft, gains: &[f32]) {
        stft.synthesise(&mut self.spectrum, gains, &mut self.overlap, &mut self.output);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn copy_sane(samples: &[f32], stored: &mut [f32]) {
    for (stored, &sample) in stored.iter_mut().zip(samples) {
        *stored = if sample.abs() <= LOUDEST_SAMPLE { sample } else { 0.0 };
    }
}
