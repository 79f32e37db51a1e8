//! De-reverb and Strength. `tests/system/test_rooms.py` has them with real voices and rooms.

use stillvoice::dsp::{Latency, Mode, Settings};

use crate::support::signals::*;
use crate::support::*;

fn with_dereverb(settings: Settings) -> Settings {
    changed(settings, |s| s.dereverb = 100.0)
}

/// The gaps of `speech` in these seconds, where only the room sounds.
fn gaps(signal: &[f32], seconds: std::ops::Range<usize>) -> Vec<f32> {
    seconds.flat_map(|second| &signal[second * RATE..][at(0.8)..at(0.98)]).copied().collect()
}

fn noisy(voice: &[f32]) -> Vec<f32> {
    sum(voice, &fan(voice.len(), 1, -66.0))
}

#[test]
fn the_tail_of_a_room_goes_and_the_voice_stays() {
    let dry = after(1.0, &speech(RATE, 7.0));
    let input = noisy(&sum(&dry, &reverberation(&dry, 3.0)));
    for usual in working_settings() {
        let [without, with] = [usual, with_dereverb(usual)].map(|s| denoise(RATE, s, &input));
        let down = down_db(&gaps(&with, 5..8), &gaps(&without, 5..8));
        let kept = kept_db(&with, &dry) - kept_db(&without, &dry);
        assert!(down > 4.0 && kept > -3.5, "{usual:?}: {down}, {kept}");
    }
}

#[test]
fn a_dry_voice_and_a_held_note_pass_de_reverb() {
    let talk = speech(RATE, 5.0);
    let in_room = sum(&talk, &reverberation(&talk, 3.0));
    for usual in working_settings() {
        for (before, voice, least) in [(&vec![], &talk, -0.2), (&in_room, &note(3.0), -1.5)] {
            let input = noisy(&after(1.0, &[&before[..], voice].concat()));
            let [without, with] = [usual, with_dereverb(usual)].map(|s| denoise(RATE, s, &input));
            let start = input.len() - voice.len();
            let kept = kept_db(&with[start..], &without[start..]);
            assert!(kept > least, "{usual:?}: {kept}");
        }
    }
}

/// Five seconds of talk in a room, after one of silence.
fn roomy() -> Vec<f32> {
    let dry = after(1.0, &speech(RATE, 5.0));
    sum(&dry, &reverberation(&dry, 3.0))
}

#[test]
fn no_echo_is_added_after_a_cut() {
    let voice = [&roomy()[..at(5.4)], &vec![0.0; at(1.0)]].concat();
    let input = sum(&voice, &fan(voice.len(), 1, -70.0));
    for usual in working_settings() {
        let after_cut = at(5.44)..at(5.7);
        let output = denoise(RATE, with_dereverb(usual), &input);
        let down = down_db(&output[after_cut.clone()], &input[after_cut]);
        assert!(down > 0.0, "{usual:?}: {down}");
    }
}

#[test]
fn reduction_bounds_de_reverb_and_the_gains_together() {
    let input = noisy(&roomy());
    for usual in working_settings() {
        let output = denoise(RATE, changed(with_dereverb(usual), |s| s.reduction_db = 6.0), &input);
        let down = down_db(&gaps(&output, 3..6), &gaps(&input, 3..6));
        assert!((4.0..6.3).contains(&down), "{usual:?}: {down}");
    }
}

#[test]
fn no_old_audio_comes_back_with_a_latency() {
    let live = settings(Mode::Adaptive, |s| (s.dereverb, s.latency) = (100.0, Latency::Live));
    let (mut denoiser, quiet) = (engine(RATE, 1, live), fan(at(1.0), 2, -70.0));
    stream(&mut denoiser, &noisy(&roomy())[..at(5.4)]);
    denoiser.set_settings(changed(live, |s| s.latency = Latency::Studio));
    stream(&mut denoiser, &quiet);
    denoiser.set_settings(live);
    assert!(down_db(&stream(&mut denoiser, &quiet)[..at(0.3)], &quiet[..at(0.3)]) > 10.0);
}

#[test]
fn strength_works_under_the_words_and_leaves_the_pauses() {
    let voice = after(2.0, &speech(RATE, 3.0));
    let noise = fan(voice.len(), 1, -40.0);
    for usual in working_settings() {
        let all = [0.0, 50.0, 100.0].map(|strength| changed(usual, |s| s.strength = strength));
        let under = all.map(|settings| under_words_db(RATE, settings, &voice, &noise));
        assert!(under[0] + 0.5 < under[1] && under[1] + 0.5 < under[2], "{usual:?}: {under:?}");
        let pauses = all.map(|settings| denoise(RATE, settings, &noise).split_off(at(1.0)));
        assert!(down_db(&pauses[2], &pauses[0]).abs() < 0.5, "{usual:?}");
    }
}

#[test]
fn with_next_to_no_reduction_the_input_comes_out_whatever_else_is_on() {
    let dry = speech(RATE, 5.0);
    let input = noisy(&sum(&dry, &reverberation(&dry, 3.0)));
    // At exactly 0 the input is copied, and no stage is heard.
    let all = settings(Mode::Neural, |s| {
        (s.reduction_db, s.strength, s.dereverb, s.bleed) = (0.001, 100.0, 100.0, true)
    });
    let error = error_db(&denoise(RATE, all, &input), &input);
    assert!((-120.0..-70.0).contains(&error), "{error}");
}
