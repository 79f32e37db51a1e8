//! Follows one fundamental and its harmonics: a Kalman filter for the phase and frequency that they
//! share, and one for each harmonic's amplitude. A reading counts less the louder all around it is,
//! so the tones are learned in pauses and between a voice's harmonics, and carried through the rest.

use std::f64::consts::TAU;

use multiversion::multiversion;
use num_complex::Complex32;

use super::phase_search::{Fit, Match, PhaseSearch};
use super::spectrum::{HIGHEST_HZ, REACH, Spectrum};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::{POWER_FLOOR, at_least, at_most, average, ln, within};

/// Mains buzz up to 10 kHz.
pub const MOST_HARMONICS: usize = 200;
/// From one reading to the next: half a window.
pub const STEP_SECONDS: f32 = 0.032;
/// How far frequency and amplitude wander in a second, as shares of themselves.
const FREQUENCY_DRIFT: f64 = 4e-4;
const AMPLITUDE_DRIFT: f32 = 0.03;
/// A tape's wow or a motor's load moves the frequency faster. The filter then lags, and its errors
/// keep their sign. So the drift's variance grows by 1.4 at each such step, up to 300 times, and
/// shrinks by 0.6 when the sign changes.
const WANDER_GROWTH: f64 = 1.4;
const WANDER_DECAY: f64 = 0.6;
const MOST_WANDER: f64 = 300.0;
/// Even the faintest harmonic forgets in this many quiet steps.
const MEMORY_STEPS: f32 = 40.0;
/// The error of a frequency that has just been found, in radians a step: 0.3 Hz.
const FOUND_ERROR: f64 = 0.06;
/// And after a cut, as a share of the frequency.
const RESUMED_ERROR: f64 = 5e-4;
/// A harmonic is tracked once its frequency is known to this, in radians a step.
const JOINING_ERROR: f64 = 0.1;
/// A harmonic is subtracted as far as its power exceeds this many times its variance.
const SIGNIFICANCE: f32 = 6.0;
/// The noise around a harmonic is this many times its least recent value, which rises 4 dB a second.
const NOISE_OVER_LEAST: f32 = 2.5;
const NOISE_RISE: f32 = 1.03;
/// Prediction errors that keep one direction mean that the tone has changed, unless they are over
/// three times its amplitude, which is a voice.
const BIAS_MEMORY: f32 = 0.88;
const SIGNIFICANT_BIAS: f32 = 0.75;
const LARGEST_CHANGE: f32 = 9.0;
/// When the hum is looked for at another phase, each level may be off by this share of its power.
const LEVEL_SLACK: f32 = 0.15;
/// Earlier steps may lie before a cut. So they count toward the phase only as far as is needed for a
/// summed SNR of 16, and with a memory of 0.7 at most.
const ENOUGH_SNR: f32 = 16.0;
const MOST_FIT_MEMORY: f32 = 0.7;
/// Harmonics 35 dB under the strongest may be no more than its leakage.
const LEAKAGE: f32 = 3e-4;
/// A sine of amplitude 1 has a periodogram of this, times the frame's length.
const PEAK_POWER: f32 = 0.0729;
const UNKNOWN: f32 = 1e20;

#[derive(Clone, Copy)]
pub struct Harmonic {
    /// Relative to the fundamental's phase times the order.
    amplitude: Complex32,
    variance: f32,
    /// The variance of a reading: of late, and at its least.
    recent_noise: f32,
    least_noise: f32,
    /// The mean direction of the errors.
    bias: Complex32,
    /// Of the present reading, and of the last few.
    match_now: Match,
    match_of_late: Match,
    /// The present reading and its variance.
    reading: Complex32,
    reading_variance: f32,
}

