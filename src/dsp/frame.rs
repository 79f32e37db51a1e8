//! What the engine reports about each frame.

use super::hum::Hum;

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

/// One analysed frame of one channel, or of all channels while they are linked.
///
/// The spectra have one value a bin, from 0 Hz to half the sample rate. Powers are in the units
/// of the periodogram, |Y|²/N.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// Where the frame's synthesis window peaks in the input, in samples since the last reset.
    pub centre: u64,
    /// The channel's index; 0 while linked.
    pub channel: usize,
    /// The detector's reading. All zero in digital silence.
    pub detection: Detection,
    /// The input's periodogram.
    pub power: &'a [f32],
    /// The estimated noise PSD.
    pub noise: &'a [f32],
    /// The amplitude gains that the audio gets.
    pub gains: &'a [f32],
    /// The tones that Hum Removal takes out: of this channel, or of the linked one that has most.
    /// They are in `power` and `gains`, and not in `noise`.
    pub hum: &'a [Hum],
    /// The a priori SNR.
    #[cfg(any(test, feature = "training"))]
    pub(super) prior: &'a [f32],
}
