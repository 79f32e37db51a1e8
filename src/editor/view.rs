//! The layout, and the words on the controls.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use egui::{Align2, Rect, StrokeKind, Ui, pos2, vec2};
use nice_plug::prelude::*;

use super::display::Display;
use super::gestures::{Controls, Edits};
use super::theme::{
    self, Cut, DISABLED, GAP, NOISE, NORMAL, PADDING, QUIET_TEXT, SMALL, TEXT, VOICE, text,
};
use super::{activity, hum, levels, presets, spectrum, widgets};
use crate::controls::meters::MeterReader;
use crate::controls::params::StillvoiceParams;
use crate::dsp::common::grid::HOP_SECONDS;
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
        fine_controls(ui, controls, params, room.cut_bottom(78.0), mono);
        room.cut_bottom(GAP);
        let detector = room.cut_bottom((room.height() * 0.36).clamp(140.0, 240.0));
        activity::show(ui, detector, &self.display, controls.value(&params.mode));
        room.cut_bottom(GAP);
        levels::show(ui, room.cut_right(levels::WIDTH), &self.display);
        room.cut_right(GAP);
        let output_name = match controls.value(&params.listen) {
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
        for param in
            [&params.reduction, &params.beta_silence, &params.beta_speech, &params.snr_smoothing]
        {
            controls.release(param);
        }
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

    let bypass_tip = "Passes the input through untouched, with the same delay.";
    widgets::toggle(ui, controls, &params.bypass, row.cut_right(82.0), NOISE, bypass_tip);
    row.cut_right(PADDING);
    let listen = [
        (VOICE, "Listen to the denoised voice."),
        (NOISE, "Listen to what is taken away, to check that no voice is in it."),
    ];
    widgets::switch(ui, controls, &params.listen, row.cut_right(134.0), &listen);
    let label = row.cut_right(48.0).right_center() - vec2(8.0, 0.0);
    text(painter, label, Align2::RIGHT_CENTER, "Listen", NORMAL, TEXT);
    row.cut_right(GAP);
    presets::show(ui, controls, params, row.cut_left(row.width().min(350.0)));
}

fn profile_status(mode: ProfileMode, has_profile: bool) -> &'static str {
    match mode {
        ProfileMode::Track => "Following the noise as it changes.",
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
    let status =
        profile_status(controls.value(&params.noise_profile), params.profile_store.has_profile());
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
    let modes = [
        (VOICE, "A small network that also removes changing noise, such as keys and chatter."),
        (VOICE, "Statistics only, for steady noise, and for singing with an instrument."),
        (VOICE, "Roy and Paliwal's method exactly as published, which is rough on the voice."),
    ];
    widgets::switch(ui, controls, &params.mode, rows[2], &modes);
    let rules = [
        (VOICE, "Least error in the log amplitude, which removes the most noise."),
        (VOICE, "Least error in the amplitude, which is a little milder."),
        (VOICE, "The square root of the Wiener gain, which is the mildest."),
    ];
    widgets::switch(ui, controls, &params.gain_rule, rows[1], &rules);
    let profiles = [
        (VOICE, "The noise estimate follows the room by itself."),
        (NOISE, "Everything that plays is averaged as noise."),
        (VOICE, "The noise estimate stands still and is saved with the project."),
    ];
    widgets::switch(ui, controls, &params.noise_profile, rows[0], &profiles);

    theme::heading(ui.painter(), room.cut_top(24.0), params.reduction.name());
    let knob =
        Rect::from_center_size(room.center(), vec2(room.width(), room.height().min(room.width())));
    widgets::knob(ui, controls, &params.reduction, knob, "The most that the noise is turned down.");
}

/// The delay in force stands at the right of the switch's heading.
fn latency_switch(
    ui: &Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    row: Rect,
    seconds: f32,
) {
    let looks = [
        (VOICE, "32 ms of delay and the best sound, for mixing."),
        (VOICE, "8 ms, for singing or streaming through it. Up to four times the processor time."),
        (VOICE, "4 ms, for the tightest monitoring. Up to eight times the processor time."),
    ];
    widgets::switch(ui, controls, &params.latency, row, &looks);
    if seconds > 0.0 {
        let heading = Rect::from_x_y_ranges(row.x_range(), row.top() - HEADING_HEIGHT..=row.top());
        widgets::note(ui, heading, Align2::RIGHT_TOP, &format!("{:.1} ms", 1e3 * seconds), TEXT);
    }
}

/// The time in which an average with this memory per 16 ms forgets 63 %.
pub fn time_constant(memory: f32) -> String {
    let seconds = -HOP_SECONDS / memory.ln();
    if seconds < 1.0 { format!("{:.0} ms", 1e3 * seconds) } else { format!("{seconds:.1} s") }
}

fn fine_controls(
    ui: &mut Ui,
    controls: &mut Controls,
    params: &StillvoiceParams,
    rect: Rect,
    mono: bool,
) {
    let mut room = theme::panel(ui.painter(), rect);
    let mut link = room.cut_right(levels::WIDTH - PADDING);
    let (accent, caption) = match controls.value(&params.stereo_link) {
        _ if mono => (DISABLED, "Unused: mono track"),
        true => (VOICE.gamma_multiply(0.75), "One gain for both"),
        false => (VOICE, "Each side by itself"),
    };
    let tip = "Gives both channels the same gains at all times. Leave it off for two microphones.";
    widgets::toggle(ui, controls, &params.stereo_link, link.cut_top(18.0), accent, tip);
    text(
        ui.painter(),
        link.left_top() + vec2(0.0, 18.0),
        Align2::LEFT_TOP,
        caption,
        SMALL,
        QUIET_TEXT,
    );

    let frozen = match controls.value(&params.noise_profile) {
        ProfileMode::Learn => Some("Unused while learning"),
        ProfileMode::Hold if params.profile_store.has_profile() => Some("Unused while held"),
        _ => None,
    };
    let sliders = [
        (&params.beta_silence, frozen, "How slowly the noise estimate follows the room in pauses."),
        (
            &params.beta_speech,
            frozen,
            "How slowly the noise estimate follows the room during speech.",
        ),
        (
            &params.snr_smoothing,
            None,
            "Higher leaves steadier noise, and lower keeps sharper onsets.",
        ),
    ];
    let width = room.width() / sliders.len() as f32;
    for (param, unused, tip) in sliders {
        let caption = unused.map_or_else(
            || format!("Time constant {}", time_constant(controls.value(param))),
            String::from,
        );
        let cell = room.cut_left(width);
        widgets::slider(
            ui,
            controls,
            param,
            cell.with_max_x(cell.right() - PADDING - 2.0),
            (&caption, unused.is_some()),
            tip,
        );
    }
}
