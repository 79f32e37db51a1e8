//! Starting points. Each sets the sound controls and leaves profile, link, latency, Listen and Bypass.

use egui::{Rect, Ui};

use super::gestures::Controls;
use super::theme::QUIET_TEXT;
use super::widgets::{option, option_row};
use crate::controls::params::{Chosen, Source, StillvoiceParams};
use crate::dsp::{Mode, Settings};

/// Name, mode, Reduction in dB, tooltip. The other controls go to their defaults.
const PRESETS: [(&str, Mode, f32, &str); 5] = [
    ("Gentle", Mode::Neural, 10.0, "Lowers the noise and keeps some of the room."),
    ("Podcast", Mode::Neural, 20.0, "The default, for speech in an ordinary room."),
    ("Strong", Mode::Neural, 35.0, "For loud or busy noise, at some cost to the voice."),
    (
        "Singing",
        Mode::Adaptive,
        12.0,
        "Adaptive, which spares long notes and keeps a guitar under the voice.",
    ),
    ("Paper", Mode::Classic, 60.0, "Roy and Paliwal's method with its published settings."),
];

pub fn show(ui: &Ui, controls: &mut Controls, params: &StillvoiceParams, rect: Rect) {
    let default = Settings::default();
    let cells = option_row(ui, rect, &PRESETS.map(|preset| preset.0));
    for ((name, mode, reduction_db, tip), cell) in PRESETS.into_iter().zip(cells) {
        let numbers = [
            (&params.reduction_db, reduction_db),
            (&params.beta_silence, default.beta_silence),
            (&params.beta_speech, default.beta_speech),
            (&params.snr_smoothing, default.snr_smoothing),
        ];
        let active = controls.value(&params.mode).0 == mode
            && controls.value(&params.gain_rule).0 == default.gain_rule
            && numbers.iter().all(|&(param, value)| (controls.value(param) - value).abs() < 1e-4);
        if option(ui, cell, name, active, QUIET_TEXT, tip) {
            controls.set(&params.mode, Chosen(mode));
            controls.set(&params.gain_rule, Chosen(default.gain_rule));
            numbers.into_iter().for_each(|(param, value)| controls.set(param, value));
        }
    }
}
