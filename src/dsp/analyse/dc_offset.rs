//! Removes a converter's DC offset. It cannot be heard, but level meters count it as noise.
//!
//! A high-pass filter would shift the phase of a low voice. So the offset is measured, and
//! subtracted only once it is clearly there: any other input passes bit for bit.

use educe::Educe;
use multiversion::multiversion;

use crate::dsp::common::grid::{Grid, memory};
use crate::dsp::common::math::{LANES, POWER_FLOOR, mean_of};
use crate::dsp::common::subframe::Subframe;
use crate::dsp::settings::Plan;

const MEMORY: f32 = memory(1.0);
/// An offset counts once its square is this many times the scatter of the frames' means. A mean
/// that is this far from it, against its own frame's variance, belongs to another clip.
const SIGNIFICANCE: f32 = 4.0;

#[derive(Educe)]
#[educe(Clone)]
pub struct DcOffset {
    /// The mean of the frames' means, and their variance around it. A frame's weight is the
    /// reciprocal of its own variance, so pauses count most.
    offset: f32,
    scatter: f32,
    weight: f32,
    centred: Vec<f32>,
}

impl DcOffset {
    pub fn new(grid: Grid) -> Self {
        Self { offset: 0.0, scatter: 0.0, weight: 0.0, centred: vec![0.0; grid.frame_length] }
    }

    /// The frame without the offset. Digital silence at its ends stays silent.
    pub fn remove<'a>(
        &'a mut self,
        frame: &'a [f32],
        subframe: Subframe,
        plan: &Plan,
    ) -> &'a [f32] {
        let is_sounding = |sample: &f32| *sample != 0.0;
        let Some(first) = frame.iter().position(is_sounding).filter(|_| plan.removes_dc) else {
            return frame;
        };
        let sounding = first..=frame.iter().rposition(is_sounding).unwrap_or(first);
        // In under 16 ms a low voice can look like an offset.
        if subframe.is_first() && 2 * frame[sounding.clone()].len() >= frame.len() {
            self.measure(&frame[sounding.clone()]);
        }
        if self.offset * self.offset <= SIGNIFICANCE * self.scatter {
            return frame;
        }
        self.centred.copy_from_slice(frame);
        self.centred[sounding].iter_mut().for_each(|sample| *sample -= self.offset);
        &self.centred
    }

    fn measure(&mut self, samples: &[f32]) {
        let (mean, variance) = moments(samples);
        let error = (mean - self.offset).powi(2) + POWER_FLOOR;
        if self.weight == 0.0 {
            (self.offset, self.scatter, self.weight) = (mean, variance, 1.0 / variance);
            return;
        }
        let memory = if error > SIGNIFICANCE * variance { 0.0 } else { MEMORY };
        self.weight = self.weight * memory + 1.0 / variance;
        let share = 1.0 / (variance * self.weight);
        self.offset += share * (mean - self.offset);
        self.scatter += share * (error - self.scatter);
    }
}

/// The mean and the variance, in one pass. Both are taken around the first sample, so that an offset
/// costs no precision. The constant keeps the squares of a fade from going denormal.
#[multiversion(targets("x86_64+avx2+fma"))]
fn moments(samples: &[f32]) -> (f32, f32) {
    let (batches, first) = (samples.as_chunks::<{ 4 * LANES }>().0, samples[0]);
    let [mut sums, mut squares] = [[0.0; 4 * LANES]; 2];
    for batch in batches {
        for ((sum, square), sample) in sums.iter_mut().zip(&mut squares).zip(batch) {
            let value = sample - first + 1e-14;
            (*sum, *square) = (*sum + value, *square + value * value);
        }
    }
    let [mean, square] =
        [sums, squares].map(|sums| mean_of(&sums, |sum| sum) / batches.len() as f32);
    (first + mean, (square - mean * mean).max(POWER_FLOOR))
}
