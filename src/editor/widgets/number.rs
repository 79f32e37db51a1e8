//! Knobs, sliders and the handles of a curve.

use std::f32::consts::PI;
use std::time::Duration;

use egui::{
    Align2, Color32, CursorIcon, Event, FontId, Key, MouseWheelUnit, Pos2, Rangef, Rect, Response,
    Role, Sense, Shape, Stroke, TextEdit, Ui, Vec2, WidgetInfo, pos2, vec2,
};
use nice_plug::prelude::*;

use super::{Caption, focus_ring, id, tooltip};
use crate::controls::params::{Source, row_of};
use crate::editor::gestures::Controls;
use crate::editor::theme::{
    Cut, DISABLED, NORMAL, QUIET_TEXT, RAISED, SMALL, TEXT, VOICE, WELL, text,
};

/// A drag of this many points turns the knob all the way.
const KNOB_TRAVEL: f32 = 240.0;
/// How much slower a drag is with shift held.
const FINE: f32 = 0.1;
/// The knob's arc, in radians either side of straight up.
const KNOB_SWEEP: f32 = 0.75 * PI;
/// The wheel crosses the range in about this many notches. A touchpad's notch is so many points.
const WHEEL_NOTCHES: f32 = 50.0;
const POINTS_PER_NOTCH: f32 = 20.0;
/// Turns of the wheel that come closer than this are one gesture, and so one step to undo.
const WHEEL_PAUSE: Duration = Duration::from_millis(400);

/// Notches since the last repaint. With shift held, some systems turn the wheel sideways.
fn wheel_notches(ui: &Ui) -> f32 {
    let notches = |event: &Event| match event {
        Event::MouseWheel { unit: MouseWheelUnit::Point, delta, .. } => {
            (delta.x + delta.y) / POINTS_PER_NOTCH
        }
        Event::MouseWheel { delta, .. } => delta.x + delta.y,
        _ => 0.0,
    };
    ui.input(|input| input.events.iter().map(notches).sum())
}

/// The share of the range that makes a round step, such as 1 dB or 2 %.
fn notch_size(param: &FloatParam) -> f32 {
    let span = param.preview_plain(1.0) - param.preview_plain(0.0);
    let decade = 10f32.powf((span / WHEEL_NOTCHES).log10().floor());
    (span / WHEEL_NOTCHES / decade).round() * decade / span
}

/// Follows the wheel anywhere over the cell. Returns whether its gesture is to stay open.
fn follow_wheel(
    ui: &Ui,
    controls: &mut Controls,
    param: &FloatParam,
    cell: Rect,
    pace: f32,
) -> bool {
    let (key, now) = (id(param.name()), ui.input(|input| input.time));
    let notches = if ui.rect_contains_pointer(cell) { wheel_notches(ui) } else { 0.0 };
    if notches != 0.0 {
        controls.drag(param, notches * notch_size(param) * pace);
        ui.data_mut(|data| data.insert_temp(key, now + WHEEL_PAUSE.as_secs_f64()));
    }
    let left = ui.data(|data| data.get_temp::<f64>(key)).map_or(0.0, |end| end - now);
    if left > 0.0 {
        ui.ctx().request_repaint_after_secs(left as f32);
    }
    left > 0.0
}

/// The share of the range for each point of a drag, where up and right both add.
fn either_way(travel: f32) -> Vec2 {
    vec2(1.0, -1.0) / travel
}

/// Dragging, the wheel, double-click and the arrow keys. `grip` is the part of the cell that is
/// dragged, and `per_point` the share of the range for each point of a drag.
fn adjust(
    ui: &Ui,
    controls: &mut Controls,
    param: &FloatParam,
    cell: Rect,
    grip: Rect,
    per_point: Vec2,
) -> Response {
    let response = ui.interact(grip, id(param.name()), Sense::click_and_drag());
    tooltip(&response, cell, row_of(param).help);
    let value = controls.value(param);
    response.widget_info(|| WidgetInfo::slider(true, f64::from(value), param.name()));
    let fine = ui.input(|input| input.modifiers.shift);
    let pace = if fine { FINE } else { 1.0 };
    if response.dragged() {
        // The first repaint's own delta may include the way to the control.
        let since_press = response.total_drag_delta().filter(|_| response.drag_started());
        let moved = since_press.unwrap_or(response.drag_delta());
        controls.drag(param, moved.dot(per_point) * pace);
    } else if !follow_wheel(ui, controls, param, cell, pace) {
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
        let arrows = egui::EventFilter {
            horizontal_arrows: true,
            vertical_arrows: true,
            ..Default::default()
        };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, arrows));
        let is_pressed = |key| ui.input(|input| input.key_pressed(key));
        if is_pressed(Key::ArrowRight) || is_pressed(Key::ArrowUp) {
            controls.set(param, param.next_step(value, fine));
        } else if is_pressed(Key::ArrowLeft) || is_pressed(Key::ArrowDown) {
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
    let response = response.on_hover_cursor(CursorIcon::Text);
    tooltip(&response, rect, "Click to type a value.");
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, &name));
    if response.hovered() || response.has_focus() {
        ui.painter().rect_filled(rect, 4.0, RAISED);
    }
    let shown = param.normalized_value_to_string(normalized, true).replace('-', "−");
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

