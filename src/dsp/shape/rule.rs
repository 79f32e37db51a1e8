//! Strength and the gain rule. Under the words, Strength tells the rule of more noise than there
//! is, or of less.

use educe::Educe;
use multiversion::multiversion;

use crate::dsp::common::gain_rule::apply_rule;
use crate::dsp::common::grid::SPEECH_BAND;
use crate::dsp::common::math::{at_least, mean_of, ramp, within};
use crate::dsp::frame::Estimate;
use crate::dsp::settings::Plan;

/// The noise is scaled by this many dB at Strength 0 and at 100.
const RANGE_DB: [f32; 2] = [-12.0, 13.0];
/// The most that this scale moves in 16 ms.
const STEP_DB: f32 = 2.0;
/// Speech is present as far as the mean Wiener gain in the speech band has crossed this range.
/// Pauses lie under it, so that their depth stays Reduction's alone.
const PRESENCE: [f32; 2] = [0.03, 0.08];
/// While the speech flag is off, that gain counts this much. At a low latency noise passes more of it.
const UNFLAGGED_SHARE: f32 = 0.4;
/// A higher Strength spares bins with less ξ than this. They are low already, and lowering them
/// further only carves holes between the harmonics.
const SPARED_PRIOR: f32 = 0.1;

#[derive(Educe)]
#[educe(Clone)]
pub struct Rule {
    /// `None` until the first frame, which takes Strength as it is.
    scale_db: Option<f32>,
    prior: Vec<f32>,
    posterior: Vec<f32>,
}

impl Rule {
    pub fn new(bins: usize) -> Self {
        Self { scale_db: None, prior: vec![1.0; bins], posterior: vec![1.0; bins] }
    }

    /// The gains are not yet clamped.
    pub fn apply(&mut self, estimate: &Estimate, plan: &Plan, gains: &mut [f32]) {
        let wanted = plan.strength.abs() * RANGE_DB[usize::from(plan.strength > 0.0)];
        let step = STEP_DB / plan.framing.subframes as f32;
        let scale_db =
            self.scale_db.map_or(wanted, |last| within(wanted, last - step, last + step));
        self.scale_db = Some(scale_db);

        if scale_db == 0.0 {
            gains.copy_from_slice(&estimate.rule_gains);
        } else {
            rescale(estimate, scale_db, &mut self.prior, &mut self.posterior);
            apply_rule(plan.settings.gain_rule, &self.prior, &self.posterior, gains);
        }
    }
}

/// Writes ξ and γ as they would be against that much more noise.
#[multiversion(targets("x86_64+avx2+fma"))]
fn rescale(estimate: &Estimate, scale_db: f32, prior: &mut [f32], posterior: &mut [f32]) {
    let passed = mean_of(&estimate.prior[SPEECH_BAND], |xi| xi / (1.0 + xi));
    let passed = if estimate.detection.speech { passed } else { UNFLAGGED_SHARE * passed };
    let presence = ramp(passed, PRESENCE);
    let scale = 10f32.powf(-0.1 * presence * scale_db);
    let spared = if scale_db > 0.0 { SPARED_PRIOR } else { f32::MIN_POSITIVE };
    let bins = prior.iter_mut().zip(posterior).zip(estimate.prior.iter().zip(&estimate.posterior));
    for ((prior, posterior), (&xi, &gamma)) in bins {
        let scale = scale + (1.0 - scale) * spared / (spared + xi);
        *prior = xi * scale;
        *posterior = gamma + (scale - 1.0) * at_least(gamma - 1.0, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::common::grid::Grid;

    #[test]
    fn strength_scales_the_snr_under_words_and_not_in_pauses() {
        let mut estimate = Estimate::new(Grid::new(8e3));
        estimate.detection.speech = true;
        // 10 dB more noise is a tenth of ξ, but for the share 0.1 / (0.1 + ξ) that is spared.
        for (xi, scale_db, expected) in
            [(9.9, 10.0, 1.0791), (9.9, -10.0, 99.0), (0.01, 10.0, 0.01)]
        {
            estimate.prior.fill(xi);
            let (mut prior, mut posterior) = ([0.0; 129], [0.0; 129]);
            rescale(&estimate, scale_db, &mut prior, &mut posterior);
            assert!((prior[9] / expected - 1.0).abs() < 1e-4, "{}", prior[9]);
        }
    }
}
