//! The Method panel. Every parameter that has no place of its own gets a plain control here, so a
//! new row in the table is in the editor at once.

use egui::{Rect, Ui};
use nice_plug::prelude::*;

use crate::controls::params::{Chosen, StillvoiceParams, row_of};
use crate::dsp::common::grid::HOP_SECONDS;
use crate::dsp::settings::with_each_field;
use crate::dsp::{Choice, Parameter, ProfileMode, Settings};
use crate::editor::gestures::Controls;
use crate::editor::theme::{self, Cut, VOICE};
use crate::editor::widgets::{self, Caption};

pub const WIDTH: f32 = 236.0;
const TALLEST_CELL: f32 = 66.0;
/// The ids that other panels show.
const PLACED: [&str; 21] = [
    "reduction",
    "strength",
    "dereverb",
    "mode",
    "latency",
    "hum",
    "bleed",
    "listen",
    "output",
    "bypass",
    "noise_profile",
    "declick",
    "declip",
    "breaths",
    "look_ahead",
    "stereo_link",
    "curve_100",
    "curve_300",
    "curve_1k",
    "curve_3k",
    "curve_10k",
];

trait Plain {
    fn row(&self) -> &'static Parameter;
    fn show(&self, ui: &mut Ui, controls: &mut Controls, cell: Rect, caption: Caption);
}

impl Plain for FloatParam {
    fn row(&self) -> &'static Parameter {
        row_of(self)
    }

    fn show(&self, ui: &mut Ui, controls: &mut Controls, cell: Rect, caption: Caption) {
        widgets::slider(ui, controls, self, cell, caption);
    }
}

impl Plain for BoolParam {
    fn row(&self) -> &'static Parameter {
        row_of(self)
    }

    fn show(&self, ui: &mut Ui, controls: &mut Controls, cell: Rect, caption: Caption) {
        widgets::toggle(ui, controls, self, cell, VOICE, caption);
    }
}

impl<T: Choice> Plain for EnumParam<Chosen<T>> {
    fn row(&self) -> &'static Parameter {
        row_of(self)
    }

    fn show(&self, ui: &mut Ui, controls: &mut Controls, cell: Rect, caption: Caption) {
        widgets::titled_switch(ui, controls, self, cell, VOICE, caption);
    }
}

macro_rules! all_controls {
    ($($field:ident: $type:ty = $id:literal,)+) => {
        fn all_controls(params: &StillvoiceParams) -> Vec<&dyn Plain> {
            vec![$(&params.$field),+]
        }
    };
}

with_each_field!(all_controls);

/// The time in which an average with this memory per 16 ms forgets 63 %.
pub fn time_constant(memory: f32) -> String {
    let seconds = -HOP_SECONDS / memory.ln();
    if seconds < 1.0 { format!("{:.0} ms", 1e3 * seconds) } else { format!("{seconds:.1} s") }
}

fn why_unused(row: &Parameter, shown: &Settings, has_profile: bool) -> Option<&'static str> {
    let is_beta = row.id.starts_with("beta_");
    match shown.noise_profile {
        ProfileMode::Learn if is_beta => Some("Unused while learning"),
        ProfileMode::Hold if is_beta && has_profile => Some("Unused while held"),
        _ => row.why_unused(shown),
    }
}

fn meaning(row: &Parameter, shown: &Settings) -> String {
    match row.id {
        "beta_silence" | "beta_speech" | "snr_smoothing" => {
            format!("Time constant {}", time_constant(row.get(shown)))
        }
        _ => String::new(),
    }
}

pub fn show(ui: &mut Ui, controls: &mut Controls, params: &StillvoiceParams, rect: Rect) {
    let mut room = theme::panel(ui.painter(), rect);
    theme::heading(ui.painter(), room.cut_top(20.0), "Method");
    let (shown, has_profile) = (params.read(controls), params.profile_store.has_profile());
    let mut others = all_controls(params);
    others.retain(|control| !PLACED.contains(&control.row().id));
    let height = (room.height() / others.len() as f32).min(TALLEST_CELL);
    for control in others {
        let (row, cell) = (control.row(), room.cut_top(height));
        let meaning = meaning(row, &shown);
        let caption = Caption::new(why_unused(row, &shown, has_profile), &meaning);
        control.show(ui, controls, cell, caption);
    }
}
