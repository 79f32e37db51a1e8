//! The real CLAP in a host: audio, latency and parameters.

use ::vst3::Steinberg::Vst::SpeakerArr::{kMono, kStereo};
use stillvoice::dsp::{GainRule, Mode, Settings};

use crate::support::command::{Scratch, float_wav};
use crate::support::host::{Host, without_allocation};
use crate::support::signals::*;
use crate::support::vst3::Vst3;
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
        "Reduction: 30.0 dB",
        "Beta Silence: 0.900",
        "Beta Speech: 0.980",
        "SNR Smoothing: 0.980",
        "Noise Profile: Track",
        "Listen: Output",
        "Stereo Link: Off",
        "Bypass: Off",
        "Latency: Studio",
        "Hum Removal: On",
        "Output: 0.0 dB",
        "Strength: 50%",
        "De-reverb: 0%",
        "Bleed: Off",
        "De-click: 0%",
        "De-clip: Off",
        "Breaths: 0.0 dB",
        "Look-ahead: Off",
        "Curve 100 Hz: 0.0 dB",
        "Curve 300 Hz: 0.0 dB",
        "Curve 1 kHz: 0.0 dB",
        "Curve 3 kHz: 0.0 dB",
        "Curve 10 kHz: 0.0 dB",
    ];
    assert_eq!(shown, expected);
}

#[test]
fn a_typed_sign_counts_unless_the_number_is_an_attenuation() {
    let mut host = Host::new();
    for (name, typed, shown) in [
        ("Output", "-20", "-20.0 dB"),
        ("Output", " +3,5dB", "3.5 dB"),
        ("Output", "−6 DB", "-6.0 dB"),
        ("Beta Speech", "-0.9", "0.500"),
        ("Reduction", "-12.5 dB", "12.5 dB"),
    ] {
        host.set(name, typed);
        host.flush();
        assert_eq!(host.get(name), shown, "{typed}");
    }
    for nonsense in ["", "loud", "NaN", "inf", "1e99", "3 Hz"] {
        assert_eq!(host.parse("Output", nonsense), None, "{nonsense}");
    }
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
fn at_a_rate_past_the_limits_the_audio_passes_untouched() {
    let (mut host, input) = (Host::started(RATE, 2), room(4000, 1));
    for rate in [4000, 768_000, 1_234_567] {
        assert!(host.activate(rate, 2));
        assert!(host.play(&input, 2) == input && host.latency() + host.tail() == 0);
        let mut plugin = Vst3::started(rate);
        assert!(plugin.play(&input) == input && plugin.latency() + plugin.tail() == 0);
    }
    assert!(host.activate(RATE, 2) && host.latency() == 1536 && host.play(&input, 2) != input);
}

#[test]
fn mono_comes_out_on_both_sides() {
    let (mut host, input) = (Host::new(), room(4000, 1));
    let denoised = stream(&mut engine(RATE, 1, Settings::default()), &input);
    for (rate, expected) in [(RATE, &denoised), (768_000, &input)] {
        assert!(host.activate_with(rate, 1, 2));
        assert!(host.process(vec![input.clone()]) == [expected.clone(), expected.clone()]);
    }
    assert!(Vst3::new().accepts(kMono, kStereo) && !Vst3::new().accepts(kStereo, kMono));
}

#[test]
fn the_tail_is_right_before_any_audio() {
    let (mut clap, mut vst3) = (Host::started(RATE, 2), Vst3::started(RATE));
    let (impulse, tail) = ([0.5], 2 * 1536);
    assert_eq!([clap.tail(), vst3.tail()], [tail; 2]);
    drop((clap.play(&impulse, 2), vst3.play(&impulse)));
    vst3.restart_processing();
    assert_eq!([clap.tail(), vst3.tail()], [tail; 2]);
    let after = clap.play(&[0.0; 6000], 2);
    assert!(rms(&after[..tail]) > 0.0 && rms(&after[tail..]) == 0.0);
}

#[test]
fn a_clap_host_has_no_render_mode_to_set_so_an_export_needs_no_restart() {
    assert!(!Host::started(RATE, 2).has_render_modes());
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
        ("Output", "-4.5"),
    ];
    let flags = values
        .map(|(name, value)| format!("--{} {value}", name.to_lowercase().replace(' ', "-")))
        .join(" ");
    for (mode, latency) in
        [("Neural", "Live"), ("Neural", "Studio"), ("Adaptive", "Monitor"), ("Classic", "Studio")]
    {
        scratch
            .denoise(&format!("in.wav out.wav --force --mode {mode} --latency {latency} {flags}"));
        let mut host = Host::started(RATE, 1);
        values
            .into_iter()
            .chain([("Mode", mode), ("Latency", latency), ("Look-ahead", "On")])
            .for_each(|(name, value)| host.set(name, value));
        host.flush();
        assert!(host.activate(RATE, 1));
        let delay = host.latency();
        let played = host.play(&[&input[..], &vec![0.0; delay]].concat(), 1);
        assert!(scratch.floats("out.wav") == played[delay..], "{mode} in {latency}");
    }
    let same = settings(Mode::Classic, |s| {
        (s.gain_rule, s.reduction_db) = (GainRule::MmseStsa, 31.7);
        (s.beta_silence, s.beta_speech, s.snr_smoothing) = (0.853, 0.991, 0.937);
        s.output_db = -4.5;
    });
    assert!(scratch.floats("out.wav") == denoise(RATE, same, &input));
}
