//! The noise floor, and the input, output and reduction meters.

use egui::{Align2, Color32, Id, Rect, Role, Sense, Ui, WidgetInfo, pos2, remap_clamp, vec2};

use crate::editor::display::{Display, LEVEL_FLOOR_DB, Level};
use crate::editor::theme::{
    self, Cut, GAP, INPUT, LINE, NOISE, OVER, QUIET_TEXT, RAISED, SMALL, TEXT, VOICE, WELL, signed,
    text,
};
use crate::editor::widgets::{describe, tooltip};

pub const WIDTH: f32 = 196.0;
const FLOOR_HEIGHT: f32 = 94.0;
/// The top of the level meters, in dBFS, and the foot of the reduction meter, in dB.
const LEVEL_TOP_DB: f32 = 6.0;
const REDUCTION_SPAN_DB: f32 = 60.0;
const MARK_EVERY_DB: usize = 12;
const SCALE_WIDTH: f32 = 24.0;
const BAR_WIDTH: f32 = 14.0;

pub fn show(ui: &Ui, mut rect: Rect, display: &mut Display) {
    floor(ui, rect.cut_top(FLOOR_HEIGHT), display);
    rect.cut_top(GAP);
    let mut room = theme::panel(ui.painter(), rect);
    theme::title(ui.painter(), room.cut_top(20.0), "Peaks", "dBFS");
    let (scale, width) = (room.cut_left(SCALE_WIDTH), (room.width() - SCALE_WIDTH) / 2.6);
    let [input, output] = &mut display.levels;
    let well = peak_meter(ui, room.cut_left(width), "In", input, INPUT);
    peak_meter(ui, room.cut_left(width), "Out", output, VOICE);
    for db in (LEVEL_FLOOR_DB as i32..=0).step_by(MARK_EVERY_DB).map(|db| db as f32) {
        let place = pos2(scale.right(), height_of(db, well));
        text(ui.painter(), place, Align2::RIGHT_CENTER, &signed(db, 0), SMALL, QUIET_TEXT);
    }
    cut_meter(ui, room, display.reduction_db);
}

fn floor(ui: &Ui, rect: Rect, display: &Display) {
    let mut room = theme::panel(ui.painter(), rect);
    theme::title(ui.painter(), room.cut_top(20.0), "Noise floor", "dBFS");
    let (floors, width) = (display.floor.db(), room.width() / 2.0);
    for (index, (name, ink)) in [("In", TEXT), ("Out", VOICE)].into_iter().enumerate() {
        let cell = room.cut_left(width);
        let reading = floors.map_or("–".into(), |both| signed(both[index], 1));
        text(ui.painter(), cell.center_top(), Align2::CENTER_TOP, &reading, 24.0, ink);
        let foot = cell.center_bottom() + vec2(0.0, 3.0);
        text(ui.painter(), foot, Align2::CENTER_BOTTOM, name, SMALL, QUIET_TEXT);
        let tip = "The RMS level in the last few pauses. It shows after the first one. \
            Audiobooks need −60 or less.";
        tooltip(&describe(ui, cell, &format!("Noise floor {name}: {reading} dBFS")), rect, tip);
    }
}

fn height_of(db: f32, well: Rect) -> f32 {
    remap_clamp(db, LEVEL_FLOOR_DB..=LEVEL_TOP_DB, well.bottom()..=well.top())
}

/// Draws the name and the empty bar. Returns the place for the reading, and the bar's.
fn frame(ui: &Ui, mut column: Rect, name: &str) -> (Rect, Rect) {
    let label = column.cut_bottom(16.0).center_top() + vec2(0.0, 6.0);
    text(ui.painter(), label, Align2::CENTER_TOP, name, SMALL, QUIET_TEXT);
    let reading = column.cut_top(18.0).shrink2(vec2(2.0, 0.0));
    column.cut_top(5.0);
    let well = Rect::from_center_size(column.center(), vec2(BAR_WIDTH, column.height()));
    ui.painter().rect_filled(well, 2.0, WELL);
    (reading, well)
}

/// Returns the bar's place.
fn peak_meter(ui: &Ui, column: Rect, name: &str, level: &mut Level, colour: Color32) -> Rect {
    let (painter, (field, well)) = (ui.painter(), frame(ui, column, name));
    if level.db > LEVEL_FLOOR_DB {
        painter.rect_filled(well.with_min_y(height_of(level.db, well)), 2.0, colour);
    }
    for db in (LEVEL_FLOOR_DB as i32..=0).step_by(MARK_EVERY_DB).skip(1) {
        let ink = if db == 0 { QUIET_TEXT } else { LINE };
        painter.hline(well.x_range().expand(3.0), height_of(db as f32, well), (1.0, ink));
    }
    let is_over = level.held_db > 0.0;
    let reading = match level.held_db {
        ..=LEVEL_FLOOR_DB => "–".into(),
        // Rounded up, so that an over never reads +0.0.
        db if is_over => format!("+{:.1} !", (10.0 * db).ceil() / 10.0),
        db => signed(db, 1),
    };
    if level.held_db > LEVEL_FLOOR_DB {
        let ink = if is_over { OVER } else { TEXT };
        painter.hline(well.x_range(), height_of(level.held_db, well), (2.0, ink));
    }
    let (fill, ink) = if is_over { (OVER, Color32::BLACK) } else { (RAISED, TEXT) };
    painter.rect_filled(field, 3.0, fill);
    text(painter, field.center(), Align2::CENTER_CENTER, &reading, SMALL, ink);

    let response = ui.interact(column, Id::unique(("peak", name)), Sense::CLICK);
    let words = format!("Peak {name}: {reading}{}", if is_over { " over full scale" } else { "" });
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, &words));
    tooltip(&response, column, "The highest peak so far. Over 0 dBFS it may clip. Click to reset.");
    if response.clicked() {
        level.held_db = level.db;
    }
    well
}

/// It hangs from the top, as on a compressor.
fn cut_meter(ui: &Ui, mut column: Rect, reduction_db: f32) {
    let scale = column.cut_right(SCALE_WIDTH - 6.0);
    let (painter, (field, well)) = (ui.painter(), frame(ui, column, "Cut"));
    let depth = |db: f32| remap_clamp(db, 0.0..=REDUCTION_SPAN_DB, well.y_range());
    painter.rect_filled(well.with_max_y(depth(reduction_db)), 2.0, NOISE);
    for db in (0..=REDUCTION_SPAN_DB as u32).step_by(MARK_EVERY_DB).skip(1) {
        let y = depth(db as f32);
        painter.hline(well.x_range().expand(3.0), y, (1.0, LINE));
        text(
            painter,
            pos2(scale.left(), y),
            Align2::LEFT_CENTER,
            &db.to_string(),
            SMALL,
            QUIET_TEXT,
        );
    }
    let reading = format!("{:.0} dB", reduction_db.max(0.0));
    text(painter, field.center(), Align2::CENTER_CENTER, &reading, SMALL, TEXT);
    let response = describe(ui, column, &format!("Cut: {reading}"));
    tooltip(&response, column, "How much quieter the denoiser makes the signal just now.");
}
