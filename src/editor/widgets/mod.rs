//! The controls, and what they share. Each has a role and a name for a screen reader.

mod button;
mod choice;
mod number;

use egui::{Align2, Color32, FontId, Id, Rect, Response, Role, Sense, StrokeKind};
use egui::{Tooltip, Ui, WidgetInfo};

use super::theme::{DISABLED, QUIET_TEXT, SMALL, TEXT};
pub use button::Button;
pub use choice::{option, option_row, switch, titled_switch, toggle};
pub use number::{handle, knob, slider};

/// The words under a control. One that does nothing just now is greyed out, and they say why.
#[derive(Clone, Copy)]
pub struct Caption<'a> {
    words: &'a str,
    ink: Color32,
    is_idle: bool,
}

impl<'a> Caption<'a> {
    pub fn new(why_unused: Option<&'a str>, usual: &'a str) -> Self {
        Self { words: why_unused.unwrap_or(usual), ink: QUIET_TEXT, is_idle: why_unused.is_some() }
    }

    pub fn in_colour(self, ink: Color32) -> Self {
        Self { ink: if self.is_idle { self.ink } else { ink }, ..self }
    }

    /// The colour for a part of the control.
    fn greyed(self, colour: Color32) -> Color32 {
        if self.is_idle { DISABLED } else { colour }
    }

    fn show(self, ui: &Ui, rect: Rect, anchor: Align2) {
        note(ui, rect, anchor, self.words, self.ink);
    }
}

fn id(name: &str) -> Id {
    Id::unique(("stillvoice", name))
}

fn focus_ring(ui: &Ui, response: &Response) {
    if response.has_focus() {
        ui.painter().rect_stroke(response.rect, 5.0, (1.0, TEXT), StrokeKind::Outside);
    }
}

/// It opens beside `clear`, so that it hides nothing in there.
pub fn tooltip(response: &Response, clear: Rect, words: &str) {
    let mut tooltip = Tooltip::for_enabled(response);
    tooltip.popup = tooltip.popup.anchor(clear);
    tooltip.show(|ui| {
        ui.set_max_width(ui.spacing().tooltip_width);
        ui.label(words);
    });
}

/// Gives what is drawn in `rect` a name for a screen reader.
pub fn describe(ui: &Ui, rect: Rect, words: &str) -> Response {
    let place = [rect.left() as i32, rect.top() as i32];
    let response = ui.interact(rect, Id::unique(("words", place)), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Label, true, words));
    response
}

/// Small text, wrapped to the width of `rect`, at the side of it that `anchor` names.
pub fn note(ui: &Ui, rect: Rect, anchor: Align2, words: &str, ink: Color32) {
    if !words.is_empty() {
        let lines =
            ui.painter().layout(words.into(), FontId::proportional(SMALL), ink, rect.width());
        let drawn = anchor.align_size_within_rect(lines.size(), rect);
        ui.painter().galley(drawn.min, lines, ink);
        describe(ui, drawn, words);
    }
}
