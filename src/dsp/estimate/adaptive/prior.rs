//! The a priori SNR: the decision-directed estimate, joined with one that is smoothed in the
//! cepstrum, then refined with the frame itself so that onsets are not a frame late.
//!
//! ```text
//! ξ₁ = ξ_cepstrum^¾ · ξ_dd^¼
//! ξ₂ = w₁(w₁γ + 1)          the speech power to expect from ξ₁ and this frame
//! ξ  = √(ξ₁ξ₂) · tilt · evidence
//! ```

use educe::Educe;
use multiversion::multiversion;
use rustfft::FftPlanner;

use super::cepstrum::CepstralSmoother;
use super::pause::PauseDepth;
use super::sibilants::restore_sibilants;
use crate::dsp::common::grid::{Grid, SPEECH_BAND, bin};
use crate::dsp::common::math::{at_least, at_most, exp, fold_neighbours, ln, mean_ln};
use crate::dsp::estimate::input::Input;
use crate::dsp::estimate::snr::LEAST_PRIOR;

/// γ is taken against this many times the tracked noise, which lags behind a noise that changes.
const NOISE_MARGIN: f32 = 1.12;
/// At a low latency the frame lags what is put out, so a gain opens late, and must open readily.
const LOW_LATENCY_NOISE_MARGIN: f32 = 0.9;
/// Floors under the two estimates, −11.5 and −25 dB. Lower values would only add chance.
const LEAST_INSTANT_SNR: f32 = 0.07;
const LEAST_DIRECTED_SNR: f32 = 0.003;
/// Added to the cepstral estimate's logarithm, against the bias that the first floor gives it.
const CEPSTRAL_BIAS: f32 = -0.5;
/// Above the cepstrum's band there are no harmonics to keep, so γ is averaged over nine bins.
const HIGH_BAND_BINS: usize = 2 * bin(125.0) + 1;
/// ξ is weighted by (f / 1250 Hz)^−0.2 between 280 Hz and 8 kHz: voices are strongest low down.
const TILT: f32 = -0.2;
const TILT_PIVOT_HZ: f32 = 1250.0;
const TILT_RANGE_HZ: [f32; 2] = [280.0, 8000.0];
/// The frame's evidence of speech is the mean of ln(1 + γ) over the speech band.
/// Noise gives 0.55. ξ is scaled by e^(evidence − neutral), so it falls by 4 dB in a pause.
const MOST_EVIDENCE: f32 = 1.3;
const NEUTRAL_EVIDENCE: f32 = 1.55;
/// Where sibilants are restored, all else is held 0.7 dB lower, for the noise that passes for one.
const BESIDE_SIBILANTS: f32 = 0.85;

pub fn noise_margin(subframes: usize) -> f32 {
    if subframes == 1 { NOISE_MARGIN } else { LOW_LATENCY_NOISE_MARGIN }
}

#[derive(Educe)]
#[educe(Clone)]
pub struct PriorSnr {
    smoother: CepstralSmoother,
    /// The smoothed estimate of ξ, a bin.
    smoothed: Vec<f32>,
    tilt: Vec<f32>,
    pause: PauseDepth,
}

impl PriorSnr {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let [low, high] = TILT_RANGE_HZ;
        let tilt =
            |bin: usize| ((bin as f32 * grid.bin_hz()).clamp(low, high) / TILT_PIVOT_HZ).powf(TILT);
        Self {
            smoother: CepstralSmoother::new(planner, grid),
            smoothed: vec![0.0; grid.bins()],
            tilt: (0..grid.bins()).map(tilt).collect(),
            pause: PauseDepth::START,
        }
    }

    pub fn forget(&mut self) {
        self.smoother.forget();
    }

    /// `prior` comes in as the decision-directed estimate.
    pub fn refine(&mut self, input: Input, posterior: &[f32], prior: &mut [f32]) {
        let Input { subframe, plan, .. } = input;
        let low_bins = self.smoother.bins();
        if posterior.len() > low_bins {
            let from = low_bins - (HIGH_BAND_BINS - 1);
            average_high_band(&posterior[from..], &mut self.smoothed[from..]);
        }
        let low_band = &mut self.smoothed[..low_bins];
        log_instant_snr(posterior, low_band);
        self.smoother.smooth(subframe, low_band);
        let evidence = evidence(posterior);
        let further = self.pause.update(subframe, evidence, posterior, plan.pause_depth_db);
        let lowered = if plan.restores_sibilants { BESIDE_SIBILANTS } else { 1.0 };
        join(
            posterior,
            low_bins,
            (evidence.min(MOST_EVIDENCE) - NEUTRAL_EVIDENCE - further).exp() * lowered,
            &mut self.smoothed,
            &self.tilt,
            prior,
        );
        if plan.restores_sibilants {
            restore_sibilants(posterior, evidence, (-further).exp(), prior);
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn average_high_band(posterior: &[f32], snr: &mut [f32]) {
    fold_neighbours::<HIGH_BAND_BINS>(posterior, snr, |sum, gamma| sum + gamma);
    for snr in snr {
        *snr = at_least(*snr * (1.0 / HIGH_BAND_BINS as f32) - 1.0, LEAST_INSTANT_SNR);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn log_instant_snr(posterior: &[f32], log_snr: &mut [f32]) {
    for (log_snr, &gamma) in log_snr.iter_mut().zip(posterior) {
        *log_snr = ln(at_least(gamma - 1.0, LEAST_INSTANT_SNR));
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn evidence(posterior: &[f32]) -> f32 {
    mean_ln(&posterior[SPEECH_BAND], |gamma| 1.0 + gamma)
}

/// The first `low_bins` of `smoothed` come in as logarithms.
#[multiversion(targets("x86_64+avx2+fma"))]
fn join(
    posterior: &[f32],
    low_bins: usize,
    weight: f32,
    smoothed: &mut [f32],
    tilt: &[f32],
    prior: &mut [f32],
) {
    for snr in &mut smoothed[..low_bins] {
        *snr = exp(at_most(*snr, 30.0) + CEPSTRAL_BIAS);
    }
    for (((xi, &smoothed), &gamma), &tilt) in
        prior.iter_mut().zip(&*smoothed).zip(posterior).zip(tilt)
    {
        // A geometric mean, three parts smoothed to one part decision-directed.
        let first = (smoothed * (smoothed * at_least(*xi, LEAST_DIRECTED_SNR)).sqrt()).sqrt();
        // The speech power to expect, given that estimate and this frame.
        let wiener = first / (1.0 + first);
        let second = wiener * (wiener * gamma + 1.0);
        *xi = at_least((first * second).sqrt() * tilt * weight, LEAST_PRIOR);
    }
}
