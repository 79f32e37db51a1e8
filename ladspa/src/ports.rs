//! The ports: inputs, outputs, the delay, and then a control for each row of the engine's table.
//! So a new row moves no port.

use std::ffi::{CString, c_int};

use stillvoice::dsp::{Kind, PARAMETERS, Parameter};

use crate::interface::{RangeHint, hint, port};

pub struct Port {
    pub name: CString,
    pub kind: c_int,
    pub hint: RangeHint,
}

impl Port {
    pub fn new(name: &str, kind: c_int, hint: RangeHint) -> Self {
        Self { name: CString::new(name).unwrap_or_default(), kind, hint }
    }
}

pub fn all(channels: usize) -> Vec<Port> {
    let sides: &[&str] = if channels == 1 { &[""] } else { &[" L", " R"] };
    let audio =
        [("Input", port::INPUT), ("Output", port::OUTPUT)].into_iter().flat_map(|(name, way)| {
            // "Audio" keeps the output apart from the control that is named Output.
            sides.iter().map(move |side| {
                Port::new(&format!("Audio {name}{side}"), port::AUDIO | way, RangeHint::default())
            })
        });
    // Hosts know this port by its name.
    let delay = Port::new("latency", port::CONTROL | port::OUTPUT, RangeHint::default());
    let controls = PARAMETERS
        .iter()
        .map(|row| Port::new(row.name, port::CONTROL | port::INPUT, range_of(row)));
    audio.chain([delay]).chain(controls).collect()
}

fn range_of(row: &Parameter) -> RangeHint {
    let default = row.default_value();
    match &row.kind {
        Kind::Switch => {
            let flags =
                hint::TOGGLED | if default == 0.0 { hint::DEFAULT_0 } else { hint::DEFAULT_1 };
            RangeHint { flags, lower: 0.0, upper: 1.0 }
        }
        Kind::Choice { ids, .. } => bounded(0.0, (ids.len() - 1) as f32, default, hint::INTEGER),
        Kind::Number(number) => bounded(*number.range.start(), *number.range.end(), default, 0),
    }
}

/// LADSPA can put a default only at a quarter step of the range. So the upper bound is raised until
/// the real default lies on one. The engine clamps what goes past its own bound.
fn bounded(lower: f32, upper: f32, default: f32, flags: c_int) -> RangeHint {
    let mut widened = hint::DEFAULT_SHARES
        .into_iter()
        .map(|(share, flag)| (lower + (default - lower) / share, flag));
    let (upper, flag) =
        widened.find(|(bound, _)| *bound >= upper).unwrap_or((upper, hint::DEFAULT_MINIMUM));
    RangeHint { flags: flags | hint::BOUNDED | flag, lower, upper }
}
