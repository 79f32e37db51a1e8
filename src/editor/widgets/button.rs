//! A plain button, or one that opens something.

use egui::{Align2, Rect, Response, Role, Sense, Shape, StrokeKind, Ui, WidgetInfo, vec2};

use super::{id, tooltip};
use crate::editor::theme::{DISABLED, LINE, NORMAL, QUIET_TEXT, RAISED, TEXT, WELL, text};

pub struct Button<'a> {
    name: &'a str,
    /// What it reads, if not its name.
    value: Option<&'a str>,
    tip: &'a str,
    is_enabled: bool,
    is_open: Option<bool>,
}

impl<'a> Button<'a> {
    pub fn new(name: &'a str, tip: &'a str) -> Self {
        Self { name, value: None, tip, is_enabled: true, is_open: None }
    }

    pub fn enabled(self, is_enabled: bool) -> Self {
        Self { is_enabled, ..self }
    }

    pub fn reading(self, value: &'a str) -> Self {
        Self { value: Some(value), ..self }
    }

    /// It points down while what the button opens is open.
    pub fn with_arrow(self, is_open: bool) -> Self {
        Self { is_open: Some(is_open), ..self }
    }

    pub fn show(self, ui: &Ui, rect: Rect) -> Response {
        let Self { name, value, tip, is_enabled, is_open } = self;
        let response =
            ui.interact(rect, id(name), if is_enabled { Sense::click() } else { Sense::hover() });
        let label = value.map_or(name.into(), |value| format!("{name}: {value}"));
        response.widget_info(|| {
            WidgetInfo::selected(Role::Button, is_enabled, is_open == Some(true), &label)
        });
        tooltip(&response, rect, tip);
        let fill =
            if is_open == Some(true) || is_enabled && response.hovered() { RAISED } else { WELL };
        let edge = if response.has_focus() { TEXT } else { LINE };
        ui.painter().rect(rect, 6.0, fill, (1.0, edge), StrokeKind::Inside);
        let (painter, ink) =
            (ui.painter_at(rect.shrink(4.0)), if is_enabled { TEXT } else { DISABLED });
        let Some(is_open) = is_open else {
            text(&painter, rect.center(), Align2::CENTER_CENTER, name, NORMAL, ink);
            return response;
        };
        let corners = [(-3.0, -4.5), (4.0, 0.0), (-3.0, 4.5)]
            .map(|(x, y)| if is_open { vec2(-y, x) } else { vec2(x, y) })
            .map(|corner| rect.left_center() + vec2(15.0, 0.0) + corner);
        painter.add(Shape::convex_polygon(corners.into(), QUIET_TEXT, (0.0, QUIET_TEXT)));
        let start = rect.left_center() + vec2(28.0, 0.0);
        text(&painter, start, Align2::LEFT_CENTER, value.unwrap_or(name), NORMAL, ink);
        response
    }
}
