//! The parameters. Their ids, and the ids and order of each one's choices, are in saved projects
//! and automation lanes: add to them, never change them.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use nice_plug::prelude::*;

use super::profile_store::ProfileStore;
use crate::dsp::{Choice, GainRule, Latency, Listen, Mode, ProfileMode, Settings};

/// Implements the framework's `Enum` for an engine type, which itself knows nothing of hosts.
macro_rules! host_choices {
    ($($kind:ident),+) => {$(
        impl Enum for $kind {
            fn variants() -> &'static [&'static str] {
                Self::NAMES
            }

            fn ids() -> Option<&'static [&'static str]> {
                Some(Self::IDS)
            }

            fn to_index(self) -> usize {
                Self::ALL.iter().position(|&variant| variant == self).unwrap_or(0)
            }

            fn from_index(index: usize) -> Self {
                Self::ALL.get(index).copied().unwrap_or_default()
            }
        }
    )+};
}

host_choices!(Mode, GainRule, ProfileMode, Listen, Latency);

#[derive(Params)]
pub struct StillvoiceParams {
    #[id = "mode"]
    pub mode: EnumParam<Mode>,
    #[id = "gain_rule"]
    pub gain_rule: EnumParam<GainRule>,
    #[id = "reduction"]
    pub reduction: FloatParam,
    #[id = "beta_silence"]
    pub beta_silence: FloatParam,
    #[id = "beta_speech"]
    pub beta_speech: FloatParam,
    #[id = "snr_smoothing"]
    pub snr_smoothing: FloatParam,
    #[id = "noise_profile"]
    pub noise_profile: EnumParam<ProfileMode>,
    #[id = "listen"]
    pub listen: EnumParam<Listen>,
    #[id = "stereo_link"]
    pub stereo_link: BoolParam,
    #[id = "bypass"]
    pub bypass: BoolParam,
    #[id = "latency"]
    pub latency: EnumParam<Latency>,
    #[id = "hum"]
    pub hum: BoolParam,

    #[persist = "profile"]
    pub profile_store: ProfileStore,
    /// Width and height in logical pixels, once the window has been resized.
    #[persist = "editor_size"]
    pub editor_size: Mutex<Option<[f32; 2]>>,
}

fn linear(range: RangeInclusive<f32>) -> FloatRange {
    FloatRange::Linear { min: *range.start(), max: *range.end() }
}

/// Takes a number as people type it: with a decimal comma, a unit or a minus sign.
fn parse_amount(text: &str) -> Option<f32> {
    let number = text.trim().trim_end_matches(char::is_alphabetic).trim().replace(',', ".");
    number.parse::<f32>().ok().filter(|value| value.is_finite()).map(f32::abs)
}

fn number(name: &str, default: f32, range: RangeInclusive<f32>, decimals: usize) -> FloatParam {
    FloatParam::new(name, default, linear(range))
        .with_step_size(1.0 / 10f32.powi(decimals as i32))
        .with_value_to_string(formatters::v2s_f32_rounded(decimals))
        .with_string_to_value(Arc::new(parse_amount))
}

impl StillvoiceParams {
    pub fn new(profile_store: ProfileStore) -> Self {
        let (default, is_holding) = (Settings::default(), profile_store.is_holding.clone());
        let tell_store = move |mode| is_holding.store(mode == ProfileMode::Hold, Relaxed);
        Self {
            mode: EnumParam::new("Mode", default.mode),
            gain_rule: EnumParam::new("Gain Rule", default.gain_rule),
            reduction: number("Reduction", default.reduction_db, Settings::REDUCTION_DB, 1)
                .with_unit(" dB"),
            beta_silence: number("Beta Silence", default.beta_silence, Settings::BETA, 3),
            beta_speech: number("Beta Speech", default.beta_speech, Settings::BETA, 3),
            snr_smoothing: number(
                "SNR Smoothing",
                default.snr_smoothing,
                Settings::SNR_SMOOTHING,
                3,
            ),
            noise_profile: EnumParam::new("Noise Profile", default.noise_profile)
                .with_callback(Arc::new(tell_store)),
            listen: EnumParam::new("Listen", default.listen),
            stereo_link: BoolParam::new("Stereo Link", default.stereo_link),
            bypass: BoolParam::new("Bypass", default.bypass).make_bypass(),
            latency: EnumParam::new("Latency", default.latency).non_automatable(),
            hum: BoolParam::new("Hum Removal", default.hum),
            profile_store,
            editor_size: Mutex::new(None),
        }
    }

    pub fn settings(&self) -> Settings {
        // A value that has been through a host's 0 to 1 range is a rounding error off its step.
        let on_step = |param: &FloatParam| (param.value() * 1e3).round() / 1e3;
        Settings {
            mode: self.mode.value(),
            gain_rule: self.gain_rule.value(),
            reduction_db: on_step(&self.reduction),
            beta_silence: on_step(&self.beta_silence),
            beta_speech: on_step(&self.beta_speech),
            snr_smoothing: on_step(&self.snr_smoothing),
            noise_profile: self.noise_profile.value(),
            listen: self.listen.value(),
            stereo_link: self.stereo_link.value(),
            bypass: self.bypass.value(),
            latency: self.latency.value(),
            hum: self.hum.value(),
        }
    }
}

#[cfg(test)]
impl Default for StillvoiceParams {
    fn default() -> Self {
        Self::new(super::profile_store::connect().0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_defaults_are_the_engines() {
        assert_eq!(StillvoiceParams::default().settings(), Settings::default());
    }

    #[test]
    fn numbers_are_read_as_people_type_them() {
        for text in ["12.5", " 12,5 ", "12.5 dB", "12.5db", "-12.5 dB"] {
            assert_eq!(parse_amount(text), Some(12.5), "{text}");
        }
        for text in ["", "loud", "NaN", "inf", "1e99"] {
            assert_eq!(parse_amount(text), None, "{text}");
        }
    }
}
