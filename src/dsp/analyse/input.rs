//! One channel's latest samples, for the next frame and for the dry signal.

use multiversion::multiversion;

use crate::dsp::common::grid::Grid;

/// A sample beyond this (+96 dBFS), or one that is not a number, is a fault and counts as zero.
const LOUDEST_SAMPLE: f32 = 65_536.0;

pub struct InputBuffer {
    /// What has come before the present hop, and then room for the longest hop.
    samples: Vec<f32>,
    hop_start: usize,
    frame_length: usize,
}

impl InputBuffer {
    pub fn new(grid: Grid, longest_delay: usize) -> Self {
        let hop_start = grid.frame_length.max(longest_delay);
        Self {
            samples: vec![0.0; hop_start + grid.hop()],
            hop_start,
            frame_length: grid.frame_length,
        }
    }

    pub fn reset(&mut self) {
        self.samples.fill(0.0);
    }

    /// Stores samples at `offset` in the present hop, and returns those `delay` earlier.
    pub fn exchange(&mut self, offset: usize, samples: &[f32], delay: usize) -> &[f32] {
        let (start, count) = (self.hop_start + offset, samples.len());
        copy_sane(samples, &mut self.samples[start..][..count]);
        &self.samples[start - delay..][..count]
    }

    pub fn store_silence(&mut self, offset: usize, count: usize) {
        self.samples[self.hop_start + offset..][..count].fill(0.0);
    }

    /// Call when the hop is full.
    pub fn end_hop(&mut self, hop: usize) {
        self.samples.copy_within(hop..self.hop_start + hop, 0);
    }

    /// The last `count` samples before the present hop.
    pub fn newest(&self, count: usize) -> &[f32] {
        &self.samples[self.hop_start - count..self.hop_start]
    }

    pub fn frame(&self) -> &[f32] {
        self.newest(self.frame_length)
    }

    /// The frame that ended `age` samples before that one.
    pub fn earlier_frame(&self, age: usize) -> &[f32] {
        &self.newest(self.frame_length + age)[..self.frame_length]
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn copy_sane(samples: &[f32], stored: &mut [f32]) {
    for (stored, &sample) in stored.iter_mut().zip(samples) {
        *stored = if sample.abs() <= LOUDEST_SAMPLE { sample } else { 0.0 };
    }
}
