//! Makes any loaded state a whole and valid one. The framework checks no value.

use std::ops::RangeInclusive;

use nice_plug::plugin::ParamValue;
use nice_plug::prelude::*;

use crate::dsp::{ProfileMode, Settings};

/// Numbers are clamped. Whatever is missing or unreadable gets its default, so that nothing of
/// the instance's earlier state shows through.
pub fn repair(state: &mut PluginState) {
    let default = Settings::default();
    let mut fix = |id: &str, repaired: &dyn Fn(Option<&ParamValue>) -> ParamValue| {
        let value = repaired(state.params.get(id));
        state.params.insert(id.to_owned(), value);
    };
    fix("mode", &|value| choice(value, default.mode));
    fix("gain_rule", &|value| choice(value, default.gain_rule));
    fix("reduction", &|value| number(value, default.reduction_db, Settings::REDUCTION_DB));
    fix("beta_silence", &|value| number(value, default.beta_silence, Settings::BETA));
    fix("beta_speech", &|value| number(value, default.beta_speech, Settings::BETA));
    fix("snr_smoothing", &|value| number(value, default.snr_smoothing, Settings::SNR_SMOOTHING));
    fix("noise_profile", &|value| match value {
        // A project is opened to play its voice, which must not be learned as noise.
        Some(ParamValue::String(id)) if id == "learn" => choice(None, ProfileMode::Hold),
        _ => choice(value, default.noise_profile),
    });
    fix("listen", &|value| choice(value, default.listen));
    fix("stereo_link", &|value| switch(value, default.stereo_link));
    fix("bypass", &|value| switch(value, default.bypass));
    fix("latency", &|value| choice(value, default.latency));
    fix("hum", &|value| switch(value, default.hum));

    repair_field::<serde_json::Value>(state, "profile");
    repair_field::<Option<[f32; 2]>>(state, "editor_size");
}

fn number(value: Option<&ParamValue>, default: f32, range: RangeInclusive<f32>) -> ParamValue {
    ParamValue::F32(match value {
        Some(ParamValue::F32(value)) if !value.is_nan() => {
            value.clamp(*range.start(), *range.end())
        }
        _ => default,
    })
}

fn choice<T: Enum>(value: Option<&ParamValue>, default: T) -> ParamValue {
    let ids = T::ids().unwrap_or_default();
    ParamValue::String(match value {
        Some(ParamValue::String(id)) if ids.contains(&id.as_str()) => id.clone(),
        _ => ids[default.to_index()].to_owned(),
    })
}

fn switch(value: Option<&ParamValue>, default: bool) -> ParamValue {
    ParamValue::Bool(if let Some(ParamValue::Bool(on)) = value { *on } else { default })
}

fn repair_field<T: serde::de::DeserializeOwned>(state: &mut PluginState, key: &str) {
    if state.fields.get(key).is_none_or(|json| serde_json::from_str::<T>(json).is_err()) {
        state.fields.insert(key.to_owned(), "null".to_owned());
    }
}
