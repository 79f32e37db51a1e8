//! Rows of choices, and toggles.

use egui::{Align2, Color32, Id, Rect, Role, Sense, StrokeKind, Ui, WidgetInfo, vec2};
use nice_plug::prelude::*;

use super::{Caption, focus_ring, id, tooltip};
use crate::controls::params::{Chosen, Source, row_of};
use crate::dsp::Choice;
use crate::editor::gestures::Controls;
use crate::editor::theme::{
    self, Cut, DISABLED, LINE, NORMAL, QUIET_TEXT, RAISED, SMALL, TEXT, WELL, text,
};

/// One of a row of choices, filled if it is chosen. Returns whether it was clicked.
pub fn option(ui: &Ui, rect: Rect, [group, name, tip]: [&str; 3], fill: Option<Color32>) -> bool {
    let response = ui.interact(rect, Id::unique((group, name)), Sense::click());
    tooltip(&response, rect, tip);
    let is_chosen = fill.is_some();
    response.widget_info(|| {
        WidgetInfo::selected(Role::RadioButton, true, is_chosen, format!("{group}: {name}"))
    });
    if let Some(fill) = fill.or(response.hovered().then_some(RAISED)) {
        ui.painter().rect_filled(rect.shrink(2.0), 4.0, fill);
    }
    let size = if rect.width() < 8.4 * name.len() as f32 { SMALL } else { NORMAL };
    let ink = if is_chosen { Color32::BLACK } else { QUIET_TEXT };
    // Drawn twice, since thin dark letters fade on a bright ground.
    for _ in 0..=usize::from(is_chosen) {
        text(ui.painter(), rect.center(), Align2::CENTER_CENTER, name, size, ink);
    }
    focus_ring(ui, &response);
    response.clicked()
}

/// Paints the well of a row of choices, and gives each a width that suits its name.
pub fn option_row(ui: &Ui, mut rect: Rect, names: &[&str]) -> Vec<Rect> {
    ui.painter().rect(rect, 6.0, WELL, (1.0, LINE), StrokeKind::Inside);
    let weight = |name: &&str| name.len() as f32 + 3.0;
    let unit = rect.width() / names.iter().map(weight).sum::<f32>();
    names.iter().map(|name| rect.cut_left(unit * weight(name))).collect()
}

/// Returns the choice that was clicked, which may be the one already chosen.
pub fn switch<T: Choice>(
    ui: &Ui,
    controls: &mut Controls,
    param: &EnumParam<Chosen<T>>,
    rect: Rect,
    fill: Color32,
) -> Option<T> {
    let (Chosen(chosen), mut clicked) = (controls.value(param), None);
    for (index, cell) in option_row(ui, rect, T::NAMES).into_iter().enumerate() {
        let (choice, words) = (T::ALL[index], [param.name(), T::NAMES[index], T::HELP[index]]);
        if option(ui, cell, words, (choice == chosen).then_some(fill)) {
            clicked = Some(choice);
        }
    }
    if let Some(choice) = clicked.filter(|&choice| choice != chosen) {
        controls.set(param, Chosen(choice));
    }
    clicked
}

/// A switch under its name and its caption.
pub fn titled_switch<T: Choice>(
    ui: &Ui,
    controls: &mut Controls,
    param: &EnumParam<Chosen<T>>,
    mut rect: Rect,
    fill: Color32,
    caption: Caption,
) {
    let title = rect.cut_top(18.0);
    let ink = caption.greyed(TEXT);
    text(ui.painter(), title.left_center(), Align2::LEFT_CENTER, param.name(), NORMAL, ink);
    caption.show(ui, title, Align2::RIGHT_CENTER);
    rect.cut_top(2.0);
    switch(ui, controls, param, rect.cut_top(theme::ROW_HEIGHT), caption.greyed(fill));
}

/// A name, a pill whose dot is on the right when it is on, and the caption underneath.
pub fn toggle(
    ui: &Ui,
    controls: &mut Controls,
    param: &BoolParam,
    cell: Rect,
    accent: Color32,
    caption: Caption,
) {
    let (on, mut below) = (controls.value(param), cell);
    let mut row = below.cut_top(20.0);
    let response = ui.interact(row, id(param.name()), Sense::click());
    tooltip(&response, cell, row_of(param).help);
    response.widget_info(|| WidgetInfo::selected(Role::CheckBox, true, on, param.name()));
    if response.clicked() {
        controls.set(param, !on);
    }
    let pill = Rect::from_center_size(row.cut_right(44.0).center(), vec2(44.0, 18.0));
    let painter = ui.painter();
    let edge = if response.hovered() { QUIET_TEXT } else { DISABLED };
    let fill = if on { caption.greyed(accent) } else { WELL };
    painter.rect(pill, 9.0, fill, (1.0, edge), StrokeKind::Inside);
    let (side, word, ink) =
        if on { (1.0, "on", Color32::BLACK) } else { (-1.0, "off", QUIET_TEXT) };
    painter.circle_filled(pill.center() + vec2(13.0 * side, 0.0), 6.0, ink);
    let place = pill.center() - vec2(6.0 * side, 0.5);
    text(painter, place, Align2::CENTER_CENTER, word, SMALL, ink);
    let ink = caption.greyed(TEXT);
    text(painter, row.left_center(), Align2::LEFT_CENTER, param.name(), NORMAL, ink);
    below.cut_top(2.0);
    caption.show(ui, below, Align2::LEFT_TOP);
    focus_ring(ui, &response);
}
