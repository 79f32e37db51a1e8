//! Colours, text and panels.

use egui::{Align2, Color32, Context, FontId, Painter, Pos2, Rect, Stroke, StrokeKind, Theme};

pub const BACKGROUND: Color32 = Color32::from_rgb(0x12, 0x16, 0x1b);
pub const PANEL: Color32 = Color32::from_rgb(0x1b, 0x21, 0x29);
pub const WELL: Color32 = Color32::from_rgb(0x0d, 0x10, 0x14);
pub const RAISED: Color32 = Color32::from_rgb(0x2a, 0x33, 0x3e);
pub const LINE: Color32 = Color32::from_rgb(0x26, 0x2e, 0x38);
pub const TEXT: Color32 = Color32::from_rgb(0xf0, 0xf4, 0xf7);
pub const QUIET_TEXT: Color32 = Color32::from_rgb(0xa6, 0xb2, 0xbf);
pub const DISABLED: Color32 = Color32::from_rgb(0x62, 0x6d, 0x7a);
pub const VOICE: Color32 = Color32::from_rgb(0x4f, 0xd8, 0xc0);
pub const NOISE: Color32 = Color32::from_rgb(0xff, 0xb3, 0x4d);
pub const HUM: Color32 = Color32::from_rgb(0xe0, 0x9c, 0xff);
pub const OVER: Color32 = Color32::from_rgb(0xff, 0x5c, 0x5c);
pub const INPUT: Color32 = Color32::from_rgb(0x7d, 0x8f, 0xa8);

/// Font sizes.
pub const SMALL: f32 = 11.5;
pub const NORMAL: f32 = 13.0;
/// Between panels, and inside their edges.
pub const GAP: f32 = 10.0;
pub const PADDING: f32 = 14.0;
/// Of a row of choices.
pub const ROW_HEIGHT: f32 = 28.0;

pub fn install(context: &Context) {
    context.set_theme(Theme::Dark);
    // The host's scale factor sizes the window; egui's own zoom keys would fight it.
    context.options_mut(|options| options.zoom_with_keyboard = false);
    context.style_mut_of(Theme::Dark, |style| {
        style.visuals.panel_fill = BACKGROUND;
        style.visuals.window_fill = RAISED;
        style.visuals.extreme_bg_color = WELL;
        style.visuals.widgets.inactive.weak_bg_fill = PANEL;
        style.visuals.override_text_color = Some(TEXT);
        style.visuals.selection.bg_fill = VOICE.gamma_multiply(0.35);
        style.visuals.selection.stroke = Stroke::new(1.0, VOICE);
        style.spacing.tooltip_width = 320.0;
    });
}

pub fn text(
    painter: &Painter,
    at: Pos2,
    anchor: Align2,
    text: &str,
    size: f32,
    colour: Color32,
) -> Rect {
    painter.text(at, anchor, text, FontId::proportional(size), colour)
}

/// Paints a panel and returns the room inside it.
pub fn panel(painter: &Painter, rect: Rect) -> Rect {
    painter.rect(rect, 8.0, PANEL, Stroke::new(1.0, LINE), StrokeKind::Inside);
    rect.shrink(PADDING)
}

/// A small capital heading at the top left of `rect`.
pub fn heading(painter: &Painter, rect: Rect, title: &str) -> Rect {
    text(painter, rect.left_top(), Align2::LEFT_TOP, &title.to_uppercase(), SMALL, QUIET_TEXT)
}

/// A heading, and the unit of what stands under it.
pub fn title(painter: &Painter, rect: Rect, title: &str, unit: &str) {
    heading(painter, rect, title);
    text(painter, rect.right_top(), Align2::RIGHT_TOP, unit, SMALL, QUIET_TEXT);
}

/// With a typeset minus sign, and never −0.
pub fn signed(value: f32, decimals: usize) -> String {
    let step = 10f32.powi(decimals as i32);
    format!("{:.decimals$}", (value * step).round() / step + 0.0).replace('-', "−")
}

/// How a trace is drawn, so that its legend entry does not rest on colour.
#[derive(Clone, Copy)]
pub enum Mark {
    Area,
    /// A bar along the foot of the plot.
    Flag,
    Line,
    Dashes,
}

/// Lays out entries leftwards from `right_top`.
pub fn legend(painter: &Painter, right_top: Pos2, entries: &[(&str, Mark, Color32)]) {
    let mut right = right_top;
    for &(name, mark, colour) in entries.iter().rev() {
        let label = text(painter, right, Align2::RIGHT_TOP, name, SMALL, QUIET_TEXT);
        let ends = [-24.0, -6.0].map(|offset| Pos2::new(label.left() + offset, label.center().y));
        match mark {
            Mark::Area | Mark::Flag => {
                let half = if matches!(mark, Mark::Flag) { 2.0 } else { 4.5 };
                let swatch = Rect::from_two_pos(ends[0], ends[1]).expand2(egui::vec2(0.0, half));
                painter.rect_filled(swatch, 1.0, colour);
            }
            Mark::Line => drop(painter.line_segment(ends, (2.0, colour))),
            Mark::Dashes => dashes(painter, &ends, colour),
        }
        right.x = ends[0].x - PADDING;
    }
}

/// Fills from a curve down to `bottom`. The colours are those at the curve and at the bottom.
pub fn fill_under(painter: &Painter, points: &[Pos2], bottom: f32, colours: [Color32; 2]) {
    let mut mesh = egui::Mesh::default();
    for (index, &point) in (0u32..).zip(points) {
        mesh.colored_vertex(point, colours[0]);
        mesh.colored_vertex(Pos2::new(point.x, bottom), colours[1]);
        if index > 0 {
            mesh.add_triangle(2 * index - 2, 2 * index - 1, 2 * index);
            mesh.add_triangle(2 * index - 1, 2 * index, 2 * index + 1);
        }
    }
    painter.add(mesh);
}

pub fn dashes(painter: &Painter, points: &[Pos2], colour: Color32) {
    painter.extend(egui::Shape::dashed_line(points, (1.5, colour), 5.0, 2.5));
}

/// Slices strips off the sides of a rectangle.
pub trait Cut {
    fn cut_top(&mut self, height: f32) -> Rect;
    fn cut_bottom(&mut self, height: f32) -> Rect;
    fn cut_left(&mut self, width: f32) -> Rect;
    fn cut_right(&mut self, width: f32) -> Rect;
}

impl Cut for Rect {
    fn cut_top(&mut self, height: f32) -> Rect {
        let strip;
        (strip, *self) = self.split_top_bottom_at_y(self.top() + height);
        strip
    }

    fn cut_bottom(&mut self, height: f32) -> Rect {
        let strip;
        (*self, strip) = self.split_top_bottom_at_y(self.bottom() - height);
        strip
    }

    fn cut_left(&mut self, width: f32) -> Rect {
        let strip;
        (strip, *self) = self.split_left_right_at_x(self.left() + width);
        strip
    }

    fn cut_right(&mut self, width: f32) -> Rect {
        let strip;
        (*self, strip) = self.split_left_right_at_x(self.right() - width);
        strip
    }
}
