//! A look-ahead limiter on the true peak. All channels get one gain, so the image stays.

use std::array::from_fn;
use std::collections::VecDeque;
use std::f64::consts::PI;

use super::levels::{amplitude, peak_of};
use crate::audio::Format;

/// The gain is set once a step, and runs straight from one to the next. Steps are about 1 ms.
const STEPS_A_SECOND: u32 = 1000;
/// The gain is down this many steps before a peak is seen, since the filter sees it late.
const HELD_STEPS: usize = 4;
/// It goes down over about a period of a low voice, so that it leaves no click.
const ATTACK_STEPS: usize = 10;
/// The time constant of its way back. A faster one would follow the voice's periods, and distort.
const RELEASE_STEPS: f64 = 80.0;

/// Peaks between samples are sought at 8 times the rate, with a windowed sinc. The standard's
/// shorter filter at 4 times misses 0.6 dB of an "s", and other meters would then read over the ceiling.
const PHASES: usize = 8;
const TAPS: usize = 32;

fn interpolator() -> [[f64; TAPS]; PHASES] {
    from_fn(|phase| {
        from_fn(|tap| {
            let angle = PI * ((tap + 1) as f64 - (TAPS / 2) as f64 - phase as f64 / PHASES as f64);
            let window = 0.5 + 0.5 * (angle / (TAPS / 2) as f64).cos();
            if angle == 0.0 { 1.0 } else { window * angle.sin() / angle }
        })
    })
}

pub fn step_frames(format: &Format) -> usize {
    (format.rate / STEPS_A_SECOND) as usize
}

/// About what the limiter leaves of each step's power after a gain. Steps are of so many
/// milliseconds, near the attack's length, and each is a power and a peak.
pub fn limited_powers(
    steps: &[[f32; 2]],
    milliseconds: u32,
    [gain_db, ceiling_db]: [f64; 2],
) -> impl Iterator<Item = f64> {
    let (gain, ceiling) = (amplitude(gain_db), amplitude(ceiling_db));
    let memory = (-f64::from(milliseconds) / RELEASE_STEPS).exp();
    let allowed =
        move |at| steps.get(at).map_or(1.0, |it: &[f32; 2]| ceiling / (gain * f64::from(it[1])));
    (0..steps.len()).scan(1.0, move |last: &mut f64, at| {
        *last = (1.0 - (1.0 - *last) * memory).min(allowed(at));
        Some(f64::from(steps[at][0]) * gain * gain * last.powi(2).min(*last * allowed(at + 1)))
    })
}

pub struct Limiter {
    interpolator: [[f64; TAPS]; PHASES],
    /// The frames before the next step, and then that step.
    recent: Vec<f64>,
    channels: usize,
    ceiling: f64,
    step_samples: usize,
    /// The block that waits to be given out, and the most gain that each step allows from its first on.
    waiting: Vec<f64>,
    allowed: VecDeque<f64>,
    /// At the end of the last step that was given out.
    gain: Option<f64>,
}

impl Limiter {
    pub fn new(format: &Format, ceiling_db: f64) -> Self {
        Self {
            interpolator: interpolator(),
            recent: vec![0.0; (TAPS - 1) * format.channels],
            channels: format.channels,
            ceiling: amplitude(ceiling_db),
            step_samples: step_frames(format) * format.channels,
            waiting: Vec::new(),
            allowed: VecDeque::new(),
            gain: None,
        }
    }

    fn add_step(&mut self, step: &[f64]) {
        self.recent.extend(step);
        let mut peak = self.ceiling;
        let is_loud = peak_of(&self.recent) > 0.5 * peak;
        for first in (0..step.len()).take_while(|_| is_loud) {
            let sample = |tap: usize| self.recent[first + tap * self.channels];
            // A peak is not 6 dB over both of its neighbours, so most samples need no filter.
            if sample(TAPS / 2 - 1).abs().max(sample(TAPS / 2).abs()) > 0.5 * peak {
                let value = |taps: &[f64; TAPS]| {
                    (0..TAPS).map(|tap| taps[tap] * sample(tap)).sum::<f64>().abs()
                };
                peak = self.interpolator.iter().map(value).fold(peak, f64::max);
            }
        }
        self.recent.drain(..step.len());
        self.allowed.push_back(self.ceiling / peak);
    }

    /// Takes a block, and returns the one before it. Blocks are whole steps and longer than the
    /// attack, but for the last. An empty one ends the recording.
    pub fn process(&mut self, block: Vec<f64>) -> Vec<f64> {
        block.chunks(self.step_samples).for_each(|step| self.add_step(step));
        if block.is_empty() {
            self.add_step(&vec![0.0; TAPS * self.channels]);
        }
        let mut ready = std::mem::replace(&mut self.waiting, block);
        for step in ready.chunks_mut(self.step_samples) {
            let ahead = self.allowed.iter().take(HELD_STEPS + ATTACK_STEPS).enumerate();
            let on_the_way =
                ahead.filter(|(_, allowed)| **allowed < 1.0).map(|(distance, allowed)| {
                    let share = distance.saturating_sub(HELD_STEPS) as f64 / ATTACK_STEPS as f64;
                    allowed.powf(0.5 + 0.5 * (PI * share).cos())
                });
            let released = self.gain.map_or(1.0, |gain| gain + (1.0 - gain) / RELEASE_STEPS);
            let end = on_the_way.fold(released, f64::min);
            let start = self.gain.replace(end).unwrap_or(end);
            let slope = (end - start) * self.channels as f64 / step.len() as f64;
            for (frame, count) in step.chunks_mut(self.channels).zip(1u32..) {
                frame.iter_mut().for_each(|sample| *sample *= start + slope * f64::from(count));
            }
            self.allowed.pop_front();
        }
        ready
    }
}
