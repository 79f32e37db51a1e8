//! The knob, sliders, switches and toggles.

use std::f32::consts::PI;

use egui::{
    Align2, Color32, CursorIcon, FontId, Id, Key, Pos2, Rect, Response, Role, Sense, Shape, Stroke,
    StrokeKind, TextEdit, Ui, Vec2, WidgetInfo, pos2, vec2,
};
use nice_plug::prelude::*;

use super::gestures::Controls;
use super::theme::{
    self, Cut, DISABLED, LINE, NORMAL, QUIET_TEXT, RAISED, SMALL, TEXT, VOICE, WELL, text,
};
use crate::controls::params::{Chosen, Source, row_of};
use crate::dsp::Choice;

/// A drag of this many points turns the knob all the way.
const KNOB_TRAVEL: f32 = 240.0;
/// How much slower a drag is with shift held.
const FINE: f32 = 0.1;
/// The knob's arc, in radians either side of straight up.
const KNOB_SWEEP: f32 = 0.75 * PI;

fn id(name: &str) -> Id {
    Id::unique(("stillvoice", name))
}

fn focus_ring(ui: &Ui, response: &Response) {
    if response.has_focus() {
        ui.painter().rect_stroke(response.rect, 5.0, (1.0, TEXT), StrokeKind::Outside);
    }
}

/// Small text at the side of `rect` that `anchor` names. A screen reader finds it too.
pub fn note(ui: &Ui, rect: Rect, anchor: Align2, words: &str, ink: Color32) {
    let drawn = text(ui.painter(), anchor.pos_in_rect(&rect), anchor, words, SMALL, ink);
    ui.interact(drawn, Id::unique(("note", words)), Sense::hover())
        .widget_info(|| WidgetInfo::labeled(Role::Label, true, words));
}

/// Dragging, double-click and the arrow keys. `travel` is the drag for the whole range, in points.
fn adjust(
    ui: &Ui,
    controls: &mut Controls,
    param: &FloatParam,
    rect: Rect,
    travel: f32,
) -> Response {
    let response = ui.interact(rect, id(param.name()), Sense::click_and_drag());
    let response = response.on_hover_text(row_of(param).help);
    let value = controls.value(param);
    response.widget_info(|| WidgetInfo::slider(true, f64::from(value), param.name()));
    let fine = ui.input(|input| input.modifiers.shift);
    if response.dragged() {
        let moved = response.drag_delta();
        controls.drag(param, (moved.x - moved.y) / travel * if fine { FINE } else { 1.0 });
    } else {
        controls.release(param);
    }
    // A click that is no drag lets the arrow keys step it.
    if response.clicked() {
        response.request_focus();
    } else if response.drag_started() {
        ui.memory_mut(|memory| memory.stop_text_input());
    }
    if response.double_clicked() {
        controls.set(param, param.default_plain_value());
    }
    if response.has_focus() {
        let arrows = egui::EventFilter { horizontal_arrows: true, ..Default::default() };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, arrows));
        if ui.input(|input| input.key_pressed(Key::ArrowRight)) {
            controls.set(param, param.next_step(value, fine));
        } else if ui.input(|input| input.key_pressed(Key::ArrowLeft)) {
            controls.set(param, param.previous_step(value, fine));
        }
    }
    focus_ring(ui, &response);
    response
}

