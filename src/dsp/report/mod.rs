//! Shows an observer what the stages have made of a frame. It has no effect on the sound.

mod frame;

use num_complex::Complex32;

use super::common::grid::Grid;
use super::common::math::{POWER_FLOOR, at_least, at_most};
use super::frame::{ChannelFrame, GroupFrame, Hum, Repairs, mean_periodogram};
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

/// Scratch space.
pub struct Reporter {
    inputs: Vec<Vec<Complex32>>,
    input_power: Vec<f32>,
    tapped_gains: Vec<f32>,
    overall_gains: Vec<f32>,
}

impl Reporter {
    pub fn new(grid: Grid, channels: usize) -> Self {
        let [input_power, tapped_gains, overall_gains] = [(); 3].map(|()| vec![0.0; grid.bins()]);
        Self {
            inputs: vec![vec![Complex32::ZERO; grid.bins()]; channels],
            input_power,
            tapped_gains,
            overall_gains,
        }
    }

    /// With `channel` 0. `analyse_input` writes the spectrum of a member's input as it came.
    pub fn describe<'a>(
        &'a mut self,
        members: &'a [ChannelFrame],
        group: &'a GroupFrame,
        centre: u64,
        mut analyse_input: impl FnMut(usize, &mut [Complex32]),
    ) -> Frame<'a> {
        let (mut power, mut gains) = (&group.power[..], &members[0].gains[..]);
        if let Some(tapped) = &members[0].tapped {
            self.tapped_gains.copy_from_slice(gains);
            let bins = self.tapped_gains.iter_mut().zip(members[0].spectrum()).zip(tapped);
            for ((gain, bin), more) in bins {
                let passed = (bin * *gain + more).norm_sqr() / (bin.norm_sqr() + POWER_FLOOR);
                *gain = at_most(passed, 1.0).sqrt();
            }
            gains = &self.tapped_gains;
        }
        if members.iter().any(|one| one.is_dereverberated || one.hum.samples().is_some()) {
            // The estimate has seen only what was left. What was subtracted counts as at the floor.
            let inputs = &mut self.inputs[..members.len()];
            inputs.iter_mut().enumerate().for_each(|(member, input)| analyse_input(member, input));
            mean_periodogram(inputs.iter().map(Vec::as_slice), &mut self.input_power);
            let bins = self.overall_gains.iter_mut().zip(power).zip(gains).zip(&self.input_power);
            for (((overall, rest), gain), whole) in bins {
                let subtracted = at_least(1.0 - rest / whole, 0.0);
                *overall = ((1.0 - subtracted) * gain * gain
                    + subtracted * group.floor * group.floor)
                    .sqrt();
            }
            (power, gains) = (&self.input_power, &self.overall_gains);
        }
        let hums = members.iter().map(|one| one.hum.hums());
        let repairs = members.iter().map(|one| one.repairs.with(one.mouth_gains.repairs()));
        Frame {
            centre,
            channel: 0,
            detection: if group.has_estimate {
                group.estimate.detection
            } else {
                Default::default()
            },
            power,
            noise: &group.noise,
            gains,
            hum: hums.max_by_key(|hums| Hum::count(hums)).unwrap_or_default(),
            repairs: repairs.fold(Repairs::default(), Repairs::with),
            #[cfg(any(test, feature = "training"))]
            spectrum: members[0].spectrum(),
            #[cfg(any(test, feature = "training"))]
            prior: &group.estimate.prior,
        }
    }
}
