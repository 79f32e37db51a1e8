//! The panel under the plots. Every parameter that has no place of its own gets a plain control
//! here, so a new row in the table is in the editor at once.

use egui::{Align2, Rect, Ui, vec2};
use nice_plug::prelude::*;

use super::gestures::Controls;
use super::theme::{self, Cut, DISABLED, NORMAL, PADDING, QUIET_TEXT, SMALL, TEXT, VOICE, text};
use super::widgets;
use crate::controls::params::{Chosen, StillvoiceParams, row_of};
use crate::dsp::common::grid::HOP_SECONDS;
use crate::dsp::settings::with_each_field;
use crate::dsp::{Choice, PARAMETERS, Parameter, ProfileMode, Settings};

/// The ids that the view places elsewhere.
const PLACED: [&str; 8] =
    ["mode", "gain_rule", "reduction", "noise_profile", "listen", "bypass", "latency", "hum"];
const COLUMNS: usize = 4;
const CELL_HEIGHT: f32 = 50.0;
const ROW_GAP: f32 = 8.0;

/// The line under a control, and whether the control does nothing just now.
type Caption<'a> = (&'a str, bool);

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

    fn show(
        &self,
        ui: &mut Ui,
        controls: &mut Controls,
        mut cell: Rect,
        (caption, is_idle): Caption,
    ) {
        let accent = if is_idle { DISABLED } else { VOICE.gamma_multiply(0.75) };
        widgets::toggle(ui, controls, self, cell.cut_top(18.0), accent);
        let corner = cell.left_top() + vec2(0.0, 18.0);
        text(ui.painter(), corner, Align2::LEFT_TOP, caption, SMALL, QUIET_TEXT);
    }
}

impl<T: Choice> Plain for EnumParam<Chosen<T>> {
    fn row(&self) -> &'static Parameter {
        row_of(self)
    }

    fn show(&self, ui: &mut Ui, controls: &mut Controls, mut cell: Rect, (_, is_idle): Caption) {
        let (ink, accent) = if is_idle { (DISABLED, DISABLED) } else { (TEXT, VOICE) };
        let title = cell.cut_top(20.0).left_center();
        text(ui.painter(), title, Align2::LEFT_CENTER, self.name(), NORMAL, ink);
        widgets::switch(ui, controls, self, cell, |_| accent);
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

pub fn height() -> f32 {
    let rows = (PARAMETERS.len() - PLACED.len()).div_ceil(COLUMNS) as f32;
    2.0 * PADDING + rows * (CELL_HEIGHT + ROW_GAP) - ROW_GAP
}

/// The time in which an average with this memory per 16 ms forgets 63 %.
pub fn time_constant(memory: f32) -> String {
    let seconds = -HOP_SECONDS / memory.ln();
    if seconds < 1.0 { format!("{:.0} ms", 1e3 * seconds) } else { format!("{seconds:.1} s") }
}

fn caption(row: &Parameter, shown: &Settings, has_profile: bool, is_mono: bool) -> (String, bool) {
    let is_beta = row.id.starts_with("beta_");
    let unused = match shown.noise_profile {
        ProfileMode::Learn if is_beta => Some("Unused while learning"),
        ProfileMode::Hold if is_beta && has_profile => Some("Unused while held"),
        _ if row.id == "stereo_link" && is_mono => Some("Unused: mono track"),
        _ => row.why_unused(shown),
    };
    let words = match (unused, row.id) {
        (Some(why), _) => why.to_owned(),
        (_, "stereo_link") if shown.stereo_link => "One gain for both".to_owned(),
        (_, "stereo_link") => "Each side by itself".to_owned(),
        (_, id) if is_beta || id == "snr_smoothing" => {
            format!("Time constant {}", time_constant(row.get(shown)))
        }
        _ => String::new(),
    };
    (words, unused.is_some())
}

pub fn show(
    ui: &mut Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    rect: Rect,
    is_mono: bool,
) {
    let room = theme::panel(ui.painter(), rect);
    let (shown, has_profile) = (params.read(controls), params.profile_store.has_profile());
    let step = vec2((room.width() + PADDING) / COLUMNS as f32, CELL_HEIGHT + ROW_GAP);
    let others = all_controls(params).into_iter().filter(|one| !PLACED.contains(&one.row().id));
    for (index, control) in others.enumerate() {
        let corner = room.min + step * vec2((index % COLUMNS) as f32, (index / COLUMNS) as f32);
        let cell = Rect::from_min_size(corner, vec2(step.x - PADDING, CELL_HEIGHT));
        let (words, is_idle) = caption(control.row(), &shown, has_profile, is_mono);
        control.show(ui, controls, cell, (&words, is_idle));
    }
}
