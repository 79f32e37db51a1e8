//! Saving and loading through the real CLAP.

use serde_json::{Value, json};

use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::*;

/// Saved by version 0.1.0. Every later version must open it as it is: never regenerate it.
const RELEASED_STATE: &str = include_str!("../fixtures/state-0.1.0.json");

/// In Adaptive mode, holding a room that is 20 dB louder than the takes' own.
fn holding() -> Host {
    let mut host = Host::started(RATE, 1);
    host.set("Mode", "Adaptive");
    host.set("Noise Profile", "Learn");
    host.play(&scaled(&room(at(1.0), 2), 10.0), 1);
    host.set("Noise Profile", "Hold");
    host.play(&room(at(0.1), 3), 1);
    host.reset();
    host
}

fn profile_of(state: &Value) -> Value {
    serde_json::from_str(state["fields"]["profile"].as_str().unwrap()).unwrap()
}

#[test]
fn a_held_profile_gives_the_same_audio_whenever_the_state_is_loaded() {
    let (mut first, input) = (holding(), take(2.0));
    let (state, expected) = (first.save(), first.play(&input, 1));

    let mut before_activation = Host::new();
    assert!(before_activation.load(&state) && before_activation.activate(RATE, 2));
    assert!(error_db(&before_activation.play(&input, 2), &expected) < -100.0);

    let mut while_tracking = Host::started(RATE, 1);
    while_tracking.play(&input, 1);
    assert!(while_tracking.load(&state));
    while_tracking.play(&input, 1);
    while_tracking.reset();
    assert!(error_db(&while_tracking.play(&input, 1), &expected) < -100.0);
    assert_eq!(while_tracking.save(), state);

    let mut without_profile = Host::started(RATE, 1);
    without_profile.set("Mode", "Adaptive");
    assert!(error_db(&without_profile.play(&input, 1), &expected) > -20.0);
}

#[test]
fn a_held_profile_survives_other_rates_and_layouts() {
    let (mut host, input) = (holding(), take(2.0));
    let (state, expected) = (host.save(), host.play(&input, 1));
    let [kept, others @ ..] =
        [(RATE, 1), (44_100, 2), (16_000, 1), (96_000, 2)].map(|(rate, channels)| {
            assert!(host.activate(rate, channels));
            let (voice, latency) = (speech(rate, 1.5), host.latency());
            kept_db(&host.play(&voice, channels)[latency..], &voice[..voice.len() - latency])
        });
    assert!(kept < -1.0, "the loud profile must cut into the voice for this test to see it");
    assert!(others.iter().all(|other| (other - kept).abs() < 0.5), "{kept}, {others:?}");
    assert!(host.activate(RATE, 1));
    assert!(error_db(&host.play(&input, 1), &expected) < -100.0);
    assert_eq!(host.save(), state);
}

#[test]
fn a_state_without_a_profile_clears_the_old_one() {
    let mut host = holding();
    assert!(host.load(&Host::new().save()));
    host.play(&take(0.6), 1);
    assert_eq!(profile_of(&host.save_json()), Value::Null);
}

#[test]
fn the_released_state_opens_whole() {
    let state: Value = serde_json::from_str(RELEASED_STATE).unwrap();
    let mut host = Host::new();
    assert!(host.load_json(&state) && host.activate(16_000, 2));
    let shown: Vec<String> =
        host.parameters().iter().map(|parameter| host.get(&parameter.name)).collect();
    assert_eq!(
        shown,
        [
            "Adaptive", "SRWF", "33.3 dB", "0.850", "0.990", "0.950", "Hold", "Removed", "Off",
            "Off", "Studio", "On", "0.0 dB", "50%", "0%", "Off", "0%", "Off", "0.0 dB", "Off",
            "0.0 dB", "0.0 dB", "0.0 dB", "0.0 dB", "0.0 dB"
        ]
    );

    // The left channel learned loud noise and the right one faint noise, so this is removed
    // from the left and passes as a signal on the right.
    let input = scaled(&white(4096, 8), 0.01);
    let removed = host.process(vec![input.clone(); 2]);
    assert!(
        down_db(&removed[0][1024..], &input[1024..]) < 1.0
            && down_db(&removed[1][1024..], &input[1024..]) > 20.0
    );
    for (name, saved) in state["fields"].as_object().unwrap() {
        assert_eq!(&host.save_json()["fields"][name], saved);
    }
}

#[test]
fn broken_state_is_refused_and_changes_nothing() {
    let (mut host, mut random) = (holding(), fastrand::Rng::with_seed(1));
    let state = host.save();
    let mut broken = vec![
        vec![],
        vec![0; 8],
        vec![0xff; 64],
        state[..5].to_vec(),
        state[..state.len() / 2].to_vec(),
    ];
    for length in [1u64, 100, 5000] {
        broken.push(
            length.to_le_bytes().into_iter().chain((0..length).map(|_| random.u8(..))).collect(),
        );
    }
    for bytes in broken {
        assert!(!host.load(&bytes));
        assert_eq!(host.save(), state);
    }
}