/// The value as text. A click turns it into a field to type in.
fn value_field(
    ui: &mut Ui,
    controls: &mut Controls,
    param: &FloatParam,
    rect: Rect,
    size: f32,
    colour: Color32,
) {
    let name = format!("{} value", param.name());
    let (shown_id, field_id) = (id(&name), id(&format!("{name} field")));
    let normalized = controls.normalized(param);
    if let Some(mut typed) = ui.data_mut(|data| data.remove_temp::<String>(shown_id)) {
        let field = TextEdit::singleline(&mut typed)
            .id(field_id)
            .font(FontId::proportional(size))
            .margin(0.0)
            .align(Align2::CENTER_CENTER);
        if ui.place(rect, field).has_focus() {
            ui.data_mut(|data| data.insert_temp(shown_id, typed));
        } else if let Some(wanted) = param.string_to_normalized_value(&typed)
            && !ui.input(|input| input.key_pressed(Key::Escape))
        {
            controls.set(param, param.preview_plain(wanted));
        }
        return;
    }
    let response = ui.interact(rect, shown_id, Sense::click());
    let response =
        response.on_hover_cursor(CursorIcon::Text).on_hover_text("Click to type a value.");
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, &name));
    if response.hovered() || response.has_focus() {
        ui.painter().rect_filled(rect, 4.0, RAISED);
    }
    let shown = param.normalized_value_to_string(normalized, true);
    text(ui.painter(), rect.center(), Align2::CENTER_CENTER, &shown, size, colour);
    if response.clicked() {
        // The old number is selected, so typing replaces it.
        let number = param.normalized_value_to_string(normalized, false);
        let ends = [0, number.len()].map(egui::text::CCursor::new);
        let mut state = egui::text_edit::TextEditState::default();
        state.cursor.set_char_range(Some(egui::text::CCursorRange::two(ends[0], ends[1])));
        state.store(ui.ctx(), field_id);
        ui.data_mut(|data| data.insert_temp(shown_id, number));
        ui.memory_mut(|memory| memory.request_focus(field_id));
    }
}

/// A knob that fills `rect`, with its value underneath.
pub fn knob(ui: &mut Ui, controls: &mut Controls, param: &FloatParam, mut rect: Rect) {
    let field = Rect::from_center_size(rect.cut_bottom(30.0).center(), vec2(104.0, 30.0));
    // The arc is open at the bottom, so the dial may reach a little into the field's row.
    let radius = (rect.height() / 1.85).min(rect.width() / 2.0 - 8.0) - 3.0;
    let centre = pos2(rect.center().x, rect.bottom() - 0.85 * radius);
    let dial = Rect::from_center_size(centre, Vec2::splat(2.0 * radius)).intersect(rect);
    let response = adjust(ui, controls, param, dial, KNOB_TRAVEL);

    let share = controls.normalized(param);
    let point = |share: f32, radius: f32| -> Pos2 {
        let angle = (2.0 * share - 1.0) * KNOB_SWEEP;
        centre + radius * vec2(angle.sin(), -angle.cos())
    };
    let painter = ui.painter();
    for (end, colour) in [(1.0, WELL), (share, VOICE)] {
        let arc = (0..=72).map(|step| point(end * step as f32 / 72.0, radius)).collect();
        painter.add(Shape::line(arc, Stroke::new(6.0, colour)));
        painter.circle_filled(point(0.0, radius), 3.0, colour);
        painter.circle_filled(point(end, radius), 3.0, colour);
    }
    let rim = if response.hovered() || response.dragged() { QUIET_TEXT } else { DISABLED };
    painter.circle(centre, 0.78 * radius, RAISED, (1.0, rim));
    painter.line_segment([point(share, 0.36 * radius), point(share, 0.72 * radius)], (3.5, TEXT));
    let [lowest, highest] = [0.0, 1.0].map(|end| format!("{:.0}", param.preview_plain(end)));
    text(
        painter,
        point(0.0, radius) + vec2(-6.0, 6.0),
        Align2::RIGHT_TOP,
        &lowest,
        SMALL,
        QUIET_TEXT,
    );
    text(
        painter,
        point(1.0, radius) + vec2(6.0, 6.0),
        Align2::LEFT_TOP,
        &highest,
        SMALL,
        QUIET_TEXT,
    );
    value_field(ui, controls, param, field, 22.0, TEXT);
}

