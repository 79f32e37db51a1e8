//! Studio, Live and Monitor, and changing among them: in the engine and in both kinds of host.

use std::f32::consts::TAU;

use serde_json::json;
use stillvoice::dsp::{Latency, Listen, Mode, ProfileMode, Settings};

use crate::support::host::{Host, without_allocation};
use crate::support::signals::*;
use crate::support::vst3::Vst3;
use crate::support::*;

/// At 48 kHz.
const DELAYS: [(&str, usize); 3] = [("Live", 384), ("Monitor", 192), ("Studio", 1536)];

fn is_delayed_by(output: &[f32], input: &[f32], delay: usize) -> bool {
    let settled = at(0.2);
    bits(&output[settled..]) == bits(&input[settled - delay..input.len() - delay])
}

#[test]
fn the_delay_is_within_its_limit_at_every_rate() {
    for rate in (8000..20_000).step_by(211).chain((20_000..384_000).step_by(9973)).chain([384_000])
    {
        let mut denoiser = engine(rate, 1, Settings::default());
        for (latency, milliseconds) in LATENCIES.into_iter().zip([31.3..32.7, 7.0..8.4, 3.4..4.2]) {
            denoiser.set_settings(settings(Mode::Neural, |s| s.latency = latency));
            let delay = 1e3 * denoiser.latency() as f32 / rate as f32;
            assert!(milliseconds.contains(&delay), "{latency:?} at {rate}: {delay}");
        }
    }
}

#[test]
fn bypass_is_exact_at_every_latency() {
    let input = take(0.8);
    for usual in every_framing() {
        assert!(bits(&denoise(RATE, changed(usual, |s| s.bypass = true), &input)) == bits(&input));
    }
}

#[test]
fn frames_are_reported_at_the_same_times_at_every_latency() {
    for usual in every_framing() {
        let mut centres = Vec::new();
        let hops = if usual.look_ahead { 8 } else { 4 };
        engine(RATE, 1, usual)
            .process_observed(&mut [room(hops * 768, 1)], |frame| centres.push(frame.centre));
        assert_eq!(centres, [0, 768, 1536, 2304]);
    }
}

#[test]
fn a_profile_learned_at_one_latency_is_that_of_the_others() {
    let input = room(at(4.0), 1);
    let learned = LATENCIES.map(|latency| {
        let learning =
            |s: &mut Settings| (s.latency, s.noise_profile) = (latency, ProfileMode::Learn);
        let mut noise = Vec::new();
        engine(RATE, 1, settings(Mode::Classic, learning))
            .process_observed(&mut [input.clone()], |frame| noise = frame.noise.to_vec());
        noise.chunks_exact(16).map(|band| band.iter().sum()).collect::<Vec<f32>>()
    });
    for other in &learned[1..] {
        for (band, studio) in other.iter().zip(&learned[0]) {
            assert!((10.0 * (band / studio).log10()).abs() < 0.5, "{band} against {studio}");
        }
    }
}

/// Plays the input in blocks of `block`, with the second settings from 2.003 s on.
fn switched(input: &[f32], [from, to]: [Settings; 2], block: usize) -> Vec<f32> {
    let (mut denoiser, mut output) = (engine(RATE, 1, from), input.to_vec());
    let (before, after) = output.split_at_mut(at(2.003));
    without_allocation(|| {
        denoiser.process(&mut [before]);
        denoiser.set_settings(to);
        after.chunks_mut(block).for_each(|block| denoiser.process(&mut [block]));
    });
    output
}

fn every_switch() -> impl Iterator<Item = [Settings; 2]> {
    let pairs = |from| LATENCIES.map(|latency| [from, changed(from, |s| s.latency = latency)]);
    let switched_on = [Settings::default(), looking_ahead()];
    every_framing().flat_map(pairs).filter(|[from, to]| from != to).chain([switched_on])
}

