//! Loudness by ITU-R BS.1770 from the powers of short steps. They are measured once, and then give
//! the loudness of any part at any gain.

use std::ops::Range;

use anyhow::Result;
use ebur128::{EbuR128, Mode as Readings};

use super::levels::{loudness_meter, peak_of, sum_of_squares};
use crate::audio::Format;

/// The standard's block is so many of 100 ms. Its gates are at −70 LUFS, and 10 LU under the mean.
const BLOCK_STEPS: usize = 4;
pub const ABSOLUTE_GATE: f64 = 1e-7;
const RELATIVE_GATE: f64 = 0.1;
/// Speech stays within 15 dB of its upper quartile. A spike does not.
const MOST_OVER_QUARTILE: f64 = 32.0;

pub fn db(power: f64) -> f64 {
    10.0 * power.log10()
}

pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

/// The blocks within `reach` of one, as far as they are among the first `count`.
pub fn near(block: usize, reach: usize, count: usize) -> Range<usize> {
    block.saturating_sub(reach).min(count)..count.min(block + reach + 1)
}

/// Of the powers that are not 0; 0 if there are none.
pub fn upper_quartile(powers: &[f64]) -> f64 {
    let mut powers = Vec::from_iter(powers.iter().copied().filter(|&power| power > 0.0));
    powers.sort_by(f64::total_cmp);
    powers.get(powers.len() * 3 / 4).copied().unwrap_or(0.0)
}

/// The gated mean of powers that are 100 ms each. A clip under 400 ms is one block.
pub fn gated(powers: &[f64], absolute_gate: f64) -> f64 {
    let blocks = powers.windows(powers.len().clamp(1, BLOCK_STEPS));
    let blocks = blocks.map(|steps| mean(steps.iter().copied()));
    let mean_over = |gate: f64| mean(blocks.clone().filter(|&power| power > gate));
    mean_over(absolute_gate.max(RELATIVE_GATE * mean_over(absolute_gate)))
}

/// The same for speech at any level, where all else has been set to 0.
pub fn speech_power(powers: &[f64]) -> f64 {
    let most = MOST_OVER_QUARTILE * upper_quartile(powers);
    gated(&Vec::from_iter(powers.iter().map(|power| power.min(most))), 0.0)
}

/// Measures the power of each step, so that its decibels are LUFS, or without the weighting dBFS.
pub struct StepMeter {
    weighting: Option<EbuR128>,
    milliseconds: u32,
    step_samples: usize,
    waiting: Vec<f64>,
    /// Each step's power, and its highest sample.
    steps: Vec<[f32; 2]>,
}

impl StepMeter {
    pub fn step_frames(format: &Format, milliseconds: u32) -> usize {
        (format.rate * milliseconds / 1000) as usize
    }

    pub fn new(format: &Format, milliseconds: u32, is_weighted: bool) -> Result<Self> {
        Ok(Self {
            weighting: is_weighted.then(|| loudness_meter(format, Readings::M)).transpose()?,
            milliseconds,
            step_samples: Self::step_frames(format, milliseconds) * format.channels,
            waiting: Vec::new(),
            steps: Vec::new(),
        })
    }

    pub fn add(&mut self, samples: impl IntoIterator<Item = f64>) -> Result<()> {
        self.waiting.extend(samples);
        for step in self.waiting.chunks_exact(self.step_samples) {
            let peak = peak_of(step);
            let power = if let Some(meter) = &mut self.weighting {
                meter.add_frames_f64(step)?;
                // The filter gains 4 dB at most. More is its ringing after a spike.
                let most = 4.0 * sum_of_squares(step) * f64::from(meter.channels());
                10f64
                    .powf(meter.loudness_window(self.milliseconds)? / 10.0)
                    .min(most / step.len() as f64)
            } else {
                sum_of_squares(step) / step.len() as f64
            };
            self.steps.push([power as f32, peak as f32]);
        }
        self.waiting.drain(..self.waiting.len() - self.waiting.len() % self.step_samples);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<[f32; 2]>> {
        let missing = self.waiting.len().next_multiple_of(self.step_samples) - self.waiting.len();
        self.add(vec![0.0; missing])?;
        Ok(self.steps)
    }
}
