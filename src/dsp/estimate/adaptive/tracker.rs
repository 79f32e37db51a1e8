//! The noise PSD: eq. 8 with its two β values, fed the noise that each bin is expected to hold
//! given its probability of speech (Gerkmann and Hendriks 2012), between two bounds.

use educe::Educe;
use multiversion::multiversion;

use super::cold_start::ColdStart;
use super::gate::GateFollower;
use super::minimum::{MinimumBound, find_valleys};
use crate::dsp::common::grid::{Grid, hops};
use crate::dsp::common::math::{POWER_FLOOR, at_least, at_most, average, exp, fold_neighbours};
use crate::dsp::settings::Settings;

/// The first estimate is the mean of the first 64 ms, smoothed over five bins.
const START_HOPS: u32 = hops(0.064);
/// Playback may start in a vowel, so that estimate is at most 17 dB over the least bin within
/// 190 Hz. The limit is higher in the first frames, whose least bins are deeper by chance.
const START_OVER_VALLEY: f32 = 50.0;
/// The SNR that a bin with speech is taken to have: 20 dB while the flag is on, else 15 dB.
const TYPICAL_SNR_IN_SPEECH: f32 = 100.0;
const TYPICAL_SNR_IN_SILENCE: f32 = 32.0;
/// Once a pause is this long, even loud bins are taken to be noise by this probability.
const LONG_PAUSE_HOPS: u32 = hops(0.1);
const NOISE_SHARE_IN_PAUSE: f32 = 0.2;
/// Makes up for the loudest noise peaks, which pass for speech.
const BIAS: f32 = 1.1;
/// The noise is never above this many times the periodogram, smoothed over three bins and with
/// the memory below. So an estimate that has taken in speech drops in the next gap.
const MOST_OVER_SMOOTHED: f32 = 3.2;
const SMOOTHING_MEMORY: f32 = 0.4;

#[derive(Educe)]
#[educe(Clone)]
pub struct Tracker {
    noise: Vec<f32>,
    /// The periodogram smoothed over time, and then over frequency.
    recent: Vec<f32>,
    smoothed: Vec<f32>,
    /// Scratch space.
    odds: Vec<f32>,
    minimum: MinimumBound,
    gate: GateFollower,
    cold_start: ColdStart,
    frames: u32,
    /// Whether `noise` has been set from outside since the last frame.
    was_set: bool,
}

/// How one frame updates the estimate.
#[derive(Clone, Copy)]
struct Update {
    beta: f32,
    typical_snr: f32,
    most_presence: f32,
}

impl Tracker {
    pub fn new(grid: Grid) -> Self {
        let spectrum = || vec![POWER_FLOOR; grid.bins()];
        Self {
            noise: spectrum(),
            recent: spectrum(),
            smoothed: spectrum(),
            odds: spectrum(),
            minimum: MinimumBound::new(grid.bins()),
            gate: GateFollower::new(grid),
            cold_start: ColdStart::START,
            frames: 0,
            was_set: false,
        }
    }

    pub fn noise(&self) -> &[f32] {
        &self.noise
    }

    /// The share of `noise()` to use for the present frame.
    pub fn confidence(&self) -> f32 {
        self.cold_start.confidence
    }

    pub fn has_estimate(&self) -> bool {
        self.frames > 0
    }

    pub fn noise_mut(&mut self) -> &mut [f32] {
        &mut self.noise
    }

    /// Goes on from an estimate made elsewhere.
    pub fn set_noise(&mut self, noise: &[f32]) {
        self.noise.copy_from_slice(noise);
        (self.frames, self.was_set, self.cold_start) = (u32::MAX, true, ColdStart::OVER);
    }

