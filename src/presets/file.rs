//! The format of a saved preset, as `docs/architecture.md` has it.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::Error;
use crate::dsp::{Kind, PARAMETERS, Parameter, Settings};

const VERSION: u64 = 1;
/// A hundred times a preset's size.
const MOST_BYTES: u64 = 1 << 16;

#[derive(Clone, Debug)]
pub struct Saved {
    pub name: String,
    /// What a preset does not set is at its default.
    pub settings: Settings,
    pub path: PathBuf,
}

#[derive(Deserialize)]
struct Header {
    version: u64,
}

#[derive(Deserialize)]
struct Body {
    name: String,
    controls: Map<String, Value>,
}

fn to_json(row: &Parameter, value: f32) -> Value {
    match &row.kind {
        // Without the digits that widening to 64 bits would add.
        Kind::Number(_) => json!((f64::from(value) * 1e3).round() / 1e3),
        Kind::Choice { ids } => json!(ids[value as usize]),
        Kind::Switch => json!(value != 0.0),
    }
}

fn from_json(row: &Parameter, value: &Value) -> Option<f32> {
    match &row.kind {
        Kind::Number(number) => Some(value.as_f64()? as f32).filter(|it| number.range.contains(it)),
        Kind::Choice { ids } => ids.iter().position(|id| value == id).map(|index| index as f32),
        Kind::Switch => value.as_bool().map(f32::from),
    }
}

fn parse(text: &str) -> Result<(String, Settings), String> {
    let damaged = |why: serde_json::Error| format!("is damaged, or no preset: {why}");
    let Header { version } = serde_json::from_str(text).map_err(damaged)?;
    if version > VERSION {
        return Err(format!("is from a newer Stillvoice: its format is {version}"));
    }
    let Body { name, controls } = serde_json::from_str(text).map_err(damaged)?;
    let mut settings = Settings::default();
    for (id, value) in &controls {
        let row = PARAMETERS.iter().find(|row| row.id == id && row.is_in_presets);
        let row = row.ok_or(format!("sets '{id}', which this version's presets do not have"))?;
        row.set(&mut settings, from_json(row, value).ok_or(format!("'{id}' cannot be {value}"))?);
    }
    Ok((name, settings))
}

impl Saved {
    pub(super) fn read(path: &Path) -> Result<Self, Error> {
        let found = fs::metadata(path).map_err(Error::in_file(path))?;
        if !found.is_file() || found.len() > MOST_BYTES {
            return Err(Error::in_file(path)("is no preset, which is a file of under 64 kB"));
        }
        let text = fs::read_to_string(path).map_err(Error::in_file(path))?;
        // Some editors begin a file with a byte order mark.
        let (name, settings) =
            parse(text.trim_start_matches('\u{feff}')).map_err(Error::in_file(path))?;
        Ok(Self { name, settings, path: path.into() })
    }

    pub(super) fn text(name: &str, settings: &Settings) -> String {
        let rows = PARAMETERS.iter().filter(|row| row.is_in_presets);
        let controls =
            Map::from_iter(rows.map(|row| (row.id.into(), to_json(row, row.get(settings)))));
        format!("{:#}\n", json!({"version": VERSION, "name": name, "controls": controls}))
    }
}
