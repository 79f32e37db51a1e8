//! Makes any loaded state a whole and valid one. The framework checks no value.

use nice_plug::plugin::ParamValue;
use nice_plug::prelude::*;

use crate::dsp::{Kind, PARAMETERS, Parameter, Settings};

/// Numbers are clamped. Whatever is missing or unreadable gets its default, so that nothing of
/// the instance's earlier state shows through.
pub fn repair(state: &mut PluginState) {
    let mut settings = Settings::default();
    for row in PARAMETERS {
        if let Some(value) = state.params.get(row.id).and_then(|saved| read(row, saved)) {
            row.set(&mut settings, value);
        }
        state.params.insert(row.id.to_owned(), write(row, row.get(&settings)));
    }
    repair_field::<serde_json::Value>(state, "profile");
    repair_field::<Option<[f32; 2]>>(state, "editor_size");
    repair_field::<Option<String>>(state, "preset");
}

fn read(row: &Parameter, saved: &ParamValue) -> Option<f32> {
    match (&row.kind, saved) {
        (Kind::Number(_), ParamValue::F32(number)) => Some(*number),
        (Kind::Choice { ids }, ParamValue::String(saved)) => {
            ids.iter().position(|id| id == saved).map(|index| index as f32)
        }
        (Kind::Switch, ParamValue::Bool(is_on)) => Some((*is_on).into()),
        _ => None,
    }
}

fn write(row: &Parameter, value: f32) -> ParamValue {
    match row.kind {
        Kind::Number(_) => ParamValue::F32(value),
        Kind::Choice { ids } => ParamValue::String(ids[value as usize].to_owned()),
        Kind::Switch => ParamValue::Bool(value != 0.0),
    }
}

fn repair_field<T: serde::de::DeserializeOwned>(state: &mut PluginState, key: &str) {
    if state.fields.get(key).is_none_or(|json| serde_json::from_str::<T>(json).is_err()) {
        state.fields.insert(key.to_owned(), "null".to_owned());
    }
}
