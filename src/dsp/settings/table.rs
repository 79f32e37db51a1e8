//! The table of parameters. The defaults, the plugin's parameters, the repair of a saved state, the
//! command's flags and the editor's tooltips all follow from it.
//!
//! Ids and the order of rows are in saved projects and automation lanes: add rows at the end.

use std::ops::RangeInclusive;

use super::parameter::{Kind, Parameter, Value};
use super::values::{Latency, Listen, Mode, ProfileMode, Settings};
use crate::dsp::common::gain_rule::GainRule;

/// A row is a field of `Settings` with its type and default, and then the fields of `Parameter`.
macro_rules! parameters {
    ($($field:ident: $type:ty = $default:expr => { id: $id:literal, $($key:ident: $value:expr,)+ })+) => {
        /// Every parameter, in the order that hosts list them.
        pub static PARAMETERS: &[Parameter] = &[$(Parameter {
            id: $id,
            $($key: $value,)+
            get: |settings| settings.$field.to_number(),
            set: |settings, number| settings.$field = <$type>::from_number(number),
            ..Parameter::USUAL
        }),+];

        impl Default for Settings {
            fn default() -> Self {
                Self { $($field: $default),+ }
            }
        }

        /// Gives a macro each row's field, type and id, for code that needs the types.
        #[cfg(feature = "plugin")]
        macro_rules! with_each_field {
            ($callback:ident) => {
                $callback! { $($field: $type = $id,)+ }
            };
        }
        #[cfg(feature = "plugin")]
        pub(crate) use with_each_field;
    };
}

impl Settings {
    /// The range of `reduction_db`.
    pub const REDUCTION_DB: RangeInclusive<f32> = 0.0..=60.0;
    /// The range of `beta_silence` and `beta_speech`.
    pub const BETA: RangeInclusive<f32> = 0.5..=0.999;
    /// The range of `snr_smoothing`.
    pub const SNR_SMOOTHING: RangeInclusive<f32> = 0.8..=0.999;
}

const CURVE: Kind = Kind::number(-30.0..=30.0, "dB", 1);

fn in_classic(settings: &Settings) -> Option<&'static str> {
    settings.mode.is_published().then_some("Unused in Classic")
}

fn without_reduction(settings: &Settings) -> Option<&'static str> {
    (settings.reduction_db == 0.0).then_some("Unused at Reduction 0")
}

/// For the stages that the paper lacks, and that Reduction limits.
fn without_added_stages(settings: &Settings) -> Option<&'static str> {
    in_classic(settings).or(without_reduction(settings))
}

fn outside_studio(settings: &Settings) -> Option<&'static str> {
    (settings.latency != Latency::Studio).then_some("Needs Studio latency")
}

fn without_repairs(settings: &Settings) -> Option<&'static str> {
    in_classic(settings).or(outside_studio(settings))
}

fn without_refiner(settings: &Settings) -> Option<&'static str> {
    let in_another_mode = (!settings.mode.has_network()).then_some("Needs Neural");
    outside_studio(settings).or(in_another_mode).or(without_added_stages(settings))
}

fn in_bypass(settings: &Settings) -> Option<&'static str> {
    settings.bypass.then_some("Unused in Bypass")
}

