//! Hum Removal's switch, and what it has found.

use egui::{Align2, Rect, Ui};

use super::display::Display;
use super::gestures::Controls;
use super::theme::{Cut, DISABLED, HUM, PADDING, QUIET_TEXT};
use super::widgets;
use crate::controls::params::StillvoiceParams;
use crate::dsp::Mode;

/// More would not fit the smallest window.
const MOST_NAMED: usize = 2;

fn findings(display: &Display) -> String {
    let mut names: Vec<String> =
        display.hum.iter().take(MOST_NAMED).map(ToString::to_string).collect();
    if display.hum.len() > MOST_NAMED {
        names.push(format!("{} more", display.hum.len() - MOST_NAMED));
    }
    names.join("; ")
}

pub fn show(
    ui: &Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    mut row: Rect,
    display: &Display,
) {
    let is_unused = controls.value(&params.mode) == Mode::Classic;
    let tip = "Finds mains hum, buzz and whine, and subtracts them under the words too.";
    let accent = if is_unused { DISABLED } else { HUM };
    widgets::toggle(ui, controls, &params.hum, row.cut_left(122.0), accent, tip);
    row.cut_left(PADDING);
    let (words, ink) = match controls.value(&params.hum) {
        _ if is_unused => ("Unused in Classic".to_owned(), QUIET_TEXT),
        true if !display.hum.is_empty() => (findings(display), HUM),
        true if display.running => ("No steady tones found".to_owned(), QUIET_TEXT),
        _ => return,
    };
    widgets::note(ui, row, Align2::LEFT_CENTER, &words, ink);
}
