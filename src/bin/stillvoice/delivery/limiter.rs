//! A look-ahead limiter on the true peak. All channels get one gain, so the image stays.

use std::array::from_fn;
use std::collections::VecDeque;
use std::f64::consts::PI;

use stillvoice::dsp::hann;

use super::loudness::Step;
use crate::audio::Format;
use crate::units::{amplitude, peak_of};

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
            let window = 1.0 - hann((TAPS / 2) as f64, angle / PI);
            if angle == 0.0 { 1.0 } else { window * angle.sin() / angle }
        })
    })
}

pub fn step_frames(format: &Format) -> usize {
    (format.rate / STEPS_A_SECOND) as usize
}

/// Steps near the attack's length say about what the limiter will do.
pub const MODEL_STEP_SECONDS: f64 = 0.01;

/// About what the limiter leaves of each such step's power after a gain.
pub fn limited_powers(steps: &[Step], gain_db: f64, ceiling_db: f64) -> impl Iterator<Item = f64> {
    let (gain, ceiling) = (amplitude(gain_db), amplitude(ceiling_db));
    let memory = (-MODEL_STEP_SECONDS * f64::from(STEPS_A_SECOND) / RELEASE_STEPS).exp();
    let allowed = move |at| steps.get(at).map_or(1.0, |it: &Step| ceiling / (gain * it.peak()));
    (0..steps.len()).scan(1.0, move |last: &mut f64, at| {
        *last = (1.0 - (1.0 - *last) * memory).min(allowed(at));
        Some(steps[at].power() * gain * gain * last.powi(2).min(*last * allowed(at + 1)))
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
    /// Each sample's, in the block that was given out.
    pub gains: Vec<f64>,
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
            gains: Vec::new(),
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
        self.gains.clear();
        for step in ready.chunks(self.step_samples) {
            let ahead = self.allowed.iter().take(HELD_STEPS + ATTACK_STEPS).enumerate();
            let on_the_way =
                ahead.filter(|(_, allowed)| **allowed < 1.0).map(|(distance, allowed)| {
                    let left = distance.saturating_sub(HELD_STEPS) as f64;
                    allowed.powf(1.0 - hann(ATTACK_STEPS as f64, left))
                });
            let released = self.gain.map_or(1.0, |gain| gain + (1.0 - gain) / RELEASE_STEPS);
            let end = on_the_way.fold(released, f64::min);
            let start = self.gain.replace(end).unwrap_or(end);
            let slope = (end - start) * self.channels as f64 / step.len() as f64;
            let ramp = (1..=(step.len() / self.channels) as u32)
                .map(|count| start + slope * f64::from(count));
            self.gains.extend(ramp.flat_map(|gain| std::iter::repeat_n(gain, self.channels)));
            self.allowed.pop_front();
        }
        ready.iter_mut().zip(&self.gains).for_each(|(sample, gain)| *sample *= gain);
        ready
    }
}

#[cfg(test)]
mod tests {
    use super::super::loudness::StepMeter;
    use super::*;
    use crate::audio::Encoding;
    use crate::units::{db, mean, sum_of_squares};

    fn limited(samples: &[f64], channels: usize) -> Vec<f64> {
        let mut limiter = Limiter::new(&Format::new(48_000, channels, Encoding::Float32), -6.0);
        let blocks = samples.chunks(4800 * channels).chain([&[][..]]);
        blocks.flat_map(|block| limiter.process(block.to_vec())).collect()
    }

    #[test]
    fn a_peak_between_two_samples_is_held_and_all_channels_get_one_gain() {
        // At a quarter of the rate and 45°, every sample is 3 dB under the peak.
        let tone = (0..30_000).map(|at| (PI / 2.0 * (f64::from(at) + 0.5)).sin());
        let output = limited(&Vec::from_iter(tone.flat_map(|it| [0.6 * it, 0.1 * it])), 2);
        assert_eq!(output.len(), 60_000);
        assert!((2.0 * db(peak_of(&output[20_000..40_000])) + 9.0).abs() < 0.1);
        assert!(output.chunks(2).all(|frame| (frame[0] - 6.0 * frame[1]).abs() < 1e-9));
    }

    #[test]
    fn a_spike_at_any_place_is_held_and_the_sound_before_it_stays() {
        for place in [0, 4799, 4800, 9000, 11_999] {
            let mut samples = vec![0.1; 12_000];
            samples[place] = 4.0;
            let (output, before) = (limited(&samples, 1), place.saturating_sub(800));
            assert!(peak_of(&output) <= amplitude(-5.99), "{place}: {}", peak_of(&output));
            assert_eq!(output[..before], samples[..before]);
        }
    }

    #[test]
    fn the_model_is_within_half_a_decibel() {
        let swell = |at: f64| (at / 20.0).sin() * (at / 2500.0).sin().powi(4);
        let samples = Vec::from_iter((0..96_000).map(f64::from).map(swell));
        let format = Format::new(48_000, 1, Encoding::Float32);
        let mut meter = StepMeter::new(&format, MODEL_STEP_SECONDS, false).unwrap();
        meter.add(samples.clone()).unwrap();
        let predicted = mean(limited_powers(&meter.finish().unwrap(), 0.0, -6.0));
        assert!(db(96e3 * predicted / sum_of_squares(&limited(&samples, 1))).abs() < 0.5);
    }
}
