//! The hum that is subtracted from each frame, kept so that it can be put back at the gain floor.

use educe::Educe;

use crate::dsp::common::grid::Grid;

#[derive(Educe)]
#[educe(Clone)]
pub struct Subtraction {
    /// The hum of the latest samples, and then room for a hop more.
    hum: Vec<f32>,
    kept: usize,
    /// Samples until all of that is zero.
    left: usize,
    difference: Vec<f32>,
}

impl Subtraction {
    pub fn new(grid: Grid, longest_delay: usize) -> Self {
        let kept = grid.frame_length.max(longest_delay);
        Self {
            hum: vec![0.0; kept + grid.hop()],
            kept,
            left: 0,
            difference: vec![0.0; grid.frame_length],
        }
    }

    pub fn reset(&mut self) {
        self.hum.fill(0.0);
        self.left = 0;
    }

    /// Moves on by a hop. `predict` returns whether it wrote any hum for that hop.
    pub fn advance(&mut self, hop: usize, predict: impl FnOnce(&mut [f32]) -> bool) {
        let newest = &mut self.hum[self.kept..][..hop];
        if predict(newest) {
            self.left = self.kept + hop;
        } else if self.left > 0 {
            newest.fill(0.0);
        }
        if self.left > 0 {
            self.hum.copy_within(hop..self.kept + hop, 0);
            self.left = self.left.saturating_sub(hop);
        }
    }

    pub fn is_active(&self) -> bool {
        self.left > 0
    }

    /// The hum from `delay` samples ago up to now, if there is any.
    pub fn since(&self, delay: usize) -> Option<&[f32]> {
        self.is_active().then(|| &self.hum[self.kept - delay..self.kept])
    }

    /// The latest frame without its hum.
    pub fn apply<'a>(&'a mut self, frame: &'a [f32]) -> &'a [f32] {
        if !self.is_active() {
            return frame;
        }
        let hum = &self.hum[self.kept - frame.len()..];
        for ((difference, input), hum) in self.difference.iter_mut().zip(frame).zip(hum) {
            *difference = input - hum;
        }
        &self.difference
    }
}
