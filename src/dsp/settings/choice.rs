//! The names of the settings that are a choice among a few values.

use super::values::{Latency, Listen, Mode, ProfileMode};
use crate::dsp::common::gain_rule::GainRule;

/// A setting with a few named values, as the plugin and the command spell them.
///
/// The lists are in one order, with the default first. Later versions only add to their ends.
pub trait Choice: Copy + Default + PartialEq + 'static {
    /// Every value.
    const ALL: &'static [Self];
    /// Their ids, which are in saved projects and on the command line.
    const IDS: &'static [&'static str];
    /// Their names for people.
    const NAMES: &'static [&'static str];
    /// What each does.
    const HELP: &'static [&'static str] = Self::NAMES;
}

macro_rules! choice {
    ($kind:ident { $($variant:ident: $id:literal, $name:literal, $help:literal;)+ }) => {
        impl Choice for $kind {
            const ALL: &'static [Self] = &[$(Self::$variant),+];
            const IDS: &'static [&'static str] = &[$($id),+];
            const NAMES: &'static [&'static str] = &[$($name),+];
            const HELP: &'static [&'static str] = &[$($help),+];
        }
    };
}

choice!(Mode {
    Neural: "neural", "Neural",
        "A small network that also removes changing noise, such as keys and chatter.";
    Adaptive: "adaptive", "Adaptive",
        "Statistics only, for steady noise, and for singing with an instrument.";
    Classic: "classic", "Classic",
        "Roy and Paliwal's method exactly as published, which is rough on the voice.";
});
choice!(GainRule {
    MmseLsa: "mmse-lsa", "MMSE-LSA",
        "Least error in the log amplitude, which removes the most noise.";
    MmseStsa: "mmse-stsa", "MMSE-STSA",
        "Least error in the amplitude, which is a little milder.";
    Srwf: "srwf", "SRWF",
        "The square root of the Wiener gain, which is the mildest.";
});
choice!(ProfileMode {
    Track: "track", "Track",
        "The noise estimate follows the room by itself.";
    Learn: "learn", "Learn",
        "Listens to the room, and leaves any speech out.";
    Hold: "hold", "Hold",
        "The noise estimate stands still and is saved with the project.";
});
choice!(Listen {
    Output: "output", "Output",
        "Listen to the denoised voice.";
    Removed: "removed", "Removed",
        "Listen to what is taken away, to check that no voice is in it.";
});
choice!(Latency {
    Studio: "studio", "Studio",
        "32 ms of delay and the best sound, for mixing.";
    Live: "live", "Live",
        "8 ms, for singing or streaming through it. Up to four times the processor time.";
    Monitor: "monitor", "Monitor",
        "4 ms, for the tightest monitoring. Up to eight times the processor time.";
});
