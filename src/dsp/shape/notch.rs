//! Notches out hum that cannot be subtracted for a moment, as after a cut, so that it does not
//! burst out.

use num_complex::Complex32;

use crate::dsp::common::math::{POWER_FLOOR, at_most, within};

/// A bin goes down to the floor if it has no more than this many times the hum's power. A tone
/// whose prediction is in opposite phase has four times.
const MARGIN: f32 = 5.0;

/// `hum` is the periodogram to expect of it.
pub fn notch(hum: &[f32], spectrum: &[Complex32], floor: f32, gains: &mut [f32]) {
    let scale = 1.0 / (2 * (spectrum.len() - 1)) as f32;
    for ((gain, bin), hum) in gains.iter_mut().zip(spectrum).zip(hum) {
        let most = 1.0 - MARGIN * hum / (bin.norm_sqr() * scale + POWER_FLOOR);
        *gain = at_most(*gain, within(most, floor, 1.0));
    }
}
