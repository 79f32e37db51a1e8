//! The Noise Profile switch, and what Learn has heard.

use egui::{Align2, Rect, Ui};
use nice_plug::prelude::*;

use crate::controls::params::{Source, StillvoiceParams};
use crate::dsp::{Learning, ProfileMode, Settings};
use crate::editor::gestures::Controls;
use crate::editor::theme::{Cut, GAP, NOISE, NORMAL, QUIET_TEXT, TEXT, VOICE, WELL, text};
use crate::editor::widgets;

/// With this much of the room, in seconds, a bin of the profile is good to about 0.4 dB.
const ENOUGH_SECONDS: f32 = 1.9;

/// The network hardly needs a profile, so there it is shown only while one is in use.
pub fn matters(shown: &Settings) -> bool {
    !shown.mode.has_network() || shown.noise_profile != ProfileMode::Track
}

pub fn show(ui: &Ui, controls: &mut Controls, params: &StillvoiceParams, mut row: Rect) {
    let (store, param) = (&params.profile_store, &params.noise_profile);
    let (mode, is_paused) = (controls.value(param).0, store.switch.is_learn_paused());
    let is_learning = mode == ProfileMode::Learn && !is_paused;
    let title = row.cut_left(84.0).left_center();
    text(ui.painter(), title, Align2::LEFT_CENTER, param.name(), NORMAL, TEXT);
    let fill = if is_learning { NOISE } else { VOICE };
    let clicked = widgets::switch(ui, controls, param, row.cut_left(162.0), fill);
    if is_paused && clicked == Some(ProfileMode::Learn) {
        store.switch.select(ProfileMode::Learn);
    }
    row.cut_left(GAP);

    let heard = store.learning(mode);
    let (words, is_warning) = match mode {
        ProfileMode::Track if !matters(&params.read(controls)) => {
            ("Learn helps in Adaptive and Classic, and little here.".into(), false)
        }
        ProfileMode::Track => ("Following the noise as it changes.".into(), false),
        ProfileMode::Learn if is_paused => ("Held. Click Learn to learn anew.".into(), false),
        ProfileMode::Learn => (while_learning(heard.unwrap_or_default()), false),
        ProfileMode::Hold => while_holding(heard, store.has_profile()),
    };
    if is_learning {
        let share = (heard.unwrap_or_default().seconds / ENOUGH_SECONDS).min(1.0);
        let mut bar = row.cut_bottom(3.0).translate([0.0, 3.0].into());
        bar.set_width(bar.width().min(240.0));
        ui.painter().rect_filled(bar, 1.5, WELL);
        ui.painter().rect_filled(bar.cut_left(share * bar.width()), 1.5, NOISE);
    }
    widgets::note(
        ui,
        row,
        Align2::LEFT_CENTER,
        &words,
        if is_warning { NOISE } else { QUIET_TEXT },
    );
}

fn while_learning(Learning { seconds, hears_speech, .. }: Learning) -> String {
    let advice = match seconds {
        _ if hears_speech => "Leaving speech out.",
        0.0 => return "Play the room alone, then press Hold.".into(),
        ..ENOUGH_SECONDS => "Keep playing it.",
        _ => "Enough: press Hold.",
    };
    format!("{seconds:.1} s of room heard. {advice}")
}

/// Also returns whether it is a warning. `heard` is of the Learn just before, if there was one.
fn while_holding(heard: Option<Learning>, has_profile: bool) -> (String, bool) {
    match heard.map(|heard| heard.seconds) {
        Some(seconds @ ..ENOUGH_SECONDS) => {
            (format!("Too little room ({seconds:.1} s). Learn 2 s or more."), true)
        }
        _ if has_profile => ("Held, and saved with the project.".into(), false),
        _ => ("Nothing learned yet: tracking first.".into(), false),
    }
}
