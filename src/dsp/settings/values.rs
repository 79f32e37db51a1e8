//! The value of each control.

use crate::dsp::common::gain_rule::GainRule;

/// Which detector, noise tracker and SNR estimator run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// A small network on top of Adaptive's tracker. Follows noise that changes quickly.
    #[default]
    Neural,
    /// The paper's chain with its weak parts repaired. Statistics only.
    Adaptive,
    /// Roy and Paliwal's method as published.
    Classic,
}

/// Where the noise estimate comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProfileMode {
    /// The estimate follows the noise.
    #[default]
    Track,
    /// The room is averaged, without any speech. Half a second of it replaces an earlier estimate.
    Learn,
    /// The estimate stands still. With none yet, it tracks until it has one.
    Hold,
}

/// Which part of the input comes out. The two parts sum to the input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Listen {
    /// The denoised signal.
    #[default]
    Output,
    /// What was taken away.
    Removed,
}

/// How late the output is. Less delay costs more processor time and a little quality.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Latency {
    /// One frame, about 32 ms.
    #[default]
    Studio,
    /// About 8 ms.
    Live,
    /// About 4 ms.
    Monitor,
}

/// The sound settings. Start from `Settings::default()` and change fields.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The stages to run.
    pub mode: Mode,
    /// The gain function.
    pub gain_rule: GainRule,
    /// The most that any bin is turned down, in dB. At 0 only the three repairs change the sound.
    pub reduction_db: f32,
    /// The noise estimate's memory in pauses, per 16 ms.
    pub beta_silence: f32,
    /// The noise estimate's memory during speech, per 16 ms.
    pub beta_speech: f32,
    /// η, the decision-directed SNR's memory, per 16 ms.
    pub snr_smoothing: f32,
    /// Whether the noise estimate tracks, learns or holds.
    pub noise_profile: ProfileMode,
    /// The part of the input to put out.
    pub listen: Listen,
    /// One decision and one gain for all channels, from their mean power. Without it each channel
    /// is denoised by itself, except that a stereo pair shares the gains of one and the same sound.
    pub stereo_link: bool,
    /// Puts out the input, as late as the processed signal would be.
    pub bypass: bool,
    /// The delay. A change while playing fades out and in again, within about 0.1 s.
    pub latency: Latency,
    /// Finds steady tones and subtracts them, under the words too. Does nothing in Classic.
    pub hum: bool,
    /// The gain on what comes out, from −24 to 24 dB. Bypass ignores it.
    pub output_db: f32,
    /// How hard it works under the words, from 0 to 100 %. 50 is neutral. Does nothing in Classic.
    pub strength: f32,
    /// How much of a room's reverberation goes, from 0 to 100 %. Does nothing in Classic.
    pub dereverb: f32,
    /// Turns down a talker who reaches another channel, or the sidechain, first. Does nothing in
    /// Classic.
    pub bleed: bool,
    /// How readily spikes, crackle, dropouts, mouth clicks and pops are taken out, from 0 to 100 %.
    /// Acts in Studio only, and not in Classic.
    pub declick: f32,
    /// Rebuilds clipped peaks, so the output can pass full scale. Acts where `declick` does.
    pub declip: bool,
    /// How far breaths are turned down, from 0 to 24 dB. Does nothing in Classic.
    pub breaths_db: f32,
    /// A second network corrects Neural's, having heard 64 ms more. In Studio the delay grows by that
    /// much in every mode, so that `mode` can change within a stream. At other latencies it does nothing.
    pub look_ahead: bool,
    /// The Reduction curve: what is added to `reduction_db` at 100 Hz and under, from −30 to 30 dB.
    /// The sum stays within 0 to 60 dB, and the curve does nothing while `reduction_db` is 0.
    pub curve_100_db: f32,
    /// The same at 300 Hz.
    pub curve_300_db: f32,
    /// The same at 1 kHz.
    pub curve_1k_db: f32,
    /// The same at 3 kHz.
    pub curve_3k_db: f32,
    /// The same at 10 kHz and over.
    pub curve_10k_db: f32,
}
