//! What a method is given, and what it gives back.

use educe::Educe;

use crate::dsp::common::subframe::Subframe;
use crate::dsp::settings::Plan;

/// One sounding frame.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// The periodogram (eq. 5).
    pub power: &'a [f32],
    pub subframe: Subframe,
    pub plan: &'a Plan,
    /// Whether Learn or Hold has set the noise for this frame, in place of the trackers.
    pub noise_is_held: bool,
}

/// The speech activity detector's reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// From 0 to 1, and lower in speech: the spectral flatness, or in Neural mode the network's
    /// probability of a pause.
    pub value: f32,
    /// A value under this counts as speech.
    pub threshold: f32,
    /// The flag. Adaptive holds it across the short gaps in a word.
    pub speech: bool,
}

/// A method's results for its latest frame. The vectors have a value a bin.
#[derive(Educe)]
#[educe(Clone)]
pub struct Estimate {
    pub detection: Detection,
    /// γ.
    pub posterior: Vec<f32>,
    /// ξ.
    pub prior: Vec<f32>,
    /// Empty unless the method needs the gain rule's result itself, as eq. 14 does.
    pub(super) rule_gains: Vec<f32>,
}

impl Estimate {
    pub(super) fn new(bins: usize) -> Self {
        Self { rule_gains: vec![1.0; bins], ..Self::without_gains(bins) }
    }

    pub(super) fn without_gains(bins: usize) -> Self {
        let [posterior, prior] = [(); 2].map(|()| vec![1.0; bins]);
        Self { detection: Detection::default(), posterior, prior, rule_gains: Vec::new() }
    }

    /// The gain rule's result for these SNRs, if the method has already worked it out.
    pub fn rule_gains(&self) -> Option<&[f32]> {
        (!self.rule_gains.is_empty()).then_some(&self.rule_gains)
    }
}
