//! The axes that several plots share.

use egui::{Align2, Painter, Rect, pos2, remap_clamp, vec2};

use crate::editor::display::HISTORY_SECONDS;
use crate::editor::theme::{LINE, QUIET_TEXT, SMALL, text};

/// Room for the labels of a vertical axis.
pub const AXIS_WIDTH: f32 = 30.0;
pub const LOWEST_HZ: f32 = 40.0;
pub const HIGHEST_HZ: f32 = 20_000.0;

/// On the spectrum's logarithmic axis.
pub fn x_of(hz: f32, plot: Rect) -> f32 {
    remap_clamp(hz.ln(), LOWEST_HZ.ln()..=HIGHEST_HZ.ln(), plot.x_range())
}

pub fn hz_label(hz: u32) -> String {
    if hz < 1000 { hz.to_string() } else { format!("{}k", hz / 1000) }
}

pub fn label_left(painter: &Painter, plot: Rect, y: f32, label: &str) {
    let place = pos2(plot.left() - 5.0, y.clamp(plot.top() + 6.0, plot.bottom() - 6.0));
    text(painter, place, Align2::RIGHT_CENTER, label, SMALL, QUIET_TEXT);
}

/// A grid line with its label underneath.
pub fn mark(painter: &Painter, plot: Rect, x: f32, label: &str) {
    painter.vline(x, plot.y_range(), (1.0, LINE));
    text(painter, pos2(x, plot.bottom() + 4.0), Align2::CENTER_TOP, label, SMALL, QUIET_TEXT);
}

pub fn label_end(painter: &Painter, plot: Rect, label: &str) {
    text(
        painter,
        plot.right_bottom() + vec2(0.0, 4.0),
        Align2::RIGHT_TOP,
        label,
        SMALL,
        QUIET_TEXT,
    );
}

pub fn time(painter: &Painter, plot: Rect) {
    for seconds in (2..HISTORY_SECONDS as u32).step_by(2) {
        let x = plot.right() - plot.width() * seconds as f32 / HISTORY_SECONDS;
        mark(painter, plot, x, &format!("−{seconds} s"));
    }
    label_end(painter, plot, "now");
}
