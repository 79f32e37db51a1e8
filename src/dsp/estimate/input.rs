//! What a method is given.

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
