//! Makes the samples of the confirmed series, one step of 32 ms ahead.

use educe::Educe;
use rustfft::FftPlanner;

use super::guard::DivergenceGuard;
use super::series::Series;
use super::spectrum::{Spectrum, Transform};
use crate::dsp::common::grid::Grid;
use crate::dsp::frame::Prediction;

#[derive(Educe)]
#[educe(Clone)]
pub struct Renderer {
    transform: Transform,
    spectrum: Spectrum,
    /// The present step, and the part of the next that is known.
    step: Vec<f32>,
    overlap: Vec<f32>,
    /// Steps that may not be silent, the present one included.
    sounding_steps: u8,
    guard: DivergenceGuard,
}

impl Renderer {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            transform: Transform::new(planner, grid),
            spectrum: Spectrum::new(grid),
            step: vec![0.0; grid.frame_length],
            overlap: vec![0.0; grid.frame_length],
            sounding_steps: 0,
            guard: DivergenceGuard::new(grid),
        }
    }

    pub fn is_sounding(&self) -> bool {
        self.sounding_steps > 0
    }

    pub fn is_subtracting(&self) -> bool {
        self.is_sounding() && !self.guard.is_tripped()
    }

    pub fn is_withholding(&self) -> bool {
        self.is_sounding() && self.guard.is_tripped()
    }

    pub fn stop(&mut self) {
        self.overlap.fill(0.0);
        self.sounding_steps = 0;
        self.guard.restart();
    }

    /// Renders the next step. A series fades in over it, but after a jump it is there at once.
    pub fn draw<'a>(
        &mut self,
        all: impl Iterator<Item = &'a Series> + Clone,
        gain: f32,
        has_jumped: bool,
    ) {
        let is_any = gain > 0.0 && all.clone().next().is_some();
        // The window that was measured ends now. The one that starts now is two steps later.
        for steps in [1.0, 2.0].into_iter().skip(usize::from(!has_jumped || gain < 1.0)) {
            if is_any || self.is_sounding() {
                self.spectrum.clear();
                all.clone().for_each(|series| series.draw(&mut self.spectrum, steps, gain));
                self.transform.synthesise(&mut self.spectrum, &mut self.overlap, &mut self.step);
            }
        }
        self.sounding_steps = if is_any { 2 } else { self.sounding_steps.saturating_sub(1) };
    }

    /// Appends the hum of `input`, which lies at `offset` in the present step.
    pub fn play(&mut self, offset: usize, input: &[f32], prediction: &mut Prediction) {
        if let Some(hum) = prediction.advance(input.len(), self.is_sounding()) {
            hum.copy_from_slice(&self.step[offset..][..input.len()]);
            self.guard.check(input, hum);
        }
    }
}
