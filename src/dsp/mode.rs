//! What every mode is given, and what it gives back.

use educe::Educe;

use super::frame::Detection;
use super::framing::turns::Turn;
use super::gain;
use super::settings::{GainRule, Settings};

/// One sounding frame.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// The periodogram (eq. 5).
    pub power: &'a [f32],
    pub turn: Turn,
    pub settings: &'a Settings,
    /// Whether Learn or Hold has set the noise for this frame, in place of the trackers.
    pub noise_is_held: bool,
}

/// A mode's results for its latest frame. The vectors have a value a bin.
#[derive(Educe)]
#[educe(Clone)]
pub struct Estimate {
    pub detection: Detection,
    /// γ.
    pub posterior: Vec<f32>,
    /// ξ.
    pub prior: Vec<f32>,
    /// As the rule gave them, before the clamp to Reduction.
    pub gains: Vec<f32>,
}

impl Estimate {
    pub fn new(bins: usize) -> Self {
        let [posterior, prior, gains] = [(); 3].map(|()| vec![1.0; bins]);
        Self { detection: Detection::default(), posterior, prior, gains }
    }

    pub fn apply_rule(&mut self, rule: GainRule) {
        gain::apply_rule(rule, &self.prior, &self.posterior, &mut self.gains);
    }
}
