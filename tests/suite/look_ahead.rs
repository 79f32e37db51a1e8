//! Look-ahead's delay, its taps, and what waits with the frames in the ring.

use serde_json::json;
use stillvoice::dsp::{Latency, Listen, Mode, Settings};

use crate::support::command::{Scratch, float_wav};
use crate::support::host::{Host, without_allocation};
use crate::support::signals::*;
use crate::support::vst3::Vst3;
use crate::support::*;

/// At 48 kHz.
const DELAY: usize = 4608;

#[test]
fn both_formats_report_its_delay_and_a_change_of_mode_leaves_that_alone() {
    let (mut clap, mut vst3, input) = (Host::started(RATE, 1), Vst3::started(RATE), take(1.5));
    clap.set("Look-ahead", "On");
    clap.flush();
    assert!(clap.activate(RATE, 1));
    clap.take_requests();
    vst3.set("Look-ahead", 1.0);
    vst3.flush();
    for (mode, value) in [("Neural", 0.0), ("Adaptive", 0.5), ("Neural", 0.0)] {
        clap.set("Mode", mode);
        vst3.set("Mode", value);
        for output in [clap.play(&input, 1), vst3.play(&input)] {
            let kept = kept_db(&output[DELAY..], &input[..input.len() - DELAY]);
            assert!(kept > -1.5, "{mode}: {kept}");
        }
        assert_eq!((clap.latency(), vst3.latency(), clap.tail()), (DELAY, DELAY, DELAY + 1536));
        assert_eq!(clap.take_requests(), (false, false));
    }
}

#[test]
fn a_project_from_before_it_opens_with_it_off() {
    let mut host = Host::started(RATE, 1);
    host.set("Look-ahead", "On");
    host.flush();
    let mut state = host.save_json();
    let saved = state["params"].as_object_mut().unwrap().remove("look_ahead");
    assert_eq!(saved, Some(json!({"bool": true})));
    assert!(host.load_json(&state) && host.activate(RATE, 1));
    assert_eq!((host.get("Look-ahead").as_str(), host.latency()), ("Off", 1536));
}

#[test]
fn it_changes_no_sample_where_it_does_not_act() {
    let input = faulty_take();
    for usual in every_framing().filter(|s| s.mode != Mode::Neural || s.latency != Latency::Studio)
    {
        let [off, on] = [false, true].map(|is_on| {
            denoise(RATE, changed(with_repairs(usual), |s| s.look_ahead = is_on), &input)
        });
        assert!(bits(&on) == bits(&off), "{usual:?}");
    }
}

#[test]
fn the_command_has_it_on_unless_it_is_turned_off() {
    let (scratch, input) = (Scratch::new(), take(1.0));
    scratch.write("in.wav", &float_wav(48_000, 1, &input));
    for (flags, usual) in [("", looking_ahead()), (" --look-ahead off", Settings::default())] {
        scratch.denoise(&format!("in.wav out.wav --force{flags}"));
        assert!(bits(&scratch.floats("out.wav")) == bits(&denoise(RATE, usual, &input)));
    }
}

#[test]
fn the_taps_fade_out_with_reduction_and_removed_is_the_rest_of_the_input() {
    let input = take(1.5);
    let slight = denoise(RATE, changed(looking_ahead(), |s| s.reduction_db = 0.1), &input);
    // A tenth of a decibel is a change of −39 dB.
    assert!(error_db(&slight, &input) < -39.0, "{}", error_db(&slight, &input));
    let [output, removed] = [Listen::Output, Listen::Removed]
        .map(|listen| denoise(RATE, changed(looking_ahead(), |s| s.listen = listen), &input));
    assert!(error_db(&sum(&output, &removed), &input) < -120.0);
}

#[test]
fn a_control_acts_on_the_samples_that_it_came_with() {
    let input = room(at(2.0), 1);
    for usual in [Settings::default(), looking_ahead()] {
        let (mut denoiser, mut output) = (engine(RATE, 1, usual), input.clone());
        let (before, after) = output.split_at_mut(at(1.5));
        without_allocation(|| {
            denoiser.process(&mut [before]);
            denoiser.set_settings(changed(usual, |s| s.reduction_db = 3.0));
            denoiser.process(&mut [after]);
        });
        let output = &output[denoiser.latency()..];
        let down = |from, to| down_db(&output[at(from)..at(to)], &input[at(from)..at(to)]);
        assert!((down(1.44, 1.47) - usual.reduction_db).abs() < 1.0, "{}", down(1.44, 1.47));
        assert!(down(1.53, 1.56) < 12.0, "{}", down(1.53, 1.56));
    }
}

#[test]
fn the_meters_show_the_input_of_the_frame_that_comes_out() {
    let input = sum(&take(3.0), &Tones::HUM.play(at(3.0), RATE));
    let [plain, ahead] = [Settings::default(), looking_ahead()].map(|usual| {
        let mut shown = Vec::new();
        engine(RATE, 1, usual).process_observed(&mut [input.clone()], |frame| {
            shown.push((frame.centre, frame.hum.len(), frame.power.to_vec()));
        });
        shown
    });
    assert!(ahead.iter().any(|(_, hums, _)| *hums > 0));
    assert!(ahead == plain[..plain.len() - 4]);
}