impl Harmonic {
    const UNMEASURED: Self = Self {
        amplitude: Complex32::ZERO,
        variance: UNKNOWN,
        recent_noise: 0.0,
        least_noise: UNKNOWN,
        bias: Complex32::ZERO,
        match_now: Match::NONE,
        match_of_late: Match::NONE,
        reading: Complex32::ZERO,
        reading_variance: 0.0,
    };

    pub fn power(&self) -> f32 {
        self.amplitude.norm_sqr()
    }

    /// The variance as a share of the power.
    pub fn uncertainty(&self) -> f32 {
        self.variance / (self.power() + POWER_FLOOR)
    }

    /// Whether it is surely there, and above the noise around it.
    pub fn is_clear(&self) -> bool {
        self.power() > (2.5 * SIGNIFICANCE * self.variance).max(self.noise())
    }

    fn noise(&self) -> f32 {
        NOISE_OVER_LEAST * self.least_noise
    }

    /// What is subtracted, if anything.
    #[inline(always)]
    fn tone(&self) -> Option<Complex32> {
        let least = SIGNIFICANCE * self.variance + 0.25 * self.noise();
        (self.power() > least).then(|| self.amplitude * (1.0 - (least / self.power()).powi(2)))
    }

    #[inline(always)]
    fn learn(&mut self, reading: Complex32) {
        let error = reading - self.amplitude;
        let (power, size) = (self.power(), error.norm_sqr() + POWER_FLOOR);
        self.bias = self.bias * BIAS_MEMORY + error * ((1.0 - BIAS_MEMORY) / size.sqrt());
        if self.bias.norm_sqr() > SIGNIFICANT_BIAS * SIGNIFICANT_BIAS
            && size < LARGEST_CHANGE * power
        {
            self.variance += (0.03 * size).min(0.01 * power);
        }
        let total = self.variance + self.reading_variance;
        self.amplitude += error * (self.variance / total);
        self.variance = self.variance / total * self.reading_variance
            + power * (AMPLITUDE_DRIFT * AMPLITUDE_DRIFT * STEP_SECONDS)
            + self.noise() / (MEMORY_STEPS * MEMORY_STEPS);
    }
}

/// Of the fundamental's phase and its speed.
#[derive(Clone, Copy)]
struct Covariance {
    phase: f64,
    both: f64,
    speed: f64,
}

#[derive(Clone, Copy)]
pub struct Series {
    /// The fundamental at the middle of the window: radians, and radians a step.
    phase: f64,
    speed: f64,
    covariance: Covariance,
    /// The factor on the drift's variance, and the last correction of the phase.
    wander: f64,
    last_shift: f64,
    harmonics: [Harmonic; MOST_HARMONICS],
    /// How many are followed so far.
    joined: usize,
    /// The highest frequency that a harmonic may have, in bins.
    top: f64,
    grid: Grid,
}

/// A bin of the spectrum is half a cycle a step.
const BINS_PER_RADIAN: f64 = 2.0 / TAU;

impl Series {
    /// From its harmonic of order `lead`, at `hz`. `None` if the spectrum has no room for that.
    pub fn new(grid: Grid, hz: f64, lead: usize) -> Option<Self> {
        let bin_hz = f64::from(grid.bin_hz()) / 2.0;
        let top = (f64::from(HIGHEST_HZ) / bin_hz).min((grid.frame_length - REACH - 1) as f64);
        (2.0..top).contains(&(hz / bin_hz)).then(|| Self {
            phase: 0.0,
            speed: hz / bin_hz / lead as f64 / BINS_PER_RADIAN,
            covariance: Covariance {
                phase: 0.0,
                both: 0.0,
                speed: (FOUND_ERROR / lead as f64).powi(2),
            },
            wander: 1.0,
            last_shift: 0.0,
            harmonics: [Harmonic::UNMEASURED; _],
            joined: lead,
            top,
            grid,
        })
    }

    pub fn hz(&self) -> f64 {
        self.position() * f64::from(self.grid.bin_hz()) / 2.0
    }

