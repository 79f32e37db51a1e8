//! Smooths a log spectrum over time in the cepstrum (Breithaupt, Gerkmann and Martin 2008).
//!
//! The envelope and the pitch peak follow at once. Everything else, which is where the chance
//! peaks that become musical tones live, is averaged.

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;
use rustfft::FftPlanner;

use crate::dsp::common::fft::Fft;
use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::average;
use crate::dsp::common::subframe::{PerSubframe, Subframe};

/// The transform's length: 257 bins, which reach 8 kHz. Lower rates have fewer.
const LONGEST: usize = 512;
/// The quefrencies in ms at which the coarse envelope ends, and the formants.
const ENVELOPE_END_MS: f32 = 0.37;
const FORMANTS_END_MS: f32 = 0.87;
/// The memory a hop. The coarse envelope has none.
const FORMANTS_MEMORY: f32 = 0.3;
const DETAIL_MEMORY: f32 = 0.9;
const PITCH_HZ: [f32; 2] = [70.0, 460.0];
/// The height of a pitch peak, in nepers, that noise rarely reaches in a full-length cepstrum.
const PITCH_THRESHOLD: f32 = 0.28;
/// Within this many ms of the peak the memory drops, and then returns at this rate a hop.
const PITCH_REACH_MS: f32 = 0.14;
const PITCH_MEMORY: f32 = 0.15;
const MEMORY_RETURN: f32 = 0.65;
/// Noise fills the valleys between harmonics. Raising the peak digs them out again.
const PITCH_EMPHASIS: f32 = 2.1;

/// What is carried from frame to frame, a quefrency.
#[derive(Educe)]
#[educe(Clone)]
struct State {
    smoothed: Vec<f32>,
    memories: Vec<f32>,
}

#[derive(Educe)]
#[educe(Clone)]
pub struct CepstralSmoother {
    fft: Fft,
    spectrum: Vec<Complex32>,
    /// Both halves of the symmetric cepstrum. The other vectors hold one.
    cepstrum: Vec<f32>,
    state: PerSubframe<State>,
    resting_memories: Vec<f32>,
    /// Quefrency indices.
    pitch_range: std::ops::Range<usize>,
    pitch_reach: usize,
    pitch_threshold: f32,
}

impl CepstralSmoother {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let length = grid.frame_length.min(LONGEST);
        let bins = length / 2 + 1;
        let steps_per_second = grid.bin_hz() * length as f32;
        let resting = |index: usize| match 1e3 * index as f32 / steps_per_second {
            ..ENVELOPE_END_MS => 0.0,
            ENVELOPE_END_MS..FORMANTS_END_MS => FORMANTS_MEMORY,
            _ => DETAIL_MEMORY,
        };
        let resting_memories: Vec<f32> = (0..bins).map(resting).collect();
        let [longest_period, shortest_period] = PITCH_HZ.map(|hz| (steps_per_second / hz) as usize);
        Self {
            fft: Fft::new(planner, length),
            spectrum: vec![Complex32::ZERO; bins],
            cepstrum: vec![0.0; length],
            state: PerSubframe::new(State {
                smoothed: vec![0.0; bins],
                memories: resting_memories.clone(),
            }),
            resting_memories,
            pitch_range: shortest_period..longest_period,
            pitch_reach: (PITCH_REACH_MS * 1e-3 * steps_per_second) as usize,
            // Fewer bins average less of the noise away.
            pitch_threshold: PITCH_THRESHOLD * (LONGEST as f32 / length as f32).sqrt(),
        }
    }

    pub fn bins(&self) -> usize {
        self.spectrum.len()
    }

    pub fn forget(&mut self) {
        self.state.each(|state| {
            state.smoothed.fill(0.0);
            state.memories.copy_from_slice(&self.resting_memories);
        });
    }

    /// Replaces `bins()` logarithms with their smoothed values.
    pub fn smooth(&mut self, subframe: Subframe, log_spectrum: &mut [f32]) {
        smooth(self, subframe, log_spectrum);
    }

    #[inline(always)]
    fn find_pitch(&self) -> Option<usize> {
        let around = &self.cepstrum[self.pitch_range.start - 1..=self.pitch_range.end];
        let heights = around.array_windows().map(|[below, own, above]| own + 0.5 * (below + above));
        // Positive numbers are in the order of their bits, and a maximum of integers vectorises.
        let highest = heights.clone().map(|height| height.to_bits() as i32).fold(0, i32::max);
        let highest =
            Some(f32::from_bits(highest as u32)).filter(|&top| top > self.pitch_threshold)?;
        heights
            .zip(self.pitch_range.clone())
            .find(|(height, _)| *height == highest)
            .map(|(_, at)| at)
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn smooth(this: &mut CepstralSmoother, subframe: Subframe, log_spectrum: &mut [f32]) {
    let scale = 1.0 / this.cepstrum.len() as f32;
    for (bin, &value) in this.spectrum.iter_mut().zip(&*log_spectrum) {
        *bin = Complex32::new(value * scale, 0.0);
    }
    this.fft.inverse(&this.spectrum, &mut this.cepstrum);

    let (pitch, state) = (this.find_pitch(), &mut this.state[subframe]);
    for (memory, &resting) in state.memories.iter_mut().zip(&this.resting_memories) {
        *memory = average(*memory, resting, MEMORY_RETURN);
    }
    if let Some(peak) = pitch {
        state.memories[peak - this.pitch_reach..=peak + this.pitch_reach].fill(PITCH_MEMORY);
    }
    follow(&mut this.cepstrum, &state.memories, &mut state.smoothed);
    if let Some(peak) = pitch {
        this.cepstrum[peak - 1..=peak + 1].iter_mut().for_each(|value| *value *= PITCH_EMPHASIS);
    }

    let (half, mirror) = this.cepstrum.split_at_mut(state.smoothed.len());
    mirror.iter_mut().rev().zip(&half[1..]).for_each(|(image, &value)| *image = value);
    this.fft.forward(&mut this.cepstrum, &mut this.spectrum);
    log_spectrum.iter_mut().zip(&this.spectrum).for_each(|(value, bin)| *value = bin.re);
}

/// Averages `cepstrum` into `smoothed`, and leaves the result in both.
#[inline(always)]
fn follow(cepstrum: &mut [f32], memories: &[f32], smoothed: &mut [f32]) {
    for ((smoothed, value), &memory) in smoothed.iter_mut().zip(cepstrum).zip(memories) {
        let followed = average(*smoothed, *value, memory);
        // An empty band has a cepstrum of exact zeros, towards which this would go denormal.
        *smoothed = if followed.abs() < 1e-12 { 0.0 } else { followed };
        *value = *smoothed;
    }
}