parameters! {
    mode: Mode = Mode::Neural => {
        id: "mode",
        name: "Mode",
        kind: Kind::choice::<Mode>(),
        help: "The method.",
    }
    gain_rule: GainRule = GainRule::MmseLsa => {
        id: "gain_rule",
        name: "Gain Rule",
        kind: Kind::choice::<GainRule>(),
        help: "How a frequency's SNR becomes its gain.",
    }
    reduction_db: f32 = 30.0 => {
        id: "reduction",
        name: "Reduction",
        kind: Kind::attenuation(Settings::REDUCTION_DB),
        help: "The most that the noise is turned down.",
    }
    beta_silence: f32 = 0.9 => {
        id: "beta_silence",
        name: "Beta Silence",
        kind: Kind::number(Settings::BETA, "", 3),
        help: "How slowly the noise estimate follows the room in pauses.",
    }
    beta_speech: f32 = 0.98 => {
        id: "beta_speech",
        name: "Beta Speech",
        kind: Kind::number(Settings::BETA, "", 3),
        help: "How slowly the noise estimate follows the room during speech.",
    }
    snr_smoothing: f32 = 0.98 => {
        id: "snr_smoothing",
        name: "SNR Smoothing",
        kind: Kind::number(Settings::SNR_SMOOTHING, "", 3),
        help: "Higher leaves steadier noise, and lower keeps sharper onsets.",
        unused: |settings| (settings.mode == Mode::Neural).then_some("Barely acts in Neural"),
    }
    noise_profile: ProfileMode = ProfileMode::Track => {
        id: "noise_profile",
        name: "Noise Profile",
        kind: Kind::choice::<ProfileMode>(),
        help: "Where the noise estimate comes from.",
        is_in_presets: false,
    }
    listen: Listen = Listen::Output => {
        id: "listen",
        name: "Listen",
        kind: Kind::choice::<Listen>(),
        help: "Which part of the input comes out.",
        is_in_presets: false,
        unused: in_bypass,
    }
    stereo_link: bool = false => {
        id: "stereo_link",
        name: "Stereo Link",
        help: "Gives all channels the same gains at all times. Leave it off for two microphones.",
        is_in_presets: false,
    }
    bypass: bool = false => {
        id: "bypass",
        name: "Bypass",
        help: "Passes the input through untouched, with the same delay.",
        is_in_presets: false,
    }
    latency: Latency = Latency::Studio => {
        id: "latency",
        name: "Latency",
        kind: Kind::choice::<Latency>(),
        help: "The delay on a live track. Less of it costs processor time and a little quality.",
        is_automatable: false,
    }
    hum: bool = true => {
        id: "hum",
        name: "Hum Removal",
        help: "Finds mains hum, buzz and whine, and subtracts them under the words too. Not in Classic.",
        unused: without_added_stages,
    }
    output_db: f32 = 0.0 => {
        id: "output",
        name: "Output",
        kind: Kind::number(-24.0..=24.0, "dB", 1),
        help: "Turns the result up or down. Bypass ignores it.",
        is_in_presets: false,
        unused: in_bypass,
    }
    strength: f32 = 50.0 => {
        id: "strength",
        name: "Strength",
        kind: Kind::number(0.0..=100.0, "%", 0),
        help: "How hard it works under the words, from keeping every breath to the cleanest voice. Not in Classic.",
        unused: without_added_stages,
    }
    dereverb: f32 = 0.0 => {
        id: "dereverb",
        name: "De-reverb",
        kind: Kind::number(0.0..=100.0, "%", 0),
        help: "Takes the room's echo off the voice, and leaves a dry voice alone. Not in Classic.",
        unused: without_added_stages,
    }
    bleed: bool = false => {
        id: "bleed",
        name: "Bleed",
        help: "Turns down a talker who is nearer to another microphone of the take. Not in Classic.",
        is_in_presets: false,
        unused: without_added_stages,
    }
    declick: f32 = 0.0 => {
        id: "declick",
        name: "De-click",
        kind: Kind::number(0.0..=100.0, "%", 0),
        help: "Takes out spikes, crackle, mouth clicks and pops. Studio only, and not in Classic.",
        unused: without_repairs,
    }
    declip: bool = false => {
        id: "declip",
        name: "De-clip",
        help: "Rebuilds clipped peaks, which can then pass full scale. Studio only, and not in Classic.",
        unused: without_repairs,
    }
    breaths_db: f32 = 0.0 => {
        id: "breaths",
        name: "Breaths",
        kind: Kind::attenuation(0.0..=24.0),
        help: "How far breaths are turned down. Not in Classic.",
        unused: in_classic,
    }
    look_ahead: bool = false => {
        id: "look_ahead",
        name: "Look-ahead",
        help: "A cleaner voice for 64 ms more delay, from a second network. Neural in Studio only.",
        is_automatable: false,
        unused: without_refiner,
    }
    curve_100_db: f32 = 0.0 => {
        id: "curve_100",
        name: "Curve 100 Hz",
        kind: CURVE,
        help: "Added to Reduction at 100 Hz and under: rumble and boom.",
        unused: without_reduction,
    }
    curve_300_db: f32 = 0.0 => {
        id: "curve_300",
        name: "Curve 300 Hz",
        kind: CURVE,
        help: "Added to Reduction at 300 Hz: the voice's body.",
        unused: without_reduction,
    }
    curve_1k_db: f32 = 0.0 => {
        id: "curve_1k",
        name: "Curve 1 kHz",
        kind: CURVE,
        help: "Added to Reduction at 1 kHz: the vowels.",
        unused: without_reduction,
    }
    curve_3k_db: f32 = 0.0 => {
        id: "curve_3k",
        name: "Curve 3 kHz",
        kind: CURVE,
        help: "Added to Reduction at 3 kHz: presence.",
        unused: without_reduction,
    }
    curve_10k_db: f32 = 0.0 => {
        id: "curve_10k",
        name: "Curve 10 kHz",
        kind: CURVE,
        help: "Added to Reduction at 10 kHz and over: hiss and air.",
        unused: without_reduction,
    }
}

impl Settings {
    /// Each number moved into its range; NaN becomes the default.
    pub(crate) fn clamped(self) -> Self {
        let mut clamped = self;
        PARAMETERS.iter().for_each(|row| row.set(&mut clamped, row.get(&self)));
        clamped
    }

    /// With every control that a preset sets as `other` has it.
    pub fn with_sound_of(mut self, other: &Self) -> Self {
        let rows = PARAMETERS.iter().filter(|row| row.is_in_presets);
        rows.for_each(|row| row.set(&mut self, row.get(other)));
        self
    }
}