/// Three rows: name and value, the track, and a caption. An `idle` slider is greyed out.
pub fn slider(
    ui: &mut Ui,
    controls: &mut Controls,
    param: &FloatParam,
    mut rect: Rect,
    (caption, idle): (&str, bool),
) {
    let (ink, accent) =
        if idle { (DISABLED, DISABLED) } else { (TEXT, VOICE.gamma_multiply(0.75)) };
    let mut title = rect.cut_top(18.0);
    value_field(
        ui,
        controls,
        param,
        title.cut_right(if param.unit().is_empty() { 42.0 } else { 58.0 }),
        NORMAL,
        ink,
    );
    text(ui.painter(), title.left_center(), Align2::LEFT_CENTER, param.name(), NORMAL, ink);

    let row = rect.cut_top(18.0);
    let track = Rect::from_center_size(row.center(), vec2(row.width() - 10.0, 4.0));
    let response = adjust(ui, controls, param, row, track.width());
    let handle = pos2(track.left() + controls.normalized(param) * track.width(), track.center().y);
    let painter = ui.painter();
    painter.rect_filled(track, 2.0, WELL);
    painter.rect_filled(track.with_max_x(handle.x), 2.0, accent);
    painter.circle_filled(handle, if response.hovered() { 6.5 } else { 5.5 }, ink);
    text(painter, rect.left_top(), Align2::LEFT_TOP, caption, SMALL, QUIET_TEXT);
}

/// One of a row of choices. The chosen one is filled, not only coloured.
pub fn option(ui: &Ui, rect: Rect, name: &str, chosen: bool, fill: Color32, tip: &str) -> bool {
    // Its name alone may be another control's too.
    let response = ui.interact(rect, Id::unique((name, tip)), Sense::click()).on_hover_text(tip);
    response.widget_info(|| WidgetInfo::selected(Role::RadioButton, true, chosen, name));
    if chosen || response.hovered() {
        ui.painter().rect_filled(rect.shrink(2.0), 4.0, if chosen { fill } else { RAISED });
    }
    let size = if rect.width() < 7.8 * name.len() as f32 { SMALL } else { NORMAL };
    let ink = if chosen { Color32::BLACK } else { QUIET_TEXT };
    // Drawn twice, since thin dark letters fade on a bright ground.
    for _ in 0..=usize::from(chosen) {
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
    fill: impl Fn(T) -> Color32,
) -> Option<T> {
    let (Chosen(chosen), mut clicked) = (controls.value(param), None);
    for (index, cell) in option_row(ui, rect, T::NAMES).into_iter().enumerate() {
        let choice = T::ALL[index];
        if option(ui, cell, T::NAMES[index], choice == chosen, fill(choice), T::HELP[index]) {
            clicked = Some(choice);
        }
    }
    if let Some(choice) = clicked.filter(|&choice| choice != chosen) {
        controls.set(param, Chosen(choice));
    }
    clicked
}

/// A name, and a pill whose dot is on the right when it is on.
pub fn toggle(
    ui: &Ui,
    controls: &mut Controls,
    param: &BoolParam,
    mut rect: Rect,
    accent: Color32,
) {
    let on = controls.value(param);
    let response =
        ui.interact(rect, id(param.name()), Sense::click()).on_hover_text(row_of(param).help);
    response.widget_info(|| WidgetInfo::selected(Role::CheckBox, true, on, param.name()));
    if response.clicked() {
        controls.set(param, !on);
    }
    let pill = Rect::from_center_size(rect.cut_right(34.0).center(), vec2(34.0, 18.0));
    let painter = ui.painter();
    let edge = if response.hovered() { QUIET_TEXT } else { DISABLED };
    painter.rect(pill, 9.0, if on { accent } else { WELL }, (1.0, edge), StrokeKind::Inside);
    let dot = pill.center() + vec2(if on { 8.0 } else { -8.0 }, 0.0);
    painter.circle_filled(dot, 6.0, if on { theme::BACKGROUND } else { QUIET_TEXT });
    let ink = if accent == DISABLED { DISABLED } else { TEXT };
    text(painter, rect.left_center(), Align2::LEFT_CENTER, param.name(), NORMAL, ink);
    focus_ring(ui, &response);
}