#[test]
fn a_switch_lets_no_burst_through_and_does_not_depend_on_the_blocks() {
    let input = [take(1.5), room(at(1.5), 3)].concat();
    let loudest = |signal: &[f32]| signal[at(1.9)..].chunks(at(0.1)).map(rms).fold(0.0, f32::max);
    for pair in every_switch() {
        let output = switched(&input, pair, 37);
        let steady = pair.map(|usual| loudest(&denoise(RATE, usual, &input)));
        assert!(loudest(&output) < 1.41 * steady[0].max(steady[1]), "{pair:?}");
        assert!(output == switched(&input, pair, 4096), "{pair:?}");
    }
}

#[test]
fn a_switch_makes_no_click_and_puts_no_voice_in_removed() {
    let tone = [vec![0.0; at(1.5)], sine(at(0.9), 440.0, 0.25)].concat();
    let input = sum(&tone, &scaled(&room(tone.len(), 1), 0.002));
    // Neural may take a bare sine for a machine.
    let sung = sum(&after(1.5, &note(0.9)), &scaled(&room(tone.len(), 1), 0.002));
    for pair in every_switch().filter(|[from, _]| from.mode != Mode::Classic) {
        let output = switched(&input, pair, 64);
        let twice_cosine = 2.0 * (TAU * 440.0 / RATE as f32).cos();
        let mut steps = output[at(1.9)..].windows(3).map(|x| x[0] - twice_cosine * x[1] + x[2]);
        assert!(steps.all(|step| step.abs() < 0.25 * 0.002), "{pair:?}");

        let kept = &switched(&sung, pair, 64)[at(2.15)..at(2.35)];
        assert!(down_db(kept, &sung[at(2.15)..at(2.35)]) < 1.0, "{pair:?}");
        let removed = switched(&sung, pair.map(|s| changed(s, |s| s.listen = Listen::Removed)), 64);
        assert!(removed[at(1.95)..at(2.35)].iter().all(|sample| sample.abs() < 0.02), "{pair:?}");
    }
}

#[test]
fn clap_keeps_its_delay_until_the_restart_that_it_asks_for() {
    let (mut host, input, mut old_delay) = (Host::started(RATE, 2), room(at(0.4), 1), 1536);
    host.set("Bypass", "On");
    host.play(&input, 2);
    host.take_requests();
    for (index, (name, delay)) in DELAYS.into_iter().cycle().take(6).enumerate() {
        if index < 3 {
            host.set("Latency", name);
        } else {
            let mut state = host.save_json();
            state["params"]["latency"] = json!({"string": name.to_lowercase()});
            assert!(host.load_json(&state));
        }
        assert!(is_delayed_by(&host.play(&input, 2), &input, old_delay));
        assert_eq!(host.take_requests(), (true, false), "a restart, and no new figure yet");

        assert!(host.activate(RATE, 2));
        assert!(is_delayed_by(&host.play(&input, 2), &input, delay));
        assert_eq!(host.take_requests(), (false, true), "a new figure, and no second restart");
        assert_eq!((host.latency(), host.tail()), (delay, delay + 1536));
        old_delay = delay;
    }
}

#[test]
fn clap_announces_a_latency_only_inside_activate() {
    let mut host = Host::started(RATE, 2);
    assert_eq!(host.take_requests(), (false, true), "the first activation needs no restart");
    for (name, delay) in DELAYS {
        host.set("Latency", name);
        host.process_on_audio_thread();
        assert_eq!(host.take_requests(), (true, false));
        // The host acts on the restart before it gives the plugin any time on the main thread.
        host.deactivate();
        host.instance.call_on_main_thread_callback();
        assert!(host.activate(RATE, 2));
        assert_eq!((host.take_requests(), host.latency()), ((false, true), delay));
    }
    assert!(!host.was_told_of_latency_outside_activation());
}

/// The values of the parameter for `DELAYS`.
const NORMALIZED: [f64; 3] = [0.5, 1.0, 0.0];

