//! Loudness by ITU-R BS.1770 from the powers of short steps. They are measured once, and then give
//! the loudness of any part at any gain.

use anyhow::Result;
use ebur128::{Channel, EbuR128, Mode as Readings};

use crate::audio::Format;
use crate::units::{BLOCK_SECONDS, mean, peak_of, power, quantile, sum_of_squares};

/// WAV's bits for the subwoofer, and for the speakers behind and beside the listener.
const LFE: u32 = 0x8;
const SURROUNDS: u32 = 0x3_8730;
/// The standard's block is so many of 100 ms. Its gates are at −70 LUFS, and 10 LU under the mean.
const BLOCK_STEPS: usize = 4;
pub const ABSOLUTE_GATE: f64 = 1e-7;
const RELATIVE_GATE: f64 = 0.1;
/// Speech stays within 15 dB of its upper quartile. A spike does not.
const MOST_OVER_QUARTILE: f64 = 32.0;
/// The floor is the quietest half second, as ACX takes it: so many blocks.
const FLOOR_BLOCKS: usize = 5;
/// Room tone ends where two blocks in a row come within 15 dB of the speech.
const LEAST_WORD: f64 = 0.03;

/// Of the powers that are not 0; 0 if there are none.
pub fn upper_quartile(powers: &[f64]) -> f64 {
    quantile(powers.iter().copied().filter(|&power| power > 0.0), 0.75)
}

/// The power of the quietest half second of blocks that all count; 0 if there is none.
pub fn quietest(powers: &[f64], counts: impl Fn(f64) -> bool) -> f64 {
    let halves = powers.windows(FLOOR_BLOCKS).filter(|half| half.iter().all(|&it| counts(it)));
    halves.map(|half| mean(half.iter().copied())).reduce(f64::min).unwrap_or(0.0)
}

/// The seconds before the first word and after the last.
pub fn quiet_ends(powers: &[f64]) -> Option<[f64; 2]> {
    let least = LEAST_WORD * gated(powers, 0.0);
    let words = || powers.array_windows().map(|[a, b]| a.min(*b) > least);
    let ends = [words().position(|is_word| is_word)?, words().rev().position(|is_word| is_word)?];
    Some(ends.map(|blocks| blocks as f64 * BLOCK_SECONDS))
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

/// Weighs the channels by their speakers. Those that have none are microphones, and count alike.
pub fn loudness_meter(format: &Format, mode: Readings) -> Result<EbuR128> {
    let mut meter = EbuR128::new(format.channels as u32, format.rate, mode)?;
    let mut speakers = (0..32).map(|bit| format.channel_mask & 1 << bit).filter(|&bit| bit != 0);
    for channel in 0..meter.channels() {
        let role = match speakers.next().filter(|_| format.channels > 2) {
            Some(LFE) => Channel::Unused,
            Some(bit) if bit & SURROUNDS != 0 => Channel::LeftSurround,
            _ => Channel::Center,
        };
        meter.set_channel(channel, role)?;
    }
    Ok(meter)
}

/// In 32 bits, since a take has a hundred a second.
#[derive(Clone, Copy)]
pub struct Step {
    power: f32,
    peak: f32,
}

impl Step {
    pub fn power(&self) -> f64 {
        self.power.into()
    }

    /// The highest sample.
    pub fn peak(&self) -> f64 {
        self.peak.into()
    }
}

/// Measures the power of each step, so that its decibels are LUFS, or without the weighting dBFS.
pub struct StepMeter {
    weighting: Option<EbuR128>,
    milliseconds: u32,
    step_samples: usize,
    waiting: Vec<f64>,
    steps: Vec<Step>,
}

impl StepMeter {
    pub fn new(format: &Format, seconds: f64, is_weighted: bool) -> Result<Self> {
        Ok(Self {
            weighting: is_weighted.then(|| loudness_meter(format, Readings::M)).transpose()?,
            milliseconds: (1e3 * seconds).round() as u32,
            step_samples: format.frames_in(seconds) as usize * format.channels,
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
                power(meter.loudness_window(self.milliseconds)?).min(most / step.len() as f64)
            } else {
                sum_of_squares(step) / step.len() as f64
            };
            self.steps.push(Step { power: power as f32, peak: peak as f32 });
        }
        self.waiting.drain(..self.waiting.len() - self.waiting.len() % self.step_samples);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Step>> {
        let missing = self.waiting.len().next_multiple_of(self.step_samples) - self.waiting.len();
        self.add(vec![0.0; missing])?;
        Ok(self.steps)
    }
}