    /// `pause_hops` is for how long the flag has been off; 0 in speech.
    pub fn track(&mut self, power: &[f32], pause_hops: u32, settings: &Settings) {
        if std::mem::take(&mut self.was_set) {
            self.recent.copy_from_slice(&self.noise);
            self.minimum.restart();
        }
        self.frames = self.frames.saturating_add(1);
        self.cold_start.update(power);
        if self.frames <= START_HOPS {
            let age = self.frames as f32;
            smooth(power, 1.0 - 1.0 / age, &mut self.recent, &mut self.smoothed);
            self.minimum.start(&self.smoothed);
            let over_valley = START_OVER_VALLEY * (1.0 + 8.0 / (age * age));
            start(&self.recent, over_valley, &mut self.smoothed, &mut self.noise);
            return;
        }
        if self.gate.follow(power, &mut self.noise) {
            self.recent.copy_from_slice(&self.noise);
            self.minimum.restart();
        }
        let (beta, typical_snr) = if pause_hops == 0 {
            (settings.beta_speech, TYPICAL_SNR_IN_SPEECH)
        } else {
            (settings.beta_silence, TYPICAL_SNR_IN_SILENCE)
        };
        let is_long_pause = pause_hops > LONG_PAUSE_HOPS;
        let update = Update {
            beta,
            typical_snr,
            most_presence: if is_long_pause { 1.0 - NOISE_SHARE_IN_PAUSE } else { 1.0 },
        };
        smooth(power, SMOOTHING_MEMORY, &mut self.recent, &mut self.smoothed);
        follow(power, &self.smoothed, update, &mut self.odds, &mut self.noise);
        self.minimum.lift(&self.smoothed, &mut self.noise);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn smooth(power: &[f32], memory: f32, recent: &mut [f32], smoothed: &mut [f32]) {
    for (recent, &power) in recent.iter_mut().zip(power) {
        *recent = average(*recent, power, memory);
    }
    fold_neighbours::<3>(recent, smoothed, |sum, power| sum + power);
    smoothed.iter_mut().for_each(|sum| *sum *= 1.0 / 3.0);
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn start(mean_power: &[f32], over_valley: f32, valleys: &mut [f32], noise: &mut [f32]) {
    find_valleys(mean_power, valleys);
    fold_neighbours::<5>(mean_power, noise, |sum, power| sum + power);
    for (noise, &valley) in noise.iter_mut().zip(&*valleys) {
        *noise = at_most(*noise / 5.0, over_valley * valley);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn follow(
    power: &[f32],
    smoothed: &[f32],
    update: Update,
    odds_of_absence: &mut [f32],
    noise: &mut [f32],
) {
    let Update { beta, typical_snr, most_presence } = update;
    let slope = typical_snr / (1.0 + typical_snr);
    // Two short loops overlap better in the processor than one long one.
    for ((odds, &noise), &power) in odds_of_absence.iter_mut().zip(&*noise).zip(power) {
        *odds = (1.0 + typical_snr) * exp(-slope * power / noise);
    }
    let bins = noise.iter_mut().zip(power).zip(smoothed).zip(&*odds_of_absence);
    for (((noise, &power), &smoothed), odds) in bins {
        let presence = most_presence / (1.0 + odds);
        let followed = average(*noise, average(*noise, BIAS * power, presence), beta);
        *noise = at_least(at_most(followed, MOST_OVER_SMOOTHED * smoothed), POWER_FLOOR);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The estimate in dB at 2 kHz, after flat spectra of so many dB for so many seconds.
    fn tracked_db(parts: &[(f32, f32)], pause_hops: u32) -> f32 {
        let grid = Grid::new(16e3);
        let mut tracker = Tracker::new(grid);
        for &(db, seconds) in parts {
            // From 1.5 to 2.5 kHz only, so that it is not the jump of a whole floor.
            let mut power = vec![1.0; grid.bins()];
            power[48..80].fill(10f32.powf(0.1 * db));
            (0..hops(seconds))
                .for_each(|_| tracker.track(&power, pause_hops, &Settings::default()));
        }
        10.0 * tracker.noise()[64].log10()
    }

    #[test]
    fn it_follows_the_noise_and_not_a_word() {
        for (name, parts, pause_hops, expected) in [
            ("steady noise, with the bias", &[(0.0, 2.0)][..], 1, 0.4..1.8),
            ("a word", &[(0.0, 0.5), (25.0, 0.5)], 0, 0.0..1.8),
            ("a louder room that passes for speech", &[(0.0, 1.0), (25.0, 2.5)], 0, 24.0..27.0),
            ("a gap after a start in a word", &[(25.0, 0.3), (0.0, 0.2)], 0, 0.0..5.5),
        ] {
            let db = tracked_db(parts, pause_hops);
            assert!(expected.contains(&db), "{name}: {db}");
        }
    }
}
