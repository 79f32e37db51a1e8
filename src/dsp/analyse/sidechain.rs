//! The other microphones of a take, which are only listened to.

use super::analyser::Analyser;
use super::input::InputBuffer;
use crate::dsp::common::grid::Grid;
use crate::dsp::common::windows::Windows;
use crate::dsp::frame::{SidechainFrame, mean_periodogram};

pub struct Sidechain {
    inputs: Vec<InputBuffer>,
}

impl Sidechain {
    pub fn new(grid: Grid, channels: usize) -> Self {
        Self { inputs: (0..channels).map(|_| InputBuffer::new(grid, 0)).collect() }
    }

    pub fn reset(&mut self) {
        self.inputs.iter_mut().for_each(InputBuffer::reset);
    }

    /// Stores `count` samples of each channel from `start` on, at `offset` in the present hop.
    /// Whatever is missing counts as silence.
    pub fn store(
        &mut self,
        offset: usize,
        block: &[impl AsRef<[f32]>],
        start: usize,
        count: usize,
    ) {
        for (channel, input) in self.inputs.iter_mut().enumerate() {
            let samples =
                block.get(channel).and_then(|all| all.as_ref().get(start..)).unwrap_or_default();
            let samples = &samples[..count.min(samples.len())];
            input.exchange(offset, samples, 0);
            input.store_silence(offset + samples.len(), count - samples.len());
        }
    }

    pub fn end_hop(&mut self, hop: usize) {
        self.inputs.iter_mut().for_each(|input| input.end_hop(hop));
    }

    pub fn analyse(
        &self,
        analyser: &mut Analyser,
        windows: &Windows,
        frames: &mut [SidechainFrame],
    ) {
        for (input, SidechainFrame { spectrum, power }) in self.inputs.iter().zip(frames) {
            analyser.transform(input.frame(), windows, spectrum);
            mean_periodogram([&spectrum[..]].into_iter(), power);
        }
    }
}