    /// The fundamental, in bins.
    fn position(&self) -> f64 {
        self.speed * BINS_PER_RADIAN
    }

    /// With their orders.
    fn harmonics(&self) -> impl Iterator<Item = (usize, &Harmonic)> + Clone {
        (1..).zip(&self.harmonics[..self.count()])
    }

    /// Those that are surely there.
    pub fn clear_harmonics(&self) -> impl Iterator<Item = (usize, &Harmonic)> + Clone {
        self.harmonics().filter(|(_, harmonic)| harmonic.is_clear())
    }

    /// The orders of those, but for any that may be leakage.
    pub fn orders(&self) -> impl Iterator<Item = usize> + Clone {
        let least =
            LEAKAGE * self.clear_harmonics().map(|(_, one)| one.power()).fold(0.0, f32::max);
        self.clear_harmonics().filter(move |(_, one)| one.power() > least).map(|(order, _)| order)
    }

    /// The bin of the strongest harmonic in a frame's periodogram, and its power there.
    pub fn strongest(&self) -> Option<(usize, f32)> {
        let (order, one) =
            self.clear_harmonics().max_by(|a, b| a.1.power().total_cmp(&b.1.power()))?;
        let bin = (0.5 * order as f64 * self.position()).round() as usize;
        Some((bin, PEAK_POWER * self.grid.frame_length as f32 * one.power()))
    }

    pub fn harmonic(&self, order: usize) -> &Harmonic {
        &self.harmonics[order - 1]
    }

    fn count(&self) -> usize {
        // Under two bins there is no room to read a tone.
        if self.position() < 2.0 {
            0
        } else {
            self.joined.min((self.top / self.position()) as usize)
        }
    }

    /// The shift of the fundamental's phase that best fits the recent readings.
    pub fn best_fit(&self, search: &mut PhaseSearch) -> Fit {
        search.run(self.harmonics().map(|(_, one)| one.match_of_late))
    }

    /// Goes on at another phase, as after a cut. What the hum is made of stays.
    pub fn jump(&mut self, fit: Fit) {
        self.phase += fit.shift;
        self.covariance = Covariance {
            phase: fit.variance,
            both: 0.0,
            speed: self.covariance.speed + (RESUMED_ERROR * self.speed).powi(2),
        };
        self.forget_fit();
    }

    pub fn forget_fit(&mut self) {
        self.harmonics.iter_mut().for_each(|one| one.match_of_late = Match::NONE);
    }

    /// Moves on to the next window.
    pub fn predict(&mut self) {
        self.phase = (self.phase + self.speed) % TAU;
        let drift = self.wander * (FREQUENCY_DRIFT * self.speed).powi(2) * f64::from(STEP_SECONDS);
        let Covariance { phase, both, speed } = self.covariance;
        self.covariance = Covariance {
            phase: phase + 2.0 * both + speed + drift / 3.0,
            both: both + speed + drift / 2.0,
            speed: speed + drift,
        };
    }

    /// Adds `gain` times the tones, as they will be `steps` later.
    pub fn draw(&self, spectrum: &mut Spectrum, steps: f64, gain: f32) {
        draw(self, spectrum, self.phase + steps * self.speed, gain);
    }

    /// Reads each harmonic. `residual` is the input less what `draw` gives.
    pub fn measure(&mut self, residual: &Spectrum) -> Measurement {
        measure(self, residual)
    }

