//! The other microphones of a take, which are only listened to.

use super::{Analyser, Analysis, InputBuffer, mean_periodogram};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::windows::Windows;

pub struct Sidechain {
    /// Each has an item a channel.
    inputs: Vec<InputBuffer>,
    powers: Vec<Vec<f32>>,
    analyses: Vec<Analysis>,
}

impl Sidechain {
    pub fn new(grid: Grid, channels: usize) -> Self {
        Self {
            inputs: (0..channels).map(|_| InputBuffer::new(grid, 0)).collect(),
            powers: vec![vec![0.0; grid.bins()]; channels],
            analyses: vec![Analysis::new(grid); channels],
        }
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

    pub fn analyse(&mut self, analyser: &mut Analyser, windows: &Windows) {
        let results = self.analyses.iter_mut().zip(&mut self.powers);
        for (input, (analysis, power)) in self.inputs.iter().zip(results) {
            analyser.analyse(input.frame(), windows, analysis);
            mean_periodogram(std::slice::from_ref(analysis), power);
        }
    }

    /// Each channel's last frame, and its periodogram.
    pub fn frames(&self) -> impl Iterator<Item = (&Analysis, &Vec<f32>)> + Clone {
        self.analyses.iter().zip(&self.powers)
    }
}
