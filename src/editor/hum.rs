//! Hum Removal's switch, and what it has found.

use egui::{Align2, Rect, Ui};

use super::display::Display;
use super::gestures::Controls;
use super::theme::{Cut, DISABLED, HUM, PADDING, QUIET_TEXT};
use super::widgets;
use crate::controls::params::{Source, StillvoiceParams, row_of};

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
    let unused = row_of(&params.hum).why_unused(&params.read(controls));
    let accent = if unused.is_some() { DISABLED } else { HUM };
    widgets::toggle(ui, controls, &params.hum, row.cut_left(122.0), accent);
    row.cut_left(PADDING);
    let (words, ink) = match controls.value(&params.hum) {
        _ if let Some(why) = unused => (why.to_owned(), QUIET_TEXT),
        true if !display.hum.is_empty() => (findings(display), HUM),
        true if display.running => ("No steady tones found".to_owned(), QUIET_TEXT),
        _ => return,
    };
    widgets::note(ui, row, Align2::LEFT_CENTER, &words, ink);
}
