//! The controls beside the knobs, and what Hum Removal and Bleed have found.

use egui::{Rect, Ui};

use crate::controls::meters::Stream;
use crate::controls::params::{StillvoiceParams, row_of};
use crate::dsp::{Listen, Settings};
use crate::editor::display::Display;
use crate::editor::gestures::Controls;
use crate::editor::theme::{self, Cut, HUM, NOISE, PADDING, QUIET_TEXT, TEXT, VOICE};
use crate::editor::widgets::{self, Caption};

const ROW_HEIGHTS: [f32; 4] = [48.0, 36.0, 36.0, 48.0];
/// More would not fit the smallest window.
const MOST_NAMED: usize = 1;

pub fn show(
    ui: &mut Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    rect: Rect,
    display: &Display,
    stream: Stream,
) {
    let (mut room, shown) = (theme::panel(ui.painter(), rect), params.read(controls));
    let gap = (room.height() - ROW_HEIGHTS.iter().sum::<f32>()) / 3.0;
    let [[mode, latency], [hum, look_ahead], [bleed, link], [listen, output]] =
        ROW_HEIGHTS.map(|height| {
            let mut row = room.cut_top(height);
            room.cut_top(gap);
            let width = row.width() / 2.0 - PADDING;
            [row.cut_left(width), row.cut_right(width)]
        });

    widgets::titled_switch(ui, controls, &params.mode, mode, VOICE, Caption::new(None, ""));
    let seconds = stream.latency_seconds;
    let delay = if seconds > 0.0 { format!("{:.1} ms", 1e3 * seconds) } else { String::new() };
    widgets::titled_switch(
        ui,
        controls,
        &params.latency,
        latency,
        VOICE,
        Caption::new(None, &delay),
    );

    let found = hum_found(&shown, display);
    let caption = Caption::new(row_of(&params.hum).why_unused(&shown), &found)
        .in_colour(if shown.hum && !display.hum.is_empty() { HUM } else { QUIET_TEXT });
    widgets::toggle(ui, controls, &params.hum, hum, HUM, caption);
    let caption =
        Caption::new(row_of(&params.look_ahead).why_unused(&shown), "A cleaner voice, 64 ms later");
    widgets::toggle(ui, controls, &params.look_ahead, look_ahead, VOICE, caption);

    let source = bleed_source(&shown, display, stream);
    let caption = Caption::new(row_of(&params.bleed).why_unused(&shown), source)
        .in_colour(if shown.bleed && display.hears_sidechain { TEXT } else { QUIET_TEXT });
    widgets::toggle(ui, controls, &params.bleed, bleed, VOICE, caption);
    let meaning = if shown.stereo_link { "One gain for both" } else { "Each side by itself" };
    let caption = Caption::new((stream.channels == 1).then_some("Needs a stereo track"), meaning);
    widgets::toggle(ui, controls, &params.stereo_link, link, VOICE, caption);

    let fill = if shown.listen == Listen::Removed { NOISE } else { VOICE };
    let caption = Caption::new(row_of(&params.listen).why_unused(&shown), "");
    widgets::titled_switch(ui, controls, &params.listen, listen, fill, caption);
    let caption = Caption::new(row_of(&params.output_db).why_unused(&shown), "");
    widgets::slider(ui, controls, &params.output_db, output, caption);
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

fn bleed_source(shown: &Settings, display: &Display, stream: Stream) -> &'static str {
    match (display.hears_sidechain, stream.channels) {
        (true, _) if shown.bleed => "Sidechain heard",
        _ if !(shown.bleed && display.running) => "Another microphone's talker",
        (_, 1) => "No sidechain: send the others here",
        _ => "No sidechain: left against right",
    }
}
