//! The top row: the name, the presets, undo and A/B, the Method panel's button and Bypass.

use egui::{Align2, Rect, Ui, pos2, vec2};

use super::presets::Menu;
use crate::controls::params::StillvoiceParams;
use crate::editor::gestures::Controls;
use crate::editor::history::{History, Move};
use crate::editor::theme::{Cut, GAP, NOISE, PADDING, QUIET_TEXT, TEXT, VOICE, text};
use crate::editor::widgets::{self, Button, Caption};

/// Returns the move in the history that was asked for.
pub fn show(
    ui: &Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    mut row: Rect,
    menu: &mut Menu,
    history: &History,
    is_method_open: &mut bool,
) -> Option<Move> {
    brand(ui, row.cut_left(150.0));
    let bypass = row.cut_right(96.0).shrink2(vec2(0.0, 5.0));
    widgets::toggle(ui, controls, &params.bypass, bypass, NOISE, Caption::new(None, ""));
    row.cut_right(PADDING + GAP);
    let method = Button::new(
        "Method",
        "The method's own settings, and Noise Profile. Most jobs need none of them.",
    );
    *is_method_open ^= method.with_arrow(*is_method_open).show(ui, row.cut_right(88.0)).clicked();
    menu.show(ui, controls, params, row.cut_left(210.0));
    row.cut_left(PADDING);
    moves(ui, row, history)
}

fn moves(ui: &Ui, mut row: Rect, history: &History) -> Option<Move> {
    let mut asked = None;
    let mut button = |row: &mut Rect, width: f32, wanted: Move, button: Button| {
        if button.enabled(history.allows(wanted)).show(ui, row.cut_left(width)).clicked() {
            asked = Some(wanted);
        }
        row.cut_left(4.0);
    };
    button(
        &mut row,
        50.0,
        Move::Undo,
        Button::new("Undo", "Takes back the last change in this window."),
    );
    button(&mut row, 50.0, Move::Redo, Button::new("Redo", "Makes it again."));
    row.cut_left(GAP);
    let sides = row.cut_left(64.0);
    row.cut_left(4.0);
    let copy = if history.is_on_b { "Copy to A" } else { "Copy to B" };
    button(
        &mut row,
        76.0,
        Move::CopyToOtherSide,
        Button::new(copy, "Gives the other side these settings."),
    );
    let tip = "Two sets of settings to compare. The project saves the one that is chosen.";
    for (index, cell) in widgets::option_row(ui, sides, &["A", "B"]).into_iter().enumerate() {
        let is_chosen = index == usize::from(history.is_on_b);
        let words = ["Compare", ["A", "B"][index], tip];
        if widgets::option(ui, cell, words, is_chosen.then_some(QUIET_TEXT)) && !is_chosen {
            asked = Some(Move::OtherSide);
        }
    }
    asked
}

/// The mark is a waveform that comes to rest.
fn brand(ui: &Ui, mut rect: Rect) {
    let (painter, mark) = (ui.painter(), rect.cut_left(34.0));
    for (index, height) in [10.0, 22.0, 14.0, 7.0, 3.0].into_iter().enumerate() {
        let centre = pos2(mark.left() + 4.0 + 5.0 * index as f32, mark.center().y);
        painter.rect_filled(Rect::from_center_size(centre, vec2(3.0, height)), 1.5, VOICE);
    }
    text(painter, rect.left_center(), Align2::LEFT_CENTER, "Stillvoice", 21.0, TEXT);
}
