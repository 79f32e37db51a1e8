//! The a posteriori SNR γ (eq. 13) and the decision-directed a priori SNR ξ (eq. 14).

use educe::Educe;
use multiversion::multiversion;

use crate::dsp::common::gain_rule::apply_rule;
use crate::dsp::common::math::{at_least, average, within};
use crate::dsp::frame::Estimate;
use crate::dsp::settings::GainRule;

/// The least a priori SNR: −60 dB.
pub const LEAST_PRIOR: f32 = 1e-6;
/// γ stays within ±100 dB, so that products of SNRs and gains neither overflow nor go denormal.
const POSTERIOR_LIMIT: f32 = 1e10;

/// γ against the noise PSD times `noise_scale`.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn posterior_snr(power: &[f32], noise: &[f32], noise_scale: f32, posterior: &mut [f32]) {
    for ((gamma, &power), &noise) in posterior.iter_mut().zip(power).zip(noise) {
        *gamma = within(power / (noise * noise_scale), 1.0 / POSTERIOR_LIMIT, POSTERIOR_LIMIT);
    }
}

/// Ephraim and Malah's estimator.
#[derive(Educe)]
#[educe(Clone)]
pub struct DecisionDirected {
    /// The last frame's estimated speech power over its noise PSD: G²γ.
    last_speech_snr: Vec<f32>,
}

impl DecisionDirected {
    pub fn new(bins: usize) -> Self {
        Self { last_speech_snr: vec![0.0; bins] }
    }

    pub fn forget(&mut self) {
        self.last_speech_snr.fill(0.0);
    }

    pub fn estimate(&self, posterior: &[f32], smoothing: f32, prior: &mut [f32]) {
        blend(&self.last_speech_snr, posterior, smoothing, prior);
    }

    /// Works out the rule's gains, not clamped, for the next frame. They stay in `estimate` too.
    pub fn feed_back(&mut self, rule: GainRule, estimate: &mut Estimate) {
        apply_rule(rule, &estimate.prior, &estimate.posterior, &mut estimate.rule_gains);
        self.remember(&estimate.rule_gains, &estimate.posterior);
    }

    fn remember(&mut self, gains: &[f32], posterior: &[f32]) {
        speech_snr(gains, posterior, &mut self.last_speech_snr);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn blend(last_speech_snr: &[f32], posterior: &[f32], smoothing: f32, prior: &mut [f32]) {
    for ((xi, &last), &gamma) in prior.iter_mut().zip(last_speech_snr).zip(posterior) {
        *xi = at_least(average(last, at_least(gamma - 1.0, 0.0), smoothing), LEAST_PRIOR);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn speech_snr(gains: &[f32], posterior: &[f32], speech_snr: &mut [f32]) {
    for ((snr, &gain), &gamma) in speech_snr.iter_mut().zip(gains).zip(posterior) {
        *snr = gain * gain * gamma;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recursion_follows_equation_14() {
        let mut estimator = DecisionDirected::new(2);
        let (mut posterior, mut prior) = ([0.0; 2], [0.0; 2]);
        posterior_snr(&[22.0, 1.0], &[2.0, 2.0], 1.0, &mut posterior);
        assert_eq!(posterior, [11.0, 0.5]);

        estimator.estimate(&posterior, 0.98, &mut prior);
        assert!((prior[0] - 0.2).abs() < 1e-6);
        assert_eq!(prior[1], 1e-6);

        estimator.remember(&[0.5, 2.0], &posterior);
        estimator.estimate(&[6.0, 0.1], 0.98, &mut prior);
        // 0.98 · 0.25 · 11 + 0.02 · 5, and 0.98 · 4 · 0.5: a gain above 1 is fed back as it is.
        assert!((prior[0] - 2.795).abs() < 1e-6 && (prior[1] - 1.96).abs() < 1e-6);
    }
}
