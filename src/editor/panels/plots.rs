//! The large plot: the spectrum with the Reduction curve on it, or the spectrogram.

use egui::{Rect, Ui, lerp, vec2};

use super::axes::{self, AXIS_WIDTH};
use super::{curve, spectrum};
use crate::controls::column::height_of;
use crate::controls::params::StillvoiceParams;
use crate::editor::display::Display;
use crate::editor::gestures::Controls;
use crate::editor::theme::{self, Cut, Mark, NOISE, QUIET_TEXT, TEXT, VOICE, WELL};
use crate::editor::widgets;

/// In a narrower panel the legend leaves the curve out.
const WIDE: f32 = 520.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Plot {
    Spectrum,
    Spectrogram,
}

fn tabs(ui: &Ui, rect: Rect, chosen: &mut Plot) {
    let names = ["Spectrum", "Spectrogram"];
    let plots = [
        (Plot::Spectrum, "This moment, and the Reduction curve."),
        (Plot::Spectrogram, "The last ten seconds. What was removed is orange."),
    ];
    for ((cell, name), (plot, tip)) in
        widgets::option_row(ui, rect, &names).into_iter().zip(names).zip(plots)
    {
        if widgets::option(ui, cell, ["View", name, tip], (plot == *chosen).then_some(QUIET_TEXT)) {
            *chosen = plot;
        }
    }
}

/// `room` is inside a panel.
pub fn show(
    ui: &mut Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    mut room: Rect,
    chosen: &mut Plot,
    display: &Display,
    bin_hz: f32,
) {
    let (shown, mut title) = (params.read(controls), room.cut_top(24.0));
    tabs(ui, title.cut_left(184.0).translate(vec2(0.0, -5.0)), chosen);
    room.cut_left(AXIS_WIDTH);
    room.cut_bottom(13.0);
    let legend = if *chosen == Plot::Spectrum {
        spectrum::show(ui, room, display, bin_hz, &shown, &params.profile_store);
        curve::show(ui, controls, params, room);
        let curve = (room.width() > WIDE).then_some(("Reduction curve", Mark::Line, TEXT));
        spectrum::legend(&shown).into_iter().chain(curve).collect()
    } else {
        spectrogram(ui, room, display);
        vec![("Output", Mark::Area, VOICE), ("Removed", Mark::Area, NOISE)]
    };
    theme::legend(ui.painter(), title.right_top(), &legend);
}

fn spectrogram(ui: &Ui, plot: Rect, display: &Display) {
    let painter = ui.painter();
    painter.rect_filled(plot, 4.0, WELL);
    axes::time(painter, plot);
    display.spectrogram.iter().for_each(|it| it.paint(painter, plot));
    for hz in [200, 1000, 4000, 10_000, 20_000] {
        let y = lerp(plot.bottom()..=plot.top(), height_of(hz as f32));
        axes::label_left(painter, plot, y, &axes::hz_label(hz));
    }
    widgets::describe(ui, plot, "The output and what was removed, over the last ten seconds");
}
