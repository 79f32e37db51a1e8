//! Keyword arguments, from the engine's table of parameters.

use std::ffi::CString;
use std::path::Path;

use pyo3::exceptions::{PyTypeError, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict};
use stillvoice::dsp::{Kind, PARAMETERS, PRESETS, Parameter, Settings};
use stillvoice::presets::Found;

/// A warning points past `Denoiser.__init__`, or past `denoise`.
const CALLERS_FRAME: i32 = 2;

/// A control beside a preset wins. One that cannot act gets a warning. A whole take can afford delay.
pub fn settings(
    preset: Option<&Path>,
    controls: &Bound<PyDict>,
    is_whole_take: bool,
) -> PyResult<Settings> {
    let preset =
        preset.map(Found::by).transpose().map_err(|why| PyValueError::new_err(why.to_string()))?;
    let mut settings = preset.iter().fold(Settings::default(), |usual, it| it.applied_to(usual));
    settings.look_ahead |= is_whole_take && !preset.is_some_and(|it| it.is_saved());
    let mut named = Vec::new();
    for (name, value) in controls {
        let name = name.to_string();
        let row = PARAMETERS.iter().find(|row| row.id == name).ok_or_else(|| {
            let ids = listed(PARAMETERS.iter().map(|row| row.id));
            PyTypeError::new_err(format!("there is no control '{name}'; there are {ids}"))
        })?;
        let number = number_of(row, &value).ok_or_else(|| {
            PyValueError::new_err(format!("{name} must be {}, not {value:?}", values_of(row)))
        })?;
        row.set(&mut settings, number);
        named.push(row);
    }
    for (row, why) in named.iter().filter_map(|row| Some((row, row.why_ignored(&settings)?))) {
        let (py, message) = (controls.py(), CString::new(format!("{}: {why}", row.id))?);
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, CALLERS_FRAME)?;
    }
    Ok(settings.without_idle_delay())
}

fn number_of(row: &Parameter, value: &Bound<PyAny>) -> Option<f32> {
    match &row.kind {
        Kind::Number(_) if value.is_instance_of::<PyBool>() => None,
        Kind::Number(number) => value.extract().ok().filter(|it| number.range.contains(it)),
        Kind::Choice { ids, .. } => {
            let word: String = value.extract().ok()?;
            ids.iter().position(|id| id.eq_ignore_ascii_case(&word)).map(|index| index as f32)
        }
        Kind::Switch => value.extract::<bool>().ok().map(f32::from),
    }
}

fn listed<'a>(ids: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(ids.map(|id| format!("'{id}'"))).join(", ")
}

fn values_of(row: &Parameter) -> String {
    match &row.kind {
        Kind::Number(number) => {
            let (least, most, unit) = (number.range.start(), number.range.end(), number.unit);
            format!("a number from {least} to {most} {unit}").trim_end().into()
        }
        Kind::Choice { ids, .. } => format!("one of {}", listed(ids.iter().copied())),
        Kind::Switch => "True or False".into(),
    }
}

/// The lines of a docstring for each preset and each control.
#[pyfunction]
pub fn describe() -> Vec<String> {
    let presets = PRESETS.iter().map(|it| format!("    '{}': {}", it.id, it.help));
    let controls = PARAMETERS.iter().flat_map(|row| {
        let default = match (&row.kind, row.default_value()) {
            (Kind::Number(_), value) => value.to_string(),
            (Kind::Choice { ids, .. }, index) => format!("'{}'", ids[index as usize]),
            (Kind::Switch, on) => ["False", "True"][on as usize].into(),
        };
        [format!("{} : {}, default {default}", row.id, values_of(row)), format!("    {}", row.help)]
    });
    ["preset : a saved preset's name or file, or one of these".into()]
        .into_iter()
        .chain(presets)
        .chain(controls)
        .collect()
}
