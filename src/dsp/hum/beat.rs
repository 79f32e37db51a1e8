//! Finds two hums that beat, such as the mains' and that of a motor which slips behind it. No
//! harmonic of their sum is steady, so one series can neither be confirmed nor follow it. Here both
//! are fitted at once, by weighted least squares over a second or more.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::series::STEP_SECONDS;
use super::source::{Scale, steps};
use super::spectrum::Spectrum;
use crate::dsp::common::math::POWER_FLOOR;

/// The harmonics that are fitted. Higher ones beat fast enough for each series to part them.
pub const HARMONICS: usize = 8;
/// The fundamentals that are tried lie this far apart, up to 1.2 Hz to either side of the mains.
pub const SPACING_HZ: f64 = 0.025;
const CANDIDATES: usize = 97;
/// The fit is tried this often, until it is given up.
const TRIAL_STEPS: u32 = steps(0.25);
const MOST_STEPS: u32 = steps(4.0);
/// The least effective number of readings. Those under speech count for next to nothing.
const LEAST_READINGS: f32 = 14.0;
/// Two tones are told apart once their correlation over the readings is under this.
const MOST_CORRELATION: f32 = 0.7;
/// Two series must leave under the first share of what one leaves. That is within the second of all:
/// about half for two equal hums.
const LEFT_BY_TWO: f32 = 0.15;
const LEFT_BY_ONE: Range<f32> = 0.02..0.75;
const MOST_MOVES: usize = 12;

/// One of the two hums.
pub struct Fitted {
    pub hz: f64,
    /// Of the fundamental in the present window, in radians.
    pub phase: f64,
    /// Each harmonic's amplitude, and that figure's variance.
    pub harmonics: [(Complex32, f32); HARMONICS],
}

/// Weighted sums over the readings, for each harmonic.
#[derive(Clone, Copy)]
pub struct BeatSearch {
    pub mains_hz: f64,
    steps: u32,
    /// The first window's level, which the sums are relative to.
    unit: f32,
    squared_weights: f32,
    energies: [f32; HARMONICS],
    /// With each candidate's tone, and of two tones that are so many candidates apart.
    projections: [[Complex32; HARMONICS]; CANDIDATES],
    correlations: [[Complex32; HARMONICS]; CANDIDATES],
}

impl BeatSearch {
    pub fn new(mains_hz: f64) -> Self {
        let empty = [[Complex32::ZERO; HARMONICS]; CANDIDATES];
        Self {
            mains_hz,
            steps: 0,
            unit: 0.0,
            squared_weights: 0.0,
            energies: [0.0; _],
            projections: empty,
            correlations: empty,
        }
    }

    pub fn is_over(&self) -> bool {
        self.steps >= MOST_STEPS
    }

    fn hz(&self, candidate: usize) -> f64 {
        self.mains_hz + (candidate as f64 - (CANDIDATES / 2) as f64) * SPACING_HZ
    }

    /// Of a tone in the latest window.
    fn phase(&self, hz: f64) -> f64 {
        (hz * f64::from(STEP_SECONDS) * f64::from(self.steps)).fract() * TAU
    }

    /// Takes each step's spectrum of the input, whose power in the band of speech is `level`.
    pub fn observe(&mut self, input: &Spectrum, level: f32, scale: Scale) -> Option<[Fitted; 2]> {
        if self.steps == 0 {
            self.unit = level + POWER_FLOOR;
        }
        self.steps += 1;
        let weight = (self.unit / (level + POWER_FLOOR)).min(1e3).powi(2);
        let readings: [Complex32; HARMONICS] = from_fn(|index| {
            input.read((index + 1) as f64 * self.mains_hz / scale.bin_hz).tone / self.unit.sqrt()
        });
        self.squared_weights += weight * weight;
        for (energy, reading) in self.energies.iter_mut().zip(readings) {
            *energy += weight * reading.norm_sqr();
        }
        let turns =
            |hz| from_fn(|index| Complex32::cis((index + 1) as f32 * self.phase(hz) as f32));
        let (lowest, next): ([_; HARMONICS], [_; HARMONICS]) =
            (turns(self.hz(0)), turns(SPACING_HZ));
        let mut projected: [_; HARMONICS] = from_fn(|at| weight * readings[at] * lowest[at].conj());
        let mut correlated = [Complex32::from(weight); HARMONICS];
        for (projections, correlations) in self.projections.iter_mut().zip(&mut self.correlations) {
            for at in 0..HARMONICS {
                projections[at] += projected[at];
                correlations[at] += correlated[at];
                projected[at] *= next[at].conj();
                correlated[at] *= next[at];
            }
        }
        self.steps.is_multiple_of(TRIAL_STEPS).then(|| self.fit()).flatten()
    }

