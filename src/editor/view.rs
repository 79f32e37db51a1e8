//! The layout.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use egui::{Align2, Rect, StrokeKind, Ui, pos2, vec2};
use nice_plug::prelude::*;

use super::display::Display;
use super::gestures::{Controls, Edits};
use super::theme::{self, Cut, GAP, NOISE, NORMAL, PADDING, QUIET_TEXT, TEXT, VOICE, text};
use super::{activity, hum, levels, others, presets, spectrum, widgets};
use crate::controls::meters::MeterReader;
use crate::controls::params::{Source, StillvoiceParams};
use crate::dsp::settings::with_each_field;
use crate::dsp::{Error, Listen, ProfileMode};

const ROW_HEIGHT: f32 = 28.0;
const HEADING_HEIGHT: f32 = 19.0;
/// While meters fall with no audio to wake the window.
const ANIMATION_INTERVAL: Duration = Duration::from_millis(33);

#[derive(Default)]
pub struct View {
    display: Display,
    edits: Edits,
}

impl View {
    pub fn show(
        &mut self,
        ui: &mut Ui,
        params: &StillvoiceParams,
        setter: &ParamSetter,
        meters: &mut MeterReader,
    ) {
        if !meters.readings.is_empty() {
            self.edits.forget_requests();
        }
        if self.display.update(meters, ui.input(|input| input.time)) {
            ui.ctx().request_repaint_after(ANIMATION_INTERVAL);
        }
        let controls = &mut Controls { setter, edits: &mut self.edits };
        let latency_seconds = meters.shared.latency_seconds.load(Relaxed);

        let mut room = ui.max_rect();
        ui.painter().rect_filled(room, 0.0, theme::BACKGROUND);
        room = room.shrink(GAP + 2.0);
        let side_width = (room.width() * 0.27).clamp(232.0, 300.0);
        header(ui, controls, params, room.cut_top(ROW_HEIGHT + 2.0), side_width);
        room.cut_top(GAP);
        main_controls(ui, controls, params, room.cut_left(side_width), latency_seconds);
        room.cut_left(GAP);
        let mono = meters.shared.channels.load(Relaxed) == 1;
        others::show(ui, controls, params, room.cut_bottom(others::height()), mono);
        room.cut_bottom(GAP);
        let detector = room.cut_bottom((room.height() * 0.36).clamp(140.0, 240.0));
        activity::show(ui, detector, &self.display, controls.value(&params.mode).0);
        room.cut_bottom(GAP);
        levels::show(ui, room.cut_right(levels::WIDTH), &self.display);
        room.cut_right(GAP);
        let output_name = match controls.value(&params.listen).0 {
            _ if controls.value(&params.bypass) => "Output (bypassed)",
            Listen::Removed => "Removed",
            Listen::Output => "Output",
        };
        let mut room = theme::panel(ui.painter(), room);
        hum::show(ui, controls, params, room.cut_bottom(18.0), &self.display);
        room.cut_bottom(GAP + 2.0);
        let bin_hz = meters.shared.bin_hz.load(Relaxed);
        spectrum::show(ui.painter(), room, &self.display, bin_hz, output_name);
        let refused_rate = meters.shared.refused_rate.load(Relaxed);
        if refused_rate != 0.0 {
            let notice = Rect::from_center_size(room.center(), vec2(room.width() - 60.0, 44.0));
            ui.painter().rect(notice, 6.0, theme::BACKGROUND, (1.0, NOISE), StrokeKind::Inside);
            let why = format!("Not denoising: the {}.", Error::SampleRate(refused_rate));
            widgets::note(ui, notice, Align2::CENTER_CENTER, &why, TEXT);
        }
    }

    /// Ends a gesture that the window's closing has cut short.
    pub fn close(&mut self, params: &StillvoiceParams, setter: &ParamSetter) {
        let mut controls = Controls { setter, edits: &mut self.edits };
        macro_rules! release_each {
            ($($field:ident: $type:ty = $id:literal,)+) => { $(controls.release(&params.$field);)+ };
        }
        with_each_field!(release_each);
    }
}

