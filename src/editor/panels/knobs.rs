//! The three large controls.

use egui::{Rect, Ui};

use crate::controls::params::{StillvoiceParams, row_of};
use crate::editor::gestures::Controls;
use crate::editor::theme::{self, Cut};
use crate::editor::widgets::{self, Caption};

pub fn show(ui: &mut Ui, controls: &mut Controls, params: &StillvoiceParams, rect: Rect) {
    let (mut room, shown) = (theme::panel(ui.painter(), rect), params.read(controls));
    let knobs = [
        (&params.reduction_db, "Noise in the pauses"),
        (&params.strength, "Noise under the words"),
        (&params.dereverb, "The room's echo"),
    ];
    let width = room.width() / knobs.len() as f32;
    for (param, target) in knobs {
        let caption = Caption::new(row_of(param).why_unused(&shown), target);
        widgets::knob(ui, controls, param, room.cut_left(width), caption);
    }
}
