//! Finds where in its cycle a known hum is. A cut or a seek shifts harmonic k by k times the
//! fundamental's shift, so all harmonics together give it, even those that a word mostly hides.

use std::f64::consts::TAU;
use std::sync::Arc;

use educe::Educe;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

/// The shifts tried. The highest harmonic that is used has eight to a cycle.
const SHIFTS: usize = 512;
const MOST_HARMONICS: usize = SHIFTS / 8;

/// How a harmonic's readings compare with its known amplitude.
#[derive(Clone, Copy)]
pub struct Match {
    /// Its angle is how far the harmonic has jumped.
    correlation: Complex32,
    pub snr: f32,
}

impl Match {
    pub const NONE: Self = Self { correlation: Complex32::ZERO, snr: 0.0 };

    pub fn of(reading: Complex32, amplitude: Complex32, variance: f32) -> Self {
        Self {
            correlation: reading * amplitude.conj() * (2.0 / variance),
            snr: amplitude.norm_sqr() / variance,
        }
    }

    /// Adds the share `memory` of an earlier one, unless that is so faint as to go denormal.
    pub fn after(self, earlier: Self, memory: f32) -> Self {
        let memory = if earlier.snr > 1e-6 { memory } else { 0.0 };
        Self {
            correlation: self.correlation + earlier.correlation * memory,
            snr: self.snr + earlier.snr * memory,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Fit {
    /// In radians of the fundamental, and its variance.
    pub shift: f64,
    pub variance: f64,
    /// Log likelihood ratios of the hum being there at that shift: against its being absent, and
    /// against its being where it was predicted.
    pub over_absent: f32,
    pub over_unshifted: f32,
}

#[derive(Educe)]
#[educe(Clone)]
pub struct PhaseSearch {
    fft: Arc<dyn Fft<f32>>,
    scores: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl PhaseSearch {
    pub fn new(planner: &mut FftPlanner<f32>) -> Self {
        let fft = planner.plan_fft_forward(SHIFTS);
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        Self { fft, scores: vec![Complex32::ZERO; SHIFTS], scratch }
    }

    /// `harmonics` start with the fundamental.
    pub fn run(&mut self, harmonics: impl Iterator<Item = Match>) -> Fit {
        self.scores.fill(Complex32::ZERO);
        let (mut energy, mut information) = (0.0, 1.0);
        for (order, Match { correlation, snr }) in (1..=MOST_HARMONICS).zip(harmonics) {
            self.scores[order] = correlation;
            energy += snr;
            information += 2.0 * snr * (order * order) as f32;
        }
        self.fft.process_with_scratch(&mut self.scores, &mut self.scratch);
        let score = |index: usize| self.scores[index % SHIFTS].re;
        let best = (0..SHIFTS).fold(0, |best, at| if score(at) > score(best) { at } else { best });
        // The top of a parabola through the three highest.
        let [before, top, after] = [best + SHIFTS - 1, best, best + 1].map(score);
        let between = 0.5 * (after - before) / (2.0 * top - before - after).max(1e-9);
        Fit {
            shift: TAU * (best as f64 + f64::from(between)) / SHIFTS as f64,
            variance: 4.0 / f64::from(information),
            over_absent: top - energy,
            over_unshifted: top - score(0),
        }
    }
}
