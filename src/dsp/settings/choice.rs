//! The names of the settings that are a choice among a few values.

use super::{GainRule, Latency, Listen, Mode, ProfileMode};

/// A setting with a few named values, as the plugin and the command spell them.
///
/// The three lists are in one order, with the default first. Later versions only add to their ends.
pub trait Choice: Copy + Default + PartialEq + 'static {
    /// Every value.
    const ALL: &'static [Self];
    /// Their ids, which are in saved projects and on the command line.
    const IDS: &'static [&'static str];
    /// Their names for people.
    const NAMES: &'static [&'static str];
}

macro_rules! choice {
    ($kind:ident { $($variant:ident: $id:literal, $name:literal;)+ }) => {
        impl Choice for $kind {
            const ALL: &'static [Self] = &[$(Self::$variant),+];
            const IDS: &'static [&'static str] = &[$($id),+];
            const NAMES: &'static [&'static str] = &[$($name),+];
        }
    };
}

choice!(Mode {
    Neural: "neural", "Neural";
    Adaptive: "adaptive", "Adaptive";
    Classic: "classic", "Classic";
});
choice!(GainRule {
    MmseLsa: "mmse-lsa", "MMSE-LSA";
    MmseStsa: "mmse-stsa", "MMSE-STSA";
    Srwf: "srwf", "SRWF";
});
choice!(ProfileMode {
    Track: "track", "Track";
    Learn: "learn", "Learn";
    Hold: "hold", "Hold";
});
choice!(Listen {
    Output: "output", "Output";
    Removed: "removed", "Removed";
});
choice!(Latency {
    Studio: "studio", "Studio";
    Live: "live", "Live";
    Monitor: "monitor", "Monitor";
});
