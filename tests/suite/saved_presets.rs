//! Users' own presets, through the command.

use stillvoice::dsp::{GainRule, Mode};

use crate::support::command::{Scratch, float_wav};
use crate::support::signals::*;
use crate::support::*;

const RELEASED: &str = include_str!("../fixtures/preset-1.json");

fn with_a_take() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(48_000, 1, &take(1.0)));
    scratch
}

#[test]
fn the_released_preset_opens_whole_by_its_name_or_its_file() {
    let (scratch, as_notepad_saves) =
        (with_a_take(), format!("\u{feff}{}", RELEASED.replace('\n', "\r\n")));
    scratch.write("stillvoice/presets/any.json", RELEASED.as_bytes());
    scratch.write("sent to me.json", as_notepad_saves.as_bytes());
    let expected = settings(Mode::Neural, |s| {
        (s.gain_rule, s.reduction_db, s.strength) = (GainRule::MmseStsa, 33.3, 65.0);
        (s.beta_silence, s.beta_speech, s.snr_smoothing, s.hum) = (0.85, 0.99, 0.95, false);
        (s.dereverb, s.declick, s.declip, s.breaths_db) = (40.0, 20.0, true, 4.5);
        (s.curve_100_db, s.curve_300_db, s.curve_1k_db) = (6.0, -9.5, -3.0);
        (s.curve_3k_db, s.curve_10k_db) = (2.0, 12.0);
    });
    for preset in ["../ZOË'S \"booth\"", "sent to me.json"] {
        let outcome = scratch.run(&["denoise", "in.wav", "out.wav", "--force", "--preset", preset]);
        assert!(outcome.succeeded, "{}", outcome.stderr);
        assert!(scratch.floats("out.wav") == denoise(RATE, expected, &take(1.0)), "{preset}");
    }
}

#[test]
fn a_damaged_or_newer_preset_is_named_and_left_alone() {
    let scratch = with_a_take();
    for (text, why) in [
        (RELEASED[..200].to_owned(), "is damaged"),
        (RELEASED.replace("\"version\": 1", "\"version\": 2"), "is from a newer Stillvoice"),
        (RELEASED.replace("33.3", "333"), "'reduction' cannot be 333"),
        (RELEASED.replace("\"hum\"", "\"buzz\""), "sets 'buzz'"),
        (" ".repeat(70_000), "is no preset"),
    ] {
        scratch.write("stillvoice/presets/mine.json", text.as_bytes());
        for preset in ["stillvoice/presets/mine.json", "mine"] {
            let outcome = scratch.try_denoise(&format!("in.wav out.wav --preset {preset}"));
            let is_named = outcome.stderr.contains(&format!("mine.json: {why}"));
            assert!(!outcome.succeeded && is_named, "{}", outcome.stderr);
        }
        assert!(scratch.read("stillvoice/presets/mine.json") == text.as_bytes());
    }
}