    fn weights(&self) -> f32 {
        self.correlations[0][0].re
    }

    /// One harmonic's amplitudes in the two series, and the energy that they leave.
    fn solve(&self, pair: [usize; 2], at: usize) -> ([Complex32; 2], f32) {
        let [first, second] = pair.map(|candidate| self.projections[candidate][at]);
        let cross = self.correlations[pair[0].abs_diff(pair[1])][at];
        let cross = if pair[1] < pair[0] { cross.conj() } else { cross } / self.weights();
        // A little over 1 on the diagonal keeps it solvable where the two are the same.
        let (own, scale) = (1.001, 1.0 / self.weights());
        let scale = scale / (own * own - cross.norm_sqr());
        let amplitudes = [first * own - cross * second, second * own - cross.conj() * first];
        let [a, b] = amplitudes.map(|amplitude| amplitude * scale);
        let explained = (a.conj() * first + b.conj() * second).re;
        ([a, b], (self.energies[at] - explained).max(0.0))
    }

    fn left_by(&self, pair: [usize; 2]) -> f32 {
        (0..HARMONICS).map(|at| self.solve(pair, at).1).sum()
    }

    fn best(&self, pairs: impl Iterator<Item = [usize; 2]>) -> [usize; 2] {
        let tried = pairs.map(|pair| (pair, self.left_by(pair)));
        tried.min_by(|a, b| a.1.total_cmp(&b.1)).map_or([0; 2], |(pair, _)| pair)
    }

    /// From the best single series on: each in turn with the other held, and then both together.
    fn best_pair(&self, mut pair: [usize; 2]) -> [usize; 2] {
        for _ in 0..2 {
            pair = self.best((0..CANDIDATES).map(|other| [other, pair[0]]));
        }
        let near = |one: usize| one.saturating_sub(2)..CANDIDATES.min(one + 3);
        for _ in 0..MOST_MOVES {
            let [first, second] = pair;
            pair = self.best(near(first).flat_map(|a| near(second).map(move |b| [a, b])));
            if pair == [first, second] {
                break;
            }
        }
        pair
    }

    fn fit(&mut self) -> Option<[Fitted; 2]> {
        let readings = self.weights() * self.weights() / self.squared_weights;
        let alone = (0..CANDIDATES).map(|one| [one; 2]);
        let single = (readings >= LEAST_READINGS).then(|| self.best(alone))?;
        let left_by_one = self.left_by(single);
        let share = left_by_one / self.energies.iter().sum::<f32>();
        if !LEFT_BY_ONE.contains(&share) {
            // Where it is not this mains at all, another search may begin.
            self.steps = if share < LEFT_BY_ONE.start { self.steps } else { MOST_STEPS };
            return None;
        }
        let pair = self.best_pair(single);
        let correlation = self.correlations[pair[0].abs_diff(pair[1])][0].norm() / self.weights();
        let is_found =
            correlation < MOST_CORRELATION && self.left_by(pair) < LEFT_BY_TWO * left_by_one;
        is_found.then(|| {
            from_fn(|which| {
                let hz = self.hz(pair[which]);
                let harmonics = from_fn(|at| {
                    let (amplitudes, left) = self.solve(pair, at);
                    let variance = 2.0 * left / (self.weights() * readings);
                    (amplitudes[which] * self.unit.sqrt(), variance * self.unit)
                });
                Fitted { hz, phase: self.phase(hz), harmonics }
            })
        })
    }
}
