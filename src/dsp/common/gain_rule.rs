//! The three gain rules (eq. 10, 15 and 16).
//!
//! With the Wiener gain w = ξ/(1 + ξ) and ν = wγ, both MMSE rules have the form G² = w·m(ν)/γ:
//!
//! - MMSE-LSA: m(ν) = ν·exp(E₁(ν))
//! - MMSE-STSA: m(ν) = (π/4)·e^(−ν)·((1 + ν)·I₀(ν/2) + ν·I₁(ν/2))²
//!
//! Each m(ν) − ν is smooth and bounded, so one minimax rational function stands for the special
//! functions over the whole range. It cannot overflow, and needs no logarithm or branch.

use multiversion::multiversion;

use crate::dsp::common::math::{at_most, polynomial};

/// How a bin's SNR becomes its gain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GainRule {
    /// Least error in the log amplitude (Ephraim and Malah 1985).
    #[default]
    MmseLsa,
    /// Least error in the amplitude (Ephraim and Malah 1984).
    MmseStsa,
    /// The square root of the Wiener gain.
    Srwf,
}

/// Past this ν the rational parts are constant to within rounding.
const LARGEST_FITTED_NU: f32 = 1e3;

/// The numerator and the denominator of m(ν) − ν.
#[inline(always)]
fn lsa_excess(nu: f32) -> (f32, f32) {
    (
        polynomial(nu, &[0.561_460_3, -0.136_084_72, 0.011_058_547, -0.000_294_369_15]),
        polynomial(
            nu,
            &[1.0, 0.538_772_7, 0.189_910_92, 0.042_595_22, 0.005_421_732, 0.001_228_106_7],
        ),
    )
}

#[inline(always)]
fn stsa_excess(nu: f32) -> (f32, f32) {
    (
        polynomial(nu, &[0.785_397_65, 0.378_861_73, 0.140_155_09, 0.026_656_62, 0.003_843_028_8]),
        polynomial(nu, &[1.0, 0.755_589_8, 0.260_139_44, 0.051_630_378, 0.007_683_245_5]),
    )
}

#[inline(always)]
fn mmse_gain(xi: f32, gamma: f32, excess: impl Fn(f32) -> (f32, f32)) -> f32 {
    let wiener = xi / (1.0 + xi);
    let (numerator, denominator) = excess(at_most(wiener * gamma, LARGEST_FITTED_NU));
    (wiener * (wiener + numerator / (denominator * gamma))).sqrt()
}

/// Each bin's gain, not clamped, from its a priori SNR ξ and a posteriori SNR γ.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn apply_rule(rule: GainRule, prior: &[f32], posterior: &[f32], gains: &mut [f32]) {
    let bins = gains.iter_mut().zip(prior).zip(posterior);
    match rule {
        GainRule::MmseLsa => {
            for ((gain, &xi), &gamma) in bins {
                *gain = mmse_gain(xi, gamma, lsa_excess);
            }
        }
        GainRule::MmseStsa => {
            for ((gain, &xi), &gamma) in bins {
                *gain = mmse_gain(xi, gamma, stsa_excess);
            }
        }
        GainRule::Srwf => {
            for ((gain, &xi), _) in bins {
                *gain = (xi / (1.0 + xi)).sqrt();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use spec_math::cephes64::{expn, i0e, i1e};

    use super::*;

    fn gain(rule: GainRule, xi: f32, gamma: f32) -> f64 {
        let mut gains = [0.0];
        apply_rule(rule, &[xi], &[gamma], &mut gains);
        f64::from(gains[0])
    }

    /// Against Cephes, for ξ from −60 to 100 dB and γ from −100 to 100 dB.
    #[test]
    fn each_rule_is_within_two_parts_in_a_million_of_its_equation() {
        let steps = |from: i32| (from * 2..=200).map(|half_db| 10f32.powf(half_db as f32 / 20.0));
        for (xi, gamma) in steps(-60).flat_map(|xi| steps(-100).map(move |gamma| (xi, gamma))) {
            let wiener = f64::from(xi) / (1.0 + f64::from(xi));
            let nu = wiener * f64::from(gamma);
            let bessel = (1.0 + nu) * i0e(nu / 2.0) + nu * i1e(nu / 2.0);
            for (rule, exact) in [
                (GainRule::MmseStsa, (PI * nu).sqrt() / 2.0 / f64::from(gamma) * bessel),
                (GainRule::MmseLsa, wiener * (0.5 * expn(1, nu)).exp()),
                (GainRule::Srwf, wiener.sqrt()),
            ] {
                let error = (gain(rule, xi, gamma) / exact - 1.0).abs();
                assert!(error < 2e-6, "{rule:?} is off by {error} at ξ {xi}, γ {gamma}");
            }
        }
    }

    #[test]
    fn the_rules_match_tabulated_values() {
        // At ξ = 1 and γ = 2, ν = 1. Abramowitz and Stegun: E₁(1) = 0.219384, and at ½ the scaled
        // Bessel functions are 0.645035 and 0.156421.
        assert!((gain(GainRule::MmseLsa, 1.0, 2.0) - 0.557_967).abs() < 2e-6);
        assert!((gain(GainRule::MmseStsa, 1.0, 2.0) - 0.640_960).abs() < 2e-6);
        assert!((gain(GainRule::Srwf, 3.0, 2.0) - 0.866_025).abs() < 2e-6);
    }
}
