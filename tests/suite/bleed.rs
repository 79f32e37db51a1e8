//! Bleed between channels, from a sidechain and between files.

use stillvoice::dsp::{Denoiser, Mode, Settings};

use crate::support::buses::{Buffers, Layout, Wiring};
use crate::support::command::{Scratch, float_wav};
use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::vst3::Vst3;
use crate::support::*;

fn with_bleed(settings: Settings) -> Settings {
    changed(settings, |s| s.bleed = true)
}

/// How far the other's turn is down in a microphone, and how well its own talker's is kept.
fn assert_parted(with: &[f32], without: &[f32], microphone: usize) {
    let turns = [at(1.2)..at(2.9), at(3.2)..at(4.9)];
    let (own, other) = (turns[microphone].clone(), turns[1 - microphone].clone());
    let down = down_db(&with[other.clone()], &without[other]);
    let kept = kept_db(&with[own.clone()], &without[own]);
    assert!(down > 10.0 && kept > -1.0, "microphone {microphone}: {down}, {kept}");
}

#[test]
fn each_channel_loses_the_other_talker_whatever_its_gain() {
    let [host, guest] = conversation();
    for usual in working_settings() {
        for gain in [1.0, 4.0] {
            let input = [&host[..], &scaled(&guest, gain)];
            let [with, without] =
                [with_bleed(usual), usual].map(|settings| denoise_channels(RATE, settings, &input));
            (0..2).for_each(|side| assert_parted(&with[side], &without[side], side));
        }
    }
}

#[test]
fn one_voice_in_stereo_is_left_alone() {
    let voice = after(1.0, &speech(RATE, 3.0));
    let later = &after(0.0005, &scaled(&voice, 0.15))[..voice.len()];
    let [left, right] =
        [(&voice[..], 1), (later, 2)].map(|(side, seed)| sum(side, &fan(side.len(), seed, -66.0)));
    let [with, without] = [with_bleed(Settings::default()), Settings::default()]
        .map(|settings| denoise_channels(RATE, settings, &[&left, &right]));
    assert!((0..2).all(|side| kept_db(&with[side], &without[side]) > -0.1));
}

#[test]
fn the_plugins_hear_the_sidechain_and_do_without_one() {
    let [own, other] = conversation();
    let without = stream(&mut engine(RATE, 1, Settings::default()), &own);
    let (mut clap, mut vst3) = (Host::started(RATE, 1), Vst3::started(RATE));
    clap.set("Bleed", "On");
    vst3.set("Bleed", 1.0);
    assert!(error_db(&clap.play(&own, 1), &without) < -100.0);
    assert!(error_db(&vst3.play(&own), &without) < -100.0);
    clap.reset();
    vst3.restart_processing();
    assert_parted(&clap.play_with_sidechain(&own, &other), &without, 0);
    assert_parted(&vst3.play_with_sidechain(&own, &other), &without, 0);
}

#[test]
fn a_talker_on_the_sidechains_last_channel_is_heard_in_every_layout_and_wiring() {
    let [own, other] = conversation();
    let adaptive = settings(Mode::Adaptive, |_| {});
    let without = stream(&mut engine(RATE, 1, adaptive), &own);
    let (mut clap, mut vst3) = (Host::new(), Vst3::new());
    clap.set("Mode", "Adaptive");
    clap.set("Bleed", "On");
    vst3.set("Mode", 0.5);
    vst3.set("Bleed", 1.0);
    for (layout, wiring) in Layout::all().flat_map(|one| Wiring::ALL.map(|wiring| (one, wiring))) {
        let blocks = || {
            own.chunks(480).zip(other.chunks(480)).map(move |(own, other)| {
                let sidechain = &[&[0.0; 480], other][2 - layout.sidechain..];
                Buffers::new(&vec![own; layout.input], sidechain, layout.output, wiring)
            })
        };
        assert!(clap.activate_in(RATE, layout));
        vst3.activate_in(RATE, layout);
        let by_clap = blocks().flat_map(|block| clap.process_buffers(block).pop().unwrap());
        let by_vst3 = blocks().flat_map(|block| vst3.process(block).pop().unwrap());
        assert_parted(&Vec::from_iter(by_clap), &without, 0);
        assert_parted(&Vec::from_iter(by_vst3), &without, 0);
    }
}

#[test]
fn the_command_takes_the_named_files_as_one_take() {
    let (scratch, [host, guest]) = (Scratch::new(), conversation());
    let files =
        [("host.wav", &host[..]), ("guest.wav", &guest[..at(4.95)]), ("c.wav", &room(900, 1))];
    files.iter().for_each(|(name, samples)| scratch.write(name, &float_wav(48_000, 1, samples)));
    scratch.denoise("host.wav guest.wav c.wav on/ --bleed on");
    scratch.denoise("host.wav guest.wav off/");
    for (index, (name, samples)) in files[..2].iter().enumerate() {
        let [with, without] =
            ["on", "off"].map(|folder| scratch.floats(&format!("{folder}/{name}")));
        assert_eq!(with.len(), samples.len());
        assert_parted(&with, &without, index);
    }
    assert!(scratch.denoise("host.wav alone.wav --bleed on").contains("no other microphone"));

    // The same take, but the guest's recorder has another rate and started 0.38 s sooner.
    scratch.write("early.wav", &float_wav(48_000, 1, &after(0.38, &guest)));
    scratch.denoise("early.wav slow.wav --bypass --rate 44100");
    let said = scratch.denoise("host.wav slow.wav apart/ --bleed on");
    assert!(said.contains("slow.wav: it starts 0.380 s before host.wav"), "{said}");
    assert_parted(&scratch.floats("apart/host.wav"), &scratch.floats("off/host.wav"), 0);
}

#[test]
fn a_broken_sidechain_does_no_harm() {
    let [own, mut other] = conversation();
    other[at(0.5)..][..3].copy_from_slice(&[f32::NAN, f32::INFINITY, -1e30]);
    let mut denoiser = Denoiser::with_sidechain(RATE as f32, 1, 3).unwrap();
    denoiser.set_settings(settings(Mode::Adaptive, |s| s.bleed = true));
    let mut with = own.clone();
    denoiser.process_with_sidechain(&mut [&mut with], &[&other[..], &other[..7]], |_| {});
    assert_parted(&with, &stream(&mut engine(RATE, 1, settings(Mode::Adaptive, |_| {})), &own), 0);
    assert!(Denoiser::with_sidechain(RATE as f32, 1, 33).is_err());
}
