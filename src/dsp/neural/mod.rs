//! The a priori SNR and the speech flag from a small network. `docs/model.md` describes it.

pub mod bands;
mod fallback;
pub mod features;
mod layer;
mod network;

use multiversion::multiversion;

use super::frame::Detection;
use super::math::{exp, mean_of, sigmoid, within};
use bands::{BANDS, coverage, spread};
use fallback::{Evidence, Fallback};
use features::Features;
use network::Network;

/// The range of ln ξ that the network was trained in: −61 to 52 dB.
const LOG_PRIOR_RANGE: [f32; 2] = [-14.0, 12.0];
/// Above the network's band, Adaptive's ξ stands, up to this many times the mean of the network's
/// top bands (5 to 8 kHz). So a key click goes at all frequencies, and an "s" keeps its air.
const HIGH_BAND_ALLOWANCE: f32 = 3.0;
const TOP_BANDS: usize = 12;
/// The chance of a pause under which the flag turns on, and under which it stays on.
const ONSET_THRESHOLD: f32 = 0.12;
const SUSTAIN_THRESHOLD: f32 = 0.18;

#[derive(Clone, Copy)]
pub struct NeuralSnr {
    features: Features,
    network: Network,
    fallback: Fallback,
    /// For how long the network's flag has been off.
    pause_hops: u32,
}

impl NeuralSnr {
    pub const START: Self = Self {
        features: Features::START,
        network: Network::START,
        fallback: Fallback::START,
        pause_hops: u32::MAX,
    };

    /// Call when coming back from another mode. The network catches up within a few frames.
    pub fn resume(&mut self) {
        self.fallback = Fallback::RESUMED;
    }

    /// `prior` and `posterior` come in as Adaptive's, whose flag has been off for `pause_hops`.
    pub fn refine(
        &mut self,
        power: &[f32],
        noise: &[f32],
        pause_hops: u32,
        posterior: &mut [f32],
        prior: &mut [f32],
    ) -> Detection {
        self.features.extract(power, noise, prior);
        let output = self.network.step(&self.features.values);
        let value = sigmoid(-output.speech_logit);
        let threshold = if self.pause_hops == 0 { SUSTAIN_THRESHOLD } else { ONSET_THRESHOLD };
        let speech = value < threshold;
        self.pause_hops = if speech { 0 } else { self.pause_hops.saturating_add(1) };

        let mut band_prior = exponentials(output.log_prior);
        let evidence = Evidence {
            adaptive_pause_hops: pause_hops,
            network_pause_hops: self.pause_hops,
            snr: self.features.level_over(noise),
        };
        self.fallback.apply(prior, evidence, &mut band_prior);
        replace_snr(&band_prior, posterior, prior);
        Detection { value, threshold, speech }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn exponentials(mut log_prior: [f32; BANDS]) -> [f32; BANDS] {
    for value in &mut log_prior {
        *value = exp(within(*value, LOG_PRIOR_RANGE[0], LOG_PRIOR_RANGE[1]));
    }
    log_prior
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn replace_snr(band_prior: &[f32; BANDS], posterior: &mut [f32], prior: &mut [f32]) {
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
