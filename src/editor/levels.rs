//! The input, output and reduction meters.

use egui::{Align2, Id, Rect, Sense, Ui, vec2};

use super::display::{Display, LEVEL_FLOOR_DB};
use super::theme::{self, Cut, INPUT, NOISE, PANEL, QUIET_TEXT, SMALL, TEXT, VOICE, WELL, text};

pub const WIDTH: f32 = 118.0;
/// The foot of the reduction meter, in dB.
const REDUCTION_SPAN_DB: f32 = 36.0;
/// Each meter is notched into this many parts: 12 dB of level, 6 dB of reduction.
const DIVISIONS: u32 = 6;

pub fn show(ui: &Ui, rect: Rect, display: &Display) {
    let painter = ui.painter();
    let mut room = theme::panel(painter, rect);
    let title = room.cut_top(22.0);
    theme::heading(painter, title, "Levels");
    text(painter, title.right_top(), Align2::RIGHT_TOP, "dB", SMALL, QUIET_TEXT);
    let level = |db: f32| {
        let reading = if db > LEVEL_FLOOR_DB {
            format!("{:.0}", db.round() + 0.0).replace('-', "−")
        } else {
            "–".into()
        };
        (1.0 - db / LEVEL_FLOOR_DB, reading)
    };
    let cut =
        (display.reduction_db / REDUCTION_SPAN_DB, format!("{:.0}", display.reduction_db.max(0.0)));
    let meters = [
        ("In", level(display.input_db), INPUT, "The input's peak level, in dB under full scale."),
        (
            "Out",
            level(display.output_db),
            VOICE,
            "The output's peak level, in dB under full scale.",
        ),
        ("Cut", cut, NOISE, "How much quieter the denoiser makes the signal just now."),
    ];
    let width = room.width() / meters.len() as f32;
    for (name, (share, reading), colour, tip) in meters {
        let mut column = room.cut_left(width);
        ui.interact(column, Id::unique(("meter", name)), Sense::hover()).on_hover_text(tip);
        let label = column.cut_bottom(13.0).center_top() + vec2(0.0, 4.0);
        text(painter, label, Align2::CENTER_TOP, name, SMALL, QUIET_TEXT);
        text(painter, column.cut_top(18.0).center_top(), Align2::CENTER_TOP, &reading, SMALL, TEXT);
        let mut well = Rect::from_center_size(column.center(), vec2(12.0, column.height()));
        painter.rect_filled(well, 2.0, WELL);
        let whole = well;
        let height = share.clamp(0.0, 1.0) * well.height();
        // Reduction hangs from the top, as on a compressor.
        let bar = if name == "Cut" { well.cut_top(height) } else { well.cut_bottom(height) };
        if height >= 1.0 {
            painter.rect_filled(bar, 2.0, colour);
        }
        for notch in 1..DIVISIONS {
            let y = whole.top() + whole.height() * notch as f32 / DIVISIONS as f32;
            painter.hline(whole.x_range(), y, (1.0, PANEL));
        }
    }
}
