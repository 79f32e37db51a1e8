//! The Output gain. It ramps in a straight line, so that it keeps up with automation.

use crate::dsp::common::math::db_to_gain;
use crate::dsp::settings::Settings;

pub struct OutputGain {
    /// In dB, to tell a change by.
    target_db: f32,
    target: f32,
    /// The change a sample, and the samples until the target is reached.
    step: f32,
    left: usize,
    ramp_length: usize,
}

impl OutputGain {
    pub fn new(ramp_length: usize) -> Self {
        Self { target_db: 0.0, target: 1.0, step: 0.0, left: 0, ramp_length }
    }

    pub fn jump_to(&mut self, settings: &Settings) {
        self.ramp_to(settings);
        self.left = 0;
    }

    pub fn ramp_to(&mut self, settings: &Settings) {
        let target_db = if settings.bypass { 0.0 } else { settings.output_db };
        if target_db != self.target_db {
            let (present, target) = (self.at(0), db_to_gain(target_db));
            self.step = (target - present) / self.ramp_length as f32;
            (self.target_db, self.target, self.left) = (target_db, target, self.ramp_length);
        }
    }

    /// At 0 dB the samples are not touched, so Bypass stays bit for bit.
    pub fn apply(&self, samples: &mut [f32]) {
        let (ramping, steady) = samples.split_at_mut(self.left.min(samples.len()));
        ramping.iter_mut().zip(0..).for_each(|(sample, index)| *sample *= self.at(index));
        if self.target_db != 0.0 {
            steady.iter_mut().for_each(|sample| *sample *= self.target);
        }
    }

    pub fn advance(&mut self, samples: usize) {
        self.left = self.left.saturating_sub(samples);
    }

    /// `index` is at most `left`.
    fn at(&self, index: usize) -> f32 {
        self.target - self.step * (self.left - index) as f32
    }
}