fn header(
    ui: &Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    mut row: Rect,
    side_width: f32,
) {
    let painter = ui.painter();
    let mut brand = row.cut_left(side_width);
    // The mark: a waveform that comes to rest.
    let mark = brand.cut_left(34.0);
    for (index, height) in [10.0, 22.0, 14.0, 7.0, 3.0].into_iter().enumerate() {
        let centre = pos2(mark.left() + 4.0 + 5.0 * index as f32, mark.center().y);
        painter.rect_filled(Rect::from_center_size(centre, vec2(3.0, height)), 1.5, VOICE);
    }
    text(painter, brand.left_center(), Align2::LEFT_CENTER, "Stillvoice", 21.0, TEXT);
    row.cut_left(GAP);

    widgets::toggle(ui, controls, &params.bypass, row.cut_right(82.0), NOISE);
    row.cut_right(PADDING);
    let fill = |listen| if listen == Listen::Removed { NOISE } else { VOICE };
    widgets::switch(ui, controls, &params.listen, row.cut_right(134.0), fill);
    let label = row.cut_right(48.0).right_center() - vec2(8.0, 0.0);
    text(painter, label, Align2::RIGHT_CENTER, "Listen", NORMAL, TEXT);
    row.cut_right(GAP);
    presets::show(ui, controls, params, row.cut_left(row.width().min(350.0)));
}

fn profile_status(mode: ProfileMode, has_profile: bool, is_paused: bool) -> &'static str {
    match mode {
        ProfileMode::Track => "Following the noise as it changes.",
        ProfileMode::Learn if is_paused => "Held. Click Learn to learn anew.",
        ProfileMode::Learn => "Play the room alone, then press Hold.",
        ProfileMode::Hold if has_profile => "Held, and saved with the project.",
        ProfileMode::Hold => "Nothing learned yet: tracking first.",
    }
}

fn main_controls(
    ui: &mut Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    rect: Rect,
    latency_seconds: f32,
) {
    let mut room = theme::panel(ui.painter(), rect);
    let (store, mode) = (&params.profile_store, controls.value(&params.noise_profile).0);
    let is_paused = store.switch.is_learn_paused();
    let status = profile_status(mode, store.has_profile(), is_paused);
    let status_row = room.cut_bottom(20.0);
    widgets::note(ui, status_row, Align2::LEFT_BOTTOM, status, QUIET_TEXT);

    let spacing = (room.height() * 0.08 - 25.0).clamp(9.0, 28.0);
    let mut titled_row = |title: &str| {
        let row = room.cut_bottom(ROW_HEIGHT + 2.0);
        theme::heading(ui.painter(), room.cut_bottom(HEADING_HEIGHT), title);
        room.cut_bottom(spacing);
        row
    };
    let rows = [
        params.noise_profile.name(),
        params.gain_rule.name(),
        params.mode.name(),
        params.latency.name(),
    ]
    .map(&mut titled_row);
    latency_switch(ui, controls, params, rows[3], latency_seconds);
    widgets::switch(ui, controls, &params.mode, rows[2], |_| VOICE);
    widgets::switch(ui, controls, &params.gain_rule, rows[1], |_| VOICE);
    let fill = |mode| if mode == ProfileMode::Learn && !is_paused { NOISE } else { VOICE };
    let clicked = widgets::switch(ui, controls, &params.noise_profile, rows[0], fill);
    if is_paused && clicked == Some(ProfileMode::Learn) {
        store.switch.select(ProfileMode::Learn);
    }

    theme::heading(ui.painter(), room.cut_top(24.0), params.reduction_db.name());
    let knob =
        Rect::from_center_size(room.center(), vec2(room.width(), room.height().min(room.width())));
    widgets::knob(ui, controls, &params.reduction_db, knob);
}

/// The delay in force stands at the right of the switch's heading.
fn latency_switch(
    ui: &Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    row: Rect,
    seconds: f32,
) {
    widgets::switch(ui, controls, &params.latency, row, |_| VOICE);
    if seconds > 0.0 {
        let heading = Rect::from_x_y_ranges(row.x_range(), row.top() - HEADING_HEIGHT..=row.top());
        widgets::note(ui, heading, Align2::RIGHT_TOP, &format!("{:.1} ms", 1e3 * seconds), TEXT);
    }
}
