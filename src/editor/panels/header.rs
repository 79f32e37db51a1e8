//! The top row: the name, the presets, the Method panel's button and Bypass.

use egui::{Align2, Rect, Role, Sense, Shape, StrokeKind, Ui, WidgetInfo, pos2, vec2};

use crate::controls::params::{Hosted, StillvoiceParams};
use crate::dsp::settings::with_each_field;
use crate::dsp::{PRESETS, Settings};
use crate::editor::gestures::Controls;
use crate::editor::theme::{
    Cut, GAP, LINE, NOISE, NORMAL, PADDING, QUIET_TEXT, RAISED, TEXT, VOICE, WELL, text,
};
use crate::editor::widgets::{self, Caption};

/// Returns whether the Method panel's button was clicked.
pub fn show(
    ui: &Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    mut row: Rect,
    is_method_open: bool,
) -> bool {
    brand(ui, row.cut_left(150.0));
    let bypass = row.cut_right(96.0).shrink2(vec2(0.0, 5.0));
    widgets::toggle(ui, controls, &params.bypass, bypass, NOISE, Caption::new(None, ""));
    row.cut_right(PADDING + GAP);
    let is_clicked = method_button(ui, row.cut_right(88.0), is_method_open);
    row.cut_right(PADDING + GAP);
    presets(ui, controls, params, row.cut_left(row.width().min(480.0)));
    is_clicked
}

/// The mark is a waveform that comes to rest.
fn brand(ui: &Ui, mut rect: Rect) {
    let (painter, mark) = (ui.painter(), rect.cut_left(34.0));
    for (index, height) in [10.0, 22.0, 14.0, 7.0, 3.0].into_iter().enumerate() {
        let centre = pos2(mark.left() + 4.0 + 5.0 * index as f32, mark.center().y);
        painter.rect_filled(Rect::from_center_size(centre, vec2(3.0, height)), 1.5, VOICE);
    }
    text(painter, rect.left_center(), Align2::LEFT_CENTER, "Stillvoice", 21.0, TEXT);
}

/// Its arrow points down while the panel is open.
fn method_button(ui: &Ui, rect: Rect, is_open: bool) -> bool {
    let response = ui.interact(rect, egui::Id::unique("method"), Sense::click());
    response.widget_info(|| WidgetInfo::selected(Role::Button, true, is_open, "Method"));
    widgets::tooltip(&response, rect, "The method's own settings. Most jobs need none of them.");
    let fill = if is_open || response.hovered() { RAISED } else { WELL };
    let edge = if response.has_focus() { TEXT } else { LINE };
    ui.painter().rect(rect, 6.0, fill, (1.0, edge), StrokeKind::Inside);
    let corners = [(-3.0, -4.5), (4.0, 0.0), (-3.0, 4.5)]
        .map(|(x, y)| if is_open { vec2(-y, x) } else { vec2(x, y) })
        .map(|corner| rect.left_center() + vec2(15.0, 0.0) + corner);
    ui.painter().add(Shape::convex_polygon(corners.into(), QUIET_TEXT, (0.0, QUIET_TEXT)));
    let start = rect.left_center() + vec2(28.0, 0.0);
    text(ui.painter(), start, Align2::LEFT_CENTER, "Method", NORMAL, TEXT);
    response.clicked()
}

fn presets(ui: &Ui, controls: &mut Controls, params: &StillvoiceParams, rect: Rect) {
    let names: Vec<&str> = PRESETS.iter().map(|preset| preset.name).collect();
    for (preset, cell) in PRESETS.iter().zip(widgets::option_row(ui, rect, &names)) {
        let shown = params.read(controls);
        let wanted = preset.applied_to(shown);
        let fill = (wanted == shown).then_some(QUIET_TEXT);
        if widgets::option(ui, cell, ["Preset", preset.name, preset.help], fill) {
            set_what_differs(controls, params, &shown, &wanted);
        }
    }
}

macro_rules! set_what_differs {
    ($($field:ident: $type:ty = $id:literal,)+) => {
        fn set_what_differs(
            controls: &mut Controls,
            params: &StillvoiceParams,
            shown: &Settings,
            wanted: &Settings,
        ) {
            $(if wanted.$field != shown.$field {
                controls.set(&params.$field, wanted.$field.to_plain());
            })+
        }
    };
}

with_each_field!(set_what_differs);
