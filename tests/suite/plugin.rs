//! The real CLAP in a host: audio, latency and parameters.

use stillvoice::dsp::{GainRule, Mode, Settings};

use crate::support::command::{Scratch, float_wav};
use crate::support::host::{Host, without_allocation};
use crate::support::signals::*;
use crate::support::*;

#[test]
#[should_panic(expected = "allocated or freed")]
fn the_allocation_check_can_fail() {
    without_allocation(|| drop(std::hint::black_box(vec![0u8; 9])));
}

#[test]
fn the_parameters_have_their_names_and_defaults() {
    let mut host = Host::new();
    let shown: Vec<String> =
        host.parameters().iter().map(|p| format!("{}: {}", p.name, host.get(&p.name))).collect();
    let expected = [
        "Mode: Neural",
        "Gain Rule: MMSE-LSA",
        "Reduction: 20.0 dB",
        "Beta Silence: 0.900",
        "Beta Speech: 0.980",
        "SNR Smoothing: 0.980",
        "Noise Profile: Track",
        "Listen: Output",
        "Stereo Link: On",
        "Bypass: Off",
    ];
    assert_eq!(shown, expected);
}

#[test]
fn the_reported_latency_is_the_real_one() {
    let mut host = Host::new();
    for (rate, channels, latency) in
        [(48_000, 2, 1536), (44_100, 1, 1408), (16_000, 2, 512), (96_000, 1, 3072)]
    {
        assert!(host.activate(rate, channels));
        assert_eq!(host.latency(), latency);
        host.set("Reduction", "0");
        let input = room(8000, 1);
        assert!(host.play(&input, channels)[latency..] == input[..8000 - latency]);
        assert!(host.tail() >= latency);
    }
}

#[test]
fn a_rate_past_the_limits_fails_activation() {
    let mut host = Host::new();
    assert!(!host.activate(4000, 2) && !host.activate(768_000, 2));
    assert!(host.activate(8000, 2));
}

#[test]
fn the_plugin_denoises_as_the_engine_does() {
    let (clean, noisy) = in_room(2.0, &speech(RATE, 1.0));
    let mut host = Host::started(RATE, 2);
    let output = host.play(&noisy, 2);
    assert!(output == stream(&mut engine(RATE, 1, Settings::default()), &noisy));
    assert!(down_db(&output[at(1.0)..at(1.9)], &noisy[at(1.0)..at(1.9)]) > 15.0);
    assert!(kept_db(&output[1536..], &clean[..clean.len() - 1536]) > -1.0);
    host.reset();
    assert!(host.play(&noisy, 2) == output);
}

#[test]
fn the_command_and_the_plugin_give_the_same_samples() {
    let (scratch, input) = (Scratch::new(), take(1.5));
    scratch.write("in.wav", &float_wav(48_000, 1, &input));
    let values = [
        ("Gain Rule", "MMSE-STSA"),
        ("Reduction", "31.7"),
        ("Beta Silence", "0.853"),
        ("Beta Speech", "0.991"),
        ("SNR Smoothing", "0.937"),
    ];
    let flags = values
        .map(|(name, value)| format!("--{} {value}", name.to_lowercase().replace(' ', "-")))
        .join(" ");
    for mode in ["Neural", "Adaptive", "Classic"] {
        scratch.denoise(&format!("in.wav out.wav --force --mode {mode} {flags}"));
        let mut host = Host::started(RATE, 1);
        values.into_iter().chain([("Mode", mode)]).for_each(|(name, value)| host.set(name, value));
        let played = host.play(&[&input[..], &[0.0; 1536]].concat(), 1);
        assert!(scratch.floats("out.wav") == played[1536..], "{mode}");
    }
    let same = settings(Mode::Classic, |s| {
        (s.gain_rule, s.reduction_db) = (GainRule::MmseStsa, 31.7);
        (s.beta_silence, s.beta_speech, s.snr_smoothing) = (0.853, 0.991, 0.937);
    });
    assert!(scratch.floats("out.wav") == denoise(RATE, same, &input));
}