    /// Learns from the last measurement.
    pub fn correct(&mut self, Measurement { information, weighted, .. }: Measurement) {
        let Covariance { phase, both, speed } = self.covariance;
        let scale = 1.0 / (1.0 + phase * information);
        let shift = phase * scale * weighted;
        self.speed += both * scale * weighted;
        self.phase += shift;
        let is_lagging = shift * std::mem::replace(&mut self.last_shift, shift) > 0.0;
        let factor = if is_lagging { WANDER_GROWTH } else { WANDER_DECAY };
        self.wander = (self.wander * factor).clamp(1.0, MOST_WANDER);
        self.covariance = Covariance {
            phase: phase * scale,
            both: both * scale,
            speed: speed - both * both * scale * information,
        };

        let count = self.count();
        for (harmonic, rotation) in self.harmonics[..count].iter_mut().zip(rotations(-shift)) {
            harmonic.learn(harmonic.reading * rotation);
        }
        let known = (JOINING_ERROR / self.covariance.speed.sqrt()) as usize;
        self.joined = self.joined.max(known).min(MOST_HARMONICS);
    }
}

/// e^(i·k·phase) for k from 1 on.
#[inline(always)]
fn rotations(phase: f64) -> impl Iterator<Item = Complex32> {
    let first = Complex32::cis((phase % TAU) as f32);
    std::iter::successors(Some(first), move |last| Some(last * first))
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn draw(series: &Series, spectrum: &mut Spectrum, phase: f64, gain: f32) {
    for ((order, harmonic), rotation) in series.harmonics().zip(rotations(phase)) {
        if let Some(tone) = harmonic.tone() {
            spectrum.add(order as f64 * series.position(), tone * rotation * gain);
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Measurement {
    /// The reciprocal of the phase error's variance, and the error times that.
    information: f64,
    weighted: f64,
    /// The log likelihood ratio of the tones being gone, against their being as predicted.
    pub absence: f32,
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn measure(series: &mut Series, residual: &Spectrum) -> Measurement {
    let (mut total, position, count) = (Measurement::default(), series.position(), series.count());
    let harmonics = series.harmonics[..count].iter_mut().zip(rotations(-series.phase));
    for (order, (harmonic, rotation)) in (1u16..).zip(harmonics) {
        let (left, tone) = (residual.read(f64::from(order) * position), harmonic.tone());
        let reading = left.tone * rotation + tone.unwrap_or_default();
        let error = reading - harmonic.amplitude;
        let memory = if harmonic.variance == UNKNOWN { 0.0 } else { 0.5 };
        harmonic.recent_noise = average(harmonic.recent_noise, left.variance, memory);
        harmonic.least_noise = at_most(harmonic.least_noise * NOISE_RISE, harmonic.recent_noise);
        // A voice's harmonic can lie right on the tone and leave nothing beside it, so a large
        // error counts as noise too.
        let noise = 0.5 * (left.variance + harmonic.noise());
        (harmonic.reading, harmonic.reading_variance) = (reading, noise + 0.25 * error.norm_sqr());
        harmonic.match_now = Match::NONE;
        if tone.is_some() {
            let weight = 2.0 * f32::from(order) / (harmonic.reading_variance + harmonic.variance);
            total.information += f64::from(weight * f32::from(order) * harmonic.power());
            total.weighted += f64::from(weight * (error * harmonic.amplitude.conj()).im);
            let ratio = (error.norm_sqr() + 2.0 * noise) / (reading.norm_sqr() + 2.0 * noise);
            total.absence += ln(at_least(ratio, 1e-30));
            // This variance does not depend on the phase, which a cut would have changed.
            let level_error = reading.norm_sqr().sqrt() - harmonic.power().sqrt();
            let variance = 2.0 * noise + level_error * level_error + LEVEL_SLACK * harmonic.power();
            harmonic.match_now = Match::of(reading, harmonic.amplitude, variance);
        }
    }
    let harmonics = &mut series.harmonics[..count];
    let snr_now: f32 = harmonics.iter().map(|one| one.match_now.snr).sum();
    let snr_before: f32 = harmonics.iter().map(|one| one.match_of_late.snr).sum();
    let memory = within((ENOUGH_SNR - snr_now) / snr_before, 0.0, MOST_FIT_MEMORY);
    harmonics
        .iter_mut()
        .for_each(|one| one.match_of_late = one.match_now.after(one.match_of_late, memory));
    total
}
