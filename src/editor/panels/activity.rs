//! The speech detector: a lamp, and the last ten seconds of its value, threshold and flag.

use egui::{Align2, Color32, Painter, Pos2, Rect, Shape, Stroke, Ui, pos2, vec2};

use super::axes::{self, AXIS_WIDTH};
use crate::dsp::{Detection, Mode};
use crate::editor::display::{Display, HISTORY_LENGTH};
use crate::editor::theme::{
    self, Cut, DISABLED, Mark, NORMAL, QUIET_TEXT, TEXT, VOICE, WELL, text,
};
use crate::editor::widgets::{describe, tooltip};

const LAMP_WIDTH: f32 = 60.0;
/// The threshold is the edge of this shade. A line would look like something to drag.
const UNDER_THRESHOLD: Color32 = Color32::from_rgb(0x30, 0x3a, 0x47);

fn lamp(ui: &Ui, rect: Rect, display: &Display) {
    let speech = display.hears_speech();
    let word = match (display.running, speech) {
        (false, _) => "No signal",
        (true, false) => "Silence",
        (true, true) => "Speech",
    };
    let tip = "Lit while a voice is heard, which is when the curve rises out of the shade.";
    tooltip(&describe(ui, rect, &format!("Detector: {word}")), rect, tip);
    let (painter, centre) = (ui.painter(), rect.center() - vec2(0.0, 8.0));
    if speech {
        painter.circle_filled(centre, 17.0, VOICE.gamma_multiply(0.2));
        painter.circle_filled(centre, 13.0, VOICE);
    } else {
        painter.circle(centre, 12.0, WELL, (2.0, DISABLED));
    }
    let ink = if speech { TEXT } else { QUIET_TEXT };
    text(painter, centre + vec2(0.0, 20.0), Align2::CENTER_TOP, word, NORMAL, ink);
}

/// From 0 to 1, with speech up. The detector's own value is low in speech, and 0 in silence.
pub fn height(detection: &Detection, read: fn(&Detection) -> f32) -> f32 {
    if *detection == Detection::default() { 0.0 } else { 1.0 - read(detection).clamp(0.0, 1.0) }
}

fn plot(painter: &Painter, rect: Rect, display: &Display) {
    painter.rect_filled(rect, 4.0, WELL);
    axes::time(painter, rect);
    axes::label_left(painter, rect, rect.top(), "1");
    axes::label_left(painter, rect, rect.bottom(), "0");

    let history: Vec<Detection> = display.history.iter().copied().collect();
    let x = |index: usize| {
        rect.right() - rect.width() * (history.len() - index) as f32 / HISTORY_LENGTH as f32
    };
    let curve = |read: fn(&Detection) -> f32| -> Vec<Pos2> {
        let y = |detection| rect.bottom() - 5.0 - (rect.height() - 8.0) * height(detection, read);
        history
            .iter()
            .enumerate()
            .map(|(index, detection)| pos2(x(index + 1), y(detection)))
            .collect()
    };
    theme::fill_under(
        painter,
        &curve(|detection| detection.threshold),
        rect.bottom(),
        [UNDER_THRESHOLD; 2],
    );
    let mut start = 0;
    for run in history.chunk_by(|a, b| a.speech == b.speech) {
        if run[0].speech {
            let span = Rect::from_x_y_ranges(x(start)..=x(start + run.len()), rect.y_range());
            painter.rect_filled(span.with_min_y(rect.bottom() - 4.0), 0.0, VOICE);
        }
        start += run.len();
    }
    // Separate segments: the joins of one line spike where it turns this sharply.
    let value = curve(|detection| detection.value);
    let segment = |ends: &[Pos2]| Shape::line_segment([ends[0], ends[1]], Stroke::new(1.0, TEXT));
    painter.extend(value.windows(2).map(segment));
}

pub fn show(ui: &Ui, rect: Rect, display: &Display, mode: Mode) {
    let painter = ui.painter();
    let mut room = theme::panel(painter, rect);
    let title = room.cut_top(20.0);
    let is_narrow = title.width() < 520.0;
    theme::heading(painter, title, if is_narrow { "Detector" } else { "Speech detector" });
    let value_name = match mode.has_network() {
        true if is_narrow => "Chance",
        true => "Chance of speech",
        false => "Peakiness",
    };
    let entries = [
        (value_name, Mark::Line, TEXT),
        ("Under threshold", Mark::Area, UNDER_THRESHOLD),
        ("Speech", Mark::Flag, VOICE),
    ];
    theme::legend(painter, title.right_top(), &entries);
    lamp(ui, room.cut_right(LAMP_WIDTH), display);
    room.cut_right(theme::GAP);
    room.cut_left(AXIS_WIDTH);
    room.cut_bottom(11.0);
    plot(painter, room, display);
}
