//! The noise PSD (eq. 6 to 8): the periodogram in silence, its fourth derivative's in speech.

use std::f64::consts::TAU;

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex64;

use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::{POWER_FLOOR, at_least, average};
use crate::dsp::settings::Settings;

const DERIVATIVE_TEMPLATE: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];
/// The rate that the template was published for, in Hz.
const TEMPLATE_RATE: f64 = 16_000.0;

#[derive(Educe)]
#[educe(Clone)]
pub struct Tracker {
    /// The template's power response at each bin. Multiplying the periodogram by it equals
    /// filtering the windowed frame circularly, and saves a transform.
    response: Vec<f32>,
    noise: Vec<f32>,
    started: bool,
}

impl Tracker {
    pub fn new(grid: Grid) -> Self {
        // Above 16 kHz the filter keeps its response in hertz, and holds its 8 kHz value.
        let rate = f64::from(grid.sample_rate).min(TEMPLATE_RATE);
        let cycles = |bin: usize| (bin as f64 * f64::from(grid.bin_hz()) / rate).min(0.5);
        Self {
            response: (0..grid.bins()).map(|bin| power_response(cycles(bin))).collect(),
            noise: vec![POWER_FLOOR; grid.bins()],
            started: false,
        }
    }

    pub fn noise(&self) -> &[f32] {
        &self.noise
    }

    pub fn noise_mut(&mut self) -> &mut [f32] {
        &mut self.noise
    }

    /// Goes on from an estimate made elsewhere.
    pub fn set_noise(&mut self, noise: &[f32]) {
        self.noise.copy_from_slice(noise);
        self.started = true;
    }

    pub fn track(&mut self, power: &[f32], speech: bool, settings: &Settings) {
        if !self.started {
            self.set_noise(power);
        } else if speech {
            average_filtered(&mut self.noise, power, &self.response, settings.beta_speech);
        } else {
            average_plain(&mut self.noise, power, settings.beta_silence);
        }
    }
}

/// At a frequency in cycles a sample.
fn power_response(cycles: f64) -> f32 {
    let taps = DERIVATIVE_TEMPLATE.iter().enumerate();
    let response: Complex64 =
        taps.map(|(delay, &tap)| Complex64::from_polar(tap, -TAU * cycles * delay as f64)).sum();
    response.norm_sqr() as f32
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn average_plain(noise: &mut [f32], power: &[f32], beta: f32) {
    for (noise, &power) in noise.iter_mut().zip(power) {
        *noise = average(*noise, power, beta);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn average_filtered(noise: &mut [f32], power: &[f32], response: &[f32], beta: f32) {
    for ((noise, &power), &response) in noise.iter_mut().zip(power).zip(response) {
        *noise = at_least(average(*noise, power * response, beta), POWER_FLOOR);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn periodogram(frame: &[f64], bin: usize) -> f64 {
        let step = -TAU * bin as f64 / frame.len() as f64;
        let terms = frame.iter().enumerate();
        let sum: Complex64 = terms.map(|(n, &x)| Complex64::from_polar(x, step * n as f64)).sum();
        sum.norm_sqr() / frame.len() as f64
    }

    #[test]
    fn the_response_equals_the_circular_convolution() {
        let mut random = fastrand::Rng::with_seed(1);
        let frame: Vec<f64> = (0..512).map(|_| random.f64() - 0.5).collect();
        let past = |n: usize, delay: usize| frame[(n + 512 - delay) % 512];
        let filtered: Vec<f64> = (0..512)
            .map(|n| {
                past(n, 0) - 4.0 * past(n, 1) + 6.0 * past(n, 2) - 4.0 * past(n, 3) + past(n, 4)
            })
            .collect();
        let tracker = Tracker::new(Grid::new(16e3));
        for bin in 1..=256 {
            let ratio = periodogram(&filtered, bin) / periodogram(&frame, bin);
            assert!((ratio / f64::from(tracker.response[bin]) - 1.0).abs() < 1e-4, "bin {bin}");
        }
    }

    #[test]
    fn higher_rates_keep_the_response_in_hertz() {
        let (native, wide) = (Tracker::new(Grid::new(16e3)), Tracker::new(Grid::new(48e3)));
        assert_eq!(wide.response[..257], native.response);
        assert!(wide.response[256..].iter().all(|&response| response == 256.0));
    }

    #[test]
    fn the_two_betas_follow_equation_8() {
        let mut tracker = Tracker::new(Grid::new(16e3));
        // At 4 kHz the response is (2 sin(π/4))⁸ = 16.
        for (power, speech, expected) in [(2.0, true, 2.0), (12.0, false, 3.0), (1.0, true, 3.26)] {
            tracker.track(&[power; 257], speech, &Settings::default());
            assert!((tracker.noise()[128] - expected).abs() < 1e-5);
        }
    }
}
