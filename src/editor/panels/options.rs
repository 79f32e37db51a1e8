//! The controls beside the knobs, and what Hum Removal and Bleed have found.

use egui::{Rect, Ui, vec2};

use crate::controls::meters::Stream;
use crate::controls::params::{StillvoiceParams, row_of};
use crate::dsp::{Listen, Settings};
use crate::editor::display::Display;
use crate::editor::gestures::Controls;
use crate::editor::theme::{self, HUM, NOISE, PADDING, QUIET_TEXT, TEXT, VOICE};
use crate::editor::widgets::{self, Caption};

const CELL_HEIGHT: f32 = 50.0;
/// More would not fit the smallest window.
const MOST_NAMED: usize = 2;

pub fn show(
    ui: &mut Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    rect: Rect,
    display: &Display,
    stream: Stream,
) {
    let (room, shown) = (theme::panel(ui.painter(), rect), params.read(controls));
    let size = vec2(room.width() / 2.0 - PADDING, CELL_HEIGHT);
    let cell =
        |x: f32, y: f32| Rect::from_min_size(room.min + (room.size() - size) * vec2(x, y), size);

    widgets::titled_switch(
        ui,
        controls,
        &params.mode,
        cell(0.0, 0.0),
        VOICE,
        Caption::new(None, ""),
    );
    let seconds = stream.latency_seconds;
    let delay = if seconds > 0.0 { format!("{:.1} ms", 1e3 * seconds) } else { String::new() };
    let caption = Caption::new(None, &delay);
    widgets::titled_switch(ui, controls, &params.latency, cell(1.0, 0.0), VOICE, caption);

    let found = hum_found(&shown, display);
    let caption = Caption::new(row_of(&params.hum).why_unused(&shown), &found)
        .in_colour(if shown.hum && !display.hum.is_empty() { HUM } else { QUIET_TEXT });
    widgets::toggle(ui, controls, &params.hum, cell(0.0, 0.55), HUM, caption);
    let caption =
        Caption::new(row_of(&params.bleed).why_unused(&shown), bleed_source(display, stream))
            .in_colour(if display.hears_sidechain { TEXT } else { QUIET_TEXT });
    widgets::toggle(ui, controls, &params.bleed, cell(1.0, 0.55), VOICE, caption);

    let fill = if shown.listen == Listen::Removed { NOISE } else { VOICE };
    let caption = Caption::new(row_of(&params.listen).why_unused(&shown), "");
    widgets::titled_switch(ui, controls, &params.listen, cell(0.0, 1.0), fill, caption);
    let caption = Caption::new(row_of(&params.output_db).why_unused(&shown), "");
    widgets::slider(ui, controls, &params.output_db, cell(1.0, 1.0), caption);
}

fn hum_found(shown: &Settings, display: &Display) -> String {
    if !shown.hum || display.hum.is_empty() {
        let is_looking = shown.hum && display.running;
        return if is_looking { "No steady tones found" } else { "Mains hum, buzz and whine" }
            .into();
    }
    let mut names: Vec<String> =
        display.hum.iter().take(MOST_NAMED).map(ToString::to_string).collect();
    if display.hum.len() > MOST_NAMED {
        names.push(format!("{} more", display.hum.len() - MOST_NAMED));
    }
    names.join("; ")
}

fn bleed_source(display: &Display, stream: Stream) -> &'static str {
    match (display.hears_sidechain, display.running, stream.channels) {
        (true, ..) => "Sidechain heard",
        (_, false, _) => "Another microphone's talker",
        (.., 1) => "No sidechain heard: send the other microphones to it",
        _ => "No sidechain heard: it would compare left with right",
    }
}