#[test]
fn vst3_has_the_new_delay_after_a_flush_or_a_load_before_any_audio() {
    let (mut plugin, input) = (Vst3::started(RATE), room(at(0.4), 1));
    plugin.set("Bypass", 1.0);
    plugin.flush();
    let mut states = Vec::new();
    for ((_, delay), value) in DELAYS.into_iter().zip(NORMALIZED) {
        plugin.set("Latency", value);
        plugin.flush();
        assert_eq!((plugin.latency(), plugin.tail()), (delay, delay + 1536));
        assert!(is_delayed_by(&plugin.play(&input), &input, delay));
        states.push(plugin.save());
    }
    let mut plugin = Vst3::started(RATE);
    for ((_, delay), state) in DELAYS.into_iter().zip(states) {
        let told = plugin.latency_changes();
        plugin.load(state);
        assert_eq!((plugin.latency(), plugin.latency_changes()), (delay, told + 1));
        assert!(is_delayed_by(&plugin.play(&input), &input, delay));
    }
}

/// This host processes on its main thread, where the framework would call it back at once.
#[test]
fn vst3_announces_a_change_once_and_outside_process() {
    let (mut plugin, input) = (Vst3::started(RATE), room(at(0.1), 1));
    for index in 0..6 {
        let told = plugin.latency_changes();
        plugin.set("Latency", NORMALIZED[index % 3]);
        if index < 3 {
            drop(plugin.play(&input))
        } else {
            plugin.flush()
        }
        assert_eq!((plugin.forbidden_restarts(), plugin.latency()), (0, DELAYS[index % 3].1));
        // On macOS it goes to the run loop of the process's first thread, which no test runs on.
        if !cfg!(target_os = "macos") {
            assert!(plugin.idle_until_latency_changes(told + 1), "change {index}");
        }
    }
    assert_eq!(plugin.forbidden_restarts(), 0);
}

#[test]
fn vst3_announces_on_the_hosts_thread_where_there_is_no_run_loop() {
    let (mut plugin, input) = (Vst3::with_run_loop(false), room(at(0.1), 1));
    plugin.activate(RATE);
    let told = plugin.latency_changes();
    plugin.edit("Latency", 0.5);
    assert_eq!((plugin.latency_changes(), plugin.latency()), (told + 1, 384));

    // A value that comes with the audio alone waits for the host's next question.
    plugin.set("Latency", 1.0);
    plugin.play(&input);
    std::thread::sleep(std::time::Duration::from_millis(200));
    assert_eq!(plugin.get("Latency"), "Monitor");
    assert_eq!((plugin.latency_changes(), plugin.forbidden_restarts()), (told + 2, 0));
}

#[test]
fn a_project_from_before_the_setting_opens_in_studio() {
    let mut host = Host::started(RATE, 1);
    host.set("Latency", "Live");
    host.play(&room(64, 1), 1);
    assert!(host.load_json(&include_str!("../fixtures/state-0.1.0.json").parse().unwrap()));
    assert!(host.activate(RATE, 1));
    assert_eq!((host.get("Latency").as_str(), host.latency()), ("Studio", 1536));
}

#[test]
fn the_gains_leave_no_ticks_above_a_low_passed_take() {
    let low = |signal: &[f32]| (0..3).fold(signal.to_vec(), |x, _| low_band(&x, 2000.0));
    let clean = [vec![0.0; at(1.0)], speech(RATE, 3.0)].concat();
    let input = low(&sum(&clean, &scaled(&coloured(clean.len(), 1, 0.0, 0.995), 4.0)));
    for usual in
        every_framing().filter(|s| s.mode != Mode::Classic && s.latency != Latency::Monitor)
    {
        let ticks = high_band(&denoise(RATE, usual, &input), 4000.0);
        let peak = ticks[at(0.5)..at(3.9)].iter().fold(0.0, |peak, x| x.abs().max(peak));
        assert!(20.0 * peak.log10() < -90.0, "{usual:?}: {} dB", 20.0 * peak.log10());
    }
}