/// From the top of `cell`: its name, the knob, its value and the caption.
pub fn knob(
    ui: &mut Ui,
    controls: &mut Controls,
    param: &FloatParam,
    cell: Rect,
    caption: Caption,
) {
    let (mut rect, ink) = (cell, caption.greyed(TEXT));
    text(
        ui.painter(),
        rect.cut_top(26.0).center_top(),
        Align2::CENTER_TOP,
        param.name(),
        16.0,
        ink,
    );
    caption.show(ui, rect.cut_bottom(17.0), Align2::CENTER_BOTTOM);
    let field = Rect::from_center_size(rect.cut_bottom(28.0).center(), vec2(96.0, 28.0));
    // The arc is open at the bottom, so the dial needs less height than width.
    let radius = (rect.height() / 1.85).min(rect.width() / 2.0 - 8.0) - 3.0;
    let centre = rect.center() + vec2(0.0, 0.1 * radius);
    let dial = Rect::from_center_size(centre, Vec2::splat(2.0 * radius + 6.0)).intersect(rect);
    let response = adjust(ui, controls, param, cell, dial, either_way(KNOB_TRAVEL));

    let share = controls.normalized(param);
    let point = |share: f32, radius: f32| -> Pos2 {
        let angle = (2.0 * share - 1.0) * KNOB_SWEEP;
        centre + radius * vec2(angle.sin(), -angle.cos())
    };
    let painter = ui.painter();
    for (end, colour) in [(1.0, WELL), (share, caption.greyed(VOICE))] {
        let arc = (0..=72).map(|step| point(end * step as f32 / 72.0, radius)).collect();
        painter.add(Shape::line(arc, Stroke::new(6.0, colour)));
        painter.circle_filled(point(0.0, radius), 3.0, colour);
        painter.circle_filled(point(end, radius), 3.0, colour);
    }
    let rim = if response.hovered() || response.dragged() { QUIET_TEXT } else { DISABLED };
    painter.circle(centre, 0.76 * radius, RAISED, (1.0, rim));
    painter.line_segment([point(share, 0.32 * radius), point(share, 0.7 * radius)], (3.5, ink));
    value_field(ui, controls, param, field, 21.0, ink);
}

/// Three rows: name and value, the track, and the caption.
pub fn slider(
    ui: &mut Ui,
    controls: &mut Controls,
    param: &FloatParam,
    cell: Rect,
    caption: Caption,
) {
    let (mut rect, ink) = (cell, caption.greyed(TEXT));
    let mut title = rect.cut_top(18.0);
    let field = title.cut_right(if param.unit().is_empty() { 42.0 } else { 60.0 });
    text(ui.painter(), title.left_center(), Align2::LEFT_CENTER, param.name(), NORMAL, ink);

    let row = rect.cut_top(18.0);
    let track = Rect::from_center_size(row.center(), vec2(row.width() - 10.0, 4.0));
    let response = adjust(ui, controls, param, cell, row, either_way(track.width()));
    let x = |share: f32| track.left() + share * track.width();
    let handle = pos2(x(controls.normalized(param)), track.center().y);
    // A control that goes both ways fills from its zero.
    let filled = Rect::from_two_pos(pos2(x(param.preview_normalized(0.0)), handle.y), handle);
    let painter = ui.painter();
    painter.rect_filled(track, 2.0, WELL);
    painter.rect_filled(filled.expand2(vec2(0.0, 2.0)), 2.0, caption.greyed(VOICE));
    painter.circle_filled(handle, if response.hovered() { 6.5 } else { 5.5 }, ink);
    value_field(ui, controls, param, field, NORMAL, ink);
    caption.show(ui, rect, Align2::LEFT_TOP);
}

/// A dot that is dragged up and down within `span`. Away from 0 it shows its value.
pub fn handle(
    ui: &mut Ui,
    controls: &mut Controls,
    param: &FloatParam,
    centre: Pos2,
    span: Rangef,
    caption: Caption,
) {
    let grip = Rect::from_center_size(centre, Vec2::splat(20.0));
    let cell = Rect::from_x_y_ranges(grip.x_range(), span.expand(10.0));
    let response = adjust(ui, controls, param, cell, grip, vec2(0.0, -1.0 / span.span()));
    let (is_set, ink) = (controls.value(param) != 0.0, caption.greyed(TEXT));
    let radius = if response.hovered() || response.dragged() { 6.0 } else { 4.5 };
    ui.painter().circle(centre, radius, if is_set { ink } else { WELL }, (1.5, ink));
    if is_set {
        let side = if centre.y < span.min + 16.0 { 1.0 } else { -1.0 };
        let field = Rect::from_center_size(centre + vec2(0.0, 17.0 * side), vec2(50.0, 14.0));
        ui.painter().rect_filled(field, 4.0, WELL.gamma_multiply(0.8));
        value_field(ui, controls, param, field, SMALL, ink);
    }
}
