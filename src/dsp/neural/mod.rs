//! The a priori SNR and the speech flag from a small network. `docs/model.md` describes it.

pub mod bands;
pub mod features;
mod layer;
mod network;

use multiversion::multiversion;

use super::frame::Detection;
use super::grid::hops;
use super::hangover::Hangover;
use super::math::{exp, mean_of, sigmoid, within};
use bands::{BANDS, coverage, gather, spread};
use features::Features;
use network::Network;

/// The range of ln ξ that the network was trained in: −61 to 52 dB.
const LOG_PRIOR_RANGE: [f32; 2] = [-14.0, 12.0];
/// Above the network's band, Adaptive's ξ stands, up to this many times the mean of the network's
/// top bands (5 to 8 kHz). So a key click goes at all frequencies, and an "s" keeps its air.
const HIGH_BAND_ALLOWANCE: f32 = 8.0;
const TOP_BANDS: usize = 12;
/// The chance of a pause under which the flag turns on, and under which it stays on.
const ONSET_THRESHOLD: f32 = 0.3;
const SUSTAIN_THRESHOLD: f32 = 0.4;
const HOLD_HOPS: u32 = hops(0.032);
/// Once Adaptive has heard nothing but its tracked noise for this long, the network may not let
/// more through than Adaptive would. Alone, it can take a machine's steady tones for a held note.
const SURE_PAUSE_HOPS: u32 = hops(1.0);

#[derive(Clone, Copy)]
pub struct NeuralSnr {
    features: Features,
    network: Network,
    hangover: Hangover,
    adaptive_pause_hops: u32,
}

impl NeuralSnr {
    pub const START: Self = Self {
        features: Features::START,
        network: Network::START,
        hangover: Hangover::OFF,
        adaptive_pause_hops: 0,
    };

    /// `prior` and `posterior` come in as Adaptive's.
    pub fn refine(
        &mut self,
        power: &[f32],
        noise: &[f32],
        adaptive_speech: bool,
        posterior: &mut [f32],
        prior: &mut [f32],
    ) -> Detection {
        self.adaptive_pause_hops =
            if adaptive_speech { 0 } else { self.adaptive_pause_hops.saturating_add(1) };
        let sure_pause = self.adaptive_pause_hops > SURE_PAUSE_HOPS;
        self.features.extract(power, noise, prior);
        let mut output = self.network.step(&self.features.values);
        replace_snr(&mut output.log_prior, sure_pause, posterior, prior);

        let value = sigmoid(-output.speech_logit);
        let threshold = if self.hangover.is_on() { SUSTAIN_THRESHOLD } else { ONSET_THRESHOLD };
        Detection { value, threshold, speech: self.hangover.update(value < threshold, HOLD_HOPS) }
    }
}

/// `band_prior` comes in as logarithms.
#[multiversion(targets("x86_64+avx2+fma"))]
fn replace_snr(
    band_prior: &mut [f32; BANDS],
    sure_pause: bool,
    posterior: &mut [f32],
    prior: &mut [f32],
) {
    for xi in band_prior.iter_mut() {
        *xi = exp(within(*xi, LOG_PRIOR_RANGE[0], LOG_PRIOR_RANGE[1]));
    }
    if sure_pause {
        let mut adaptive = [f32::MAX; BANDS];
        gather(prior, &mut adaptive);
        band_prior.iter_mut().zip(adaptive).for_each(|(xi, adaptive)| *xi = xi.min(adaptive));
    }
    let (bands, bins) = coverage(prior.len());
    let (covered, above) = prior.split_at_mut(bins);
    spread(band_prior, covered);
    // The tracker has not seen a noise that the network removes, so its γ would be wrong.
    // This is the γ that ξ implies.
    for (gamma, &xi) in posterior.iter_mut().zip(&*covered) {
        *gamma = 1.0 + xi;
    }
    let ceiling = HIGH_BAND_ALLOWANCE * mean_of(&band_prior[bands - TOP_BANDS..bands], |xi| xi);
    for xi in above {
        *xi = xi.min(ceiling);
    }
}
