//! Shows an observer what the stages have made of a frame. It has no effect on the sound.

mod frame;
#[cfg(any(test, feature = "training"))]
pub mod training;

use super::analyse::{Analysis, mean_periodogram};
use super::common::grid::Grid;
use super::common::math::at_least;
use super::estimate::Estimator;
use super::hum::{Canceller, Hum};
use super::settings::Plan;
use super::shape::Gains;
pub use frame::Frame;

pub trait Observer {
    /// Called every 16 ms.
    fn frame(&mut self, frame: &Frame);

    /// A stretch of one channel's output, and the same stretch of its input.
    fn samples(&mut self, _input: &[f32], _output: &[f32]) {}
}

impl<F: FnMut(&Frame)> Observer for F {
    fn frame(&mut self, frame: &Frame) {
        self(frame);
    }
}

/// The stages' results for one channel, or for all linked ones.
pub struct Group<'a> {
    pub cancellers: &'a [Canceller],
    /// Of the input as it came. `None` if neither hum nor reverberation was subtracted from it.
    pub unaltered: Option<&'a [Analysis]>,
    #[cfg(any(test, feature = "training"))]
    pub analysis: &'a Analysis,
    pub estimator: &'a Estimator,
    pub gains: Gains<'a>,
}

/// Scratch space, a value a bin.
pub struct Reporter {
    whole_power: Vec<f32>,
    overall_gains: Vec<f32>,
}

impl Reporter {
    pub fn new(grid: Grid) -> Self {
        Self { whole_power: vec![0.0; grid.bins()], overall_gains: vec![0.0; grid.bins()] }
    }

    /// With `channel` 0.
    pub fn describe<'a>(&'a mut self, group: Group<'a>, centre: u64, plan: &Plan) -> Frame<'a> {
        let (mut power, mut gains) = (group.estimator.power(), group.gains.bins);
        if let Some(analyses) = group.unaltered {
            // The estimator has seen only what was left, but the observer is shown the input as it came.
            mean_periodogram(analyses, &mut self.whole_power);
            overall_gains(power, group.gains, &self.whole_power, &mut self.overall_gains);
            (power, gains) = (&self.whole_power, &self.overall_gains);
        }
        let estimate = group.estimator.estimate(plan);
        let found = group.cancellers.iter().map(Canceller::found);
        Frame {
            centre,
            channel: 0,
            detection: estimate.map(|estimate| estimate.detection).unwrap_or_default(),
            power,
            noise: group.estimator.noise(plan),
            gains,
            hum: found.max_by_key(|found| Hum::count(found)).unwrap_or_default(),
            #[cfg(any(test, feature = "training"))]
            spectrum: group.analysis.spectrum(),
            #[cfg(any(test, feature = "training"))]
            prior: estimate.map_or(&[], |estimate| &estimate.prior),
        }
    }
}

/// The one set of gains on `whole` that equals `gains` on its part `rest` and the floor on the other.
fn overall_gains(rest: &[f32], gains: Gains, whole: &[f32], overall: &mut [f32]) {
    let Gains { bins, floor, .. } = gains;
    for (((overall, rest), gain), whole) in overall.iter_mut().zip(rest).zip(bins).zip(whole) {
        let subtracted = at_least(1.0 - rest / whole, 0.0);
        *overall = ((1.0 - subtracted) * gain * gain + subtracted * floor * floor).sqrt();
    }
}