#[test]
fn wild_or_newer_state_is_clamped() {
    let mut host = Host::started(RATE, 1);
    let params = json!({
        "mode": {"string": "quantum"}, "gain_rule": {"i32": 99}, "reduction": {"f32": 1e30},
        "beta_silence": {"f32": -4.0}, "beta_speech": {"f32": 50.0}, "snr_smoothing": {"bool": true},
        "noise_profile": {"string": "hold"}, "bypass": {"f32": 1.0}, "from_the_future": {"f32": 1.0},
    });
    let profiles = [
        json!({"version": 99, "anything": []}).to_string(),
        json!({"version": 1, "bin_hz": 0, "density": [[1, 1]]}).to_string(),
        json!({"version": 1, "bin_hz": 31.25, "density": [[-1, 1e300]]}).to_string(),
        json!({"version": 1, "bin_hz": 1000, "density": [[3e38, 0]]}).to_string(),
        "{not json".to_owned(),
    ];
    for profile in profiles {
        let fields = json!({"profile": profile, "editor_size": "[-1e30]"});
        assert!(host.load_json(&json!({"version": "99.0.0", "params": params, "fields": fields})));
        let shown: Vec<String> =
            host.parameters().iter().map(|parameter| host.get(&parameter.name)).collect();
        assert_eq!(
            shown,
            [
                "Neural", "MMSE-LSA", "60.0 dB", "0.500", "0.999", "0.980", "Hold", "Output",
                "Off", "Off", "Studio", "On", "0.0 dB", "50%", "0%", "Off", "0%", "Off", "0.0 dB",
                "Off", "0.0 dB", "0.0 dB", "0.0 dB", "0.0 dB", "0.0 dB"
            ]
        );
        assert!(host.play(&take(0.7), 1).iter().all(|sample| sample.abs() < 1.0));
    }
}

#[test]
fn a_saved_stereo_link_keeps_its_value() {
    let (mut host, mut state) = (Host::new(), RELEASED_STATE.parse::<Value>().unwrap());
    state["params"]["stereo_link"] = json!({"bool": true});
    assert!(host.load_json(&state));
    assert_eq!(host.get("Stereo Link"), "On");
}

/// The mean of the saved profile's first spectrum, in dB.
fn saved_level(host: &mut Host) -> f64 {
    let profile = profile_of(&host.save_json());
    let values = profile["density"][0].as_array().unwrap();
    10.0 * (values.iter().filter_map(Value::as_f64).sum::<f64>() / values.len() as f64).log10()
}

fn in_studio_and_live(mut host: Host, test: impl Fn(&mut Host)) {
    let state = host.save();
    for latency in ["Studio", "Live"] {
        assert!(host.load(&state));
        host.set("Latency", latency);
        host.flush();
        assert!(host.activate(RATE, 1));
        test(&mut host);
    }
}

#[test]
fn the_profile_survives_a_ramp_through_learn() {
    in_studio_and_live(holding(), |host| {
        let before = profile_of(&host.save_json());
        host.play(&take(1.5), 1);
        for (mode, seconds) in [("Learn", 0.04), ("Track", 0.2), ("Learn", 0.4), ("Hold", 0.1)] {
            host.set("Noise Profile", mode);
            host.play(&speech(RATE, seconds), 1);
            assert_eq!(profile_of(&host.save_json()), before, "in {mode}");
        }
        let level = saved_level(host);
        // Until the last word has left the frame.
        host.play(&room(at(0.05), 6), 1);
        host.set("Noise Profile", "Learn");
        host.play(&room(at(0.52), 5), 1);
        assert!((level - saved_level(host) - 20.0).abs() < 1.5);
    });
}

#[test]
fn a_slip_into_track_leaves_the_profile() {
    in_studio_and_live(holding(), |host| {
        let before = profile_of(&host.save_json());
        for seconds in [0.8, 2.9] {
            host.set("Noise Profile", "Track");
            host.play(&scaled(&room(at(seconds), 5), 100.0), 1);
            host.set("Noise Profile", "Hold");
            host.play(&room(at(0.1), 6), 1);
            assert_eq!(profile_of(&host.save_json()), before, "after {seconds} s");
        }
    });
}

#[test]
fn a_project_saved_in_learn_opens_as_it_was_and_holds_until_learn_is_chosen_anew() {
    in_studio_and_live(Host::new(), |host| {
        host.set("Noise Profile", "Track");
        host.set("Noise Profile", "Learn");
        host.play(&room(at(1.0), 2), 1);
        let (mut reopened, state) = (Host::new(), host.save_json());
        assert!(reopened.load_json(&state) && reopened.activate(RATE, 1));
        // An undo loads a state into the instance that saved it.
        assert!(host.load_json(&state));
        for host in [host, &mut reopened] {
            // Some hosts send every value again after a load.
            host.set("Noise Profile", "Learn");
            host.play(&take(2.0), 1);
            assert_eq!((host.get("Noise Profile").as_str(), &host.save_json()), ("Learn", &state));

            let level = saved_level(host);
            host.set("Noise Profile", "Hold");
            host.play(&room(at(0.05), 3), 1);
            host.set("Noise Profile", "Learn");
            host.play(&scaled(&room(at(1.0), 4), 10.0), 1);
            assert!((saved_level(host) - level - 20.0).abs() < 1.0);
        }
    });
}

#[test]
fn hold_pressed_while_stopped_keeps_and_saves_what_was_tracked() {
    let expected = saved_level(&mut holding()) - 20.0;
    let stops: [fn(&mut Host); 4] = [
        |_| {},
        Host::reset,
        |host| assert!(host.activate(RATE, 1)),
        |host| drop(host.play(&vec![0.0; at(0.5)], 1)),
    ];
    for (stop, start) in stops.into_iter().flat_map(|stop| [(stop, Host::new()), (stop, holding())])
    {
        in_studio_and_live(start, |host| {
            host.set("Noise Profile", "Track");
            host.play(&room(at(3.2), 4), 1);
            stop(host);
            host.set("Noise Profile", "Hold");
            host.flush();
            assert!((saved_level(host) - expected).abs() < 2.0);
            host.play(&scaled(&room(at(1.5), 5), 10.0), 1);
            assert!((saved_level(host) - expected).abs() < 2.0);
        });
    }
}
