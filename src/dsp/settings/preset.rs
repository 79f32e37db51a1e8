//! Settings for a job. `docs/quality.md` has the measurements that their values follow from.

use super::values::{Latency, Mode, Settings};

/// A starting point for one job.
#[derive(Debug, PartialEq)]
pub struct Preset {
    /// On the command line.
    pub id: &'static str,
    /// For people.
    pub name: &'static str,
    /// What it is for.
    pub help: &'static str,
    mode: Mode,
    reduction_db: f32,
    strength: f32,
    dereverb: f32,
    declick: f32,
    declip: bool,
    breaths_db: f32,
    /// Whether steady tones may be music. Hum Removal is then off, and the noise estimate moves slowly.
    keeps_a_bed: bool,
    latency: Latency,
    look_ahead: bool,
}

/// Every preset.
pub static PRESETS: &[Preset] = &[
    Preset::PODCAST,
    Preset::AUDIOBOOK,
    Preset::STREAMING,
    Preset::SINGING,
    Preset::VIDEO,
    Preset::PAPER,
];

impl Preset {
    /// For a podcast.
    pub const PODCAST: Self = Self {
        id: "podcast",
        name: "Podcast",
        help: "Speech in an ordinary room: quiet pauses, less echo, and no clicks.",
        mode: Mode::Neural,
        reduction_db: 40.0,
        strength: 60.0,
        dereverb: 100.0,
        declick: 30.0,
        declip: true,
        breaths_db: 6.0,
        keeps_a_bed: false,
        latency: Latency::Studio,
        look_ahead: true,
    };
    /// For an audiobook.
    pub const AUDIOBOOK: Self = Self {
        id: "audiobook",
        name: "Audiobook",
        help: "A close voice with softer breaths and no clicks, over a floor that is quiet and not dead.",
        mode: Mode::Neural,
        reduction_db: 24.0,
        strength: 40.0,
        dereverb: 0.0,
        declick: 50.0,
        declip: true,
        breaths_db: 6.0,
        keeps_a_bed: false,
        latency: Latency::Studio,
        look_ahead: true,
    };
    /// For calls and streams.
    pub const STREAMING: Self = Self {
        id: "streaming",
        name: "Streaming",
        help: "Calls and streams: 8 ms of delay, and firm with keys and fans.",
        mode: Mode::Neural,
        reduction_db: 40.0,
        strength: 70.0,
        dereverb: 0.0,
        declick: 0.0,
        declip: false,
        breaths_db: 0.0,
        keeps_a_bed: false,
        latency: Latency::Live,
        look_ahead: false,
    };
    /// For a singer.
    pub const SINGING: Self = Self {
        id: "singing",
        name: "Singing",
        help: "Keeps long notes, and a guitar under the voice.",
        mode: Mode::Adaptive,
        reduction_db: 12.0,
        strength: 30.0,
        dereverb: 0.0,
        declick: 0.0,
        declip: false,
        breaths_db: 0.0,
        keeps_a_bed: false,
        latency: Latency::Studio,
        look_ahead: false,
    };
    /// For the published method.
    pub const PAPER: Self = Self {
        id: "2021-paper",
        name: "2021 Paper",
        help: "Roy and Paliwal's method with its published settings. It is rough on the voice.",
        mode: Mode::Classic,
        reduction_db: 60.0,
        strength: 50.0,
        dereverb: 0.0,
        declick: 0.0,
        declip: false,
        breaths_db: 0.0,
        keeps_a_bed: false,
        latency: Latency::Studio,
        look_ahead: false,
    };
    /// For speech over music.
    pub const VIDEO: Self = Self {
        id: "video",
        name: "Over Music",
        help: "Speech over music: takes out steady noise, and keeps the bed.",
        mode: Mode::Adaptive,
        reduction_db: 12.0,
        strength: 0.0,
        dereverb: 0.0,
        declick: 0.0,
        declip: false,
        breaths_db: 0.0,
        keeps_a_bed: true,
        latency: Latency::Studio,
        look_ahead: false,
    };

    /// `settings` with this preset's sound. What belongs to the take stays: Noise Profile, Bleed,
    /// Stereo Link, Listen, Output and Bypass.
    pub fn applied_to(&self, settings: Settings) -> Settings {
        let Self { mode, reduction_db, strength, dereverb, declick, declip, breaths_db, .. } =
            *self;
        let mut usual =
            Settings { latency: self.latency, look_ahead: self.look_ahead, ..Settings::default() };
        if self.keeps_a_bed {
            let slowest = *Settings::BETA.end();
            (usual.hum, usual.beta_silence, usual.beta_speech) = (false, slowest, slowest);
        }
        settings.with_sound_of(&Settings {
            mode,
            reduction_db,
            strength,
            dereverb,
            declick,
            declip,
            breaths_db,
            ..usual
        })
    }
}
