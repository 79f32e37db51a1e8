//! Plays audio, and reads what the editor then shows.

use egui_kittest::kittest::NodeT;

use super::*;

fn hiss(seconds: f32, db: f32) -> Vec<f32> {
    let (mut random, peak) = (fastrand::Rng::with_seed(2), 3f32.sqrt() * 10f32.powf(db / 20.0));
    (0..(48e3 * seconds) as usize).map(|_| peak * (2.0 * random.f32() - 1.0)).collect()
}

/// A vowel whose pitch glides, over the hiss.
fn word(seconds: f32) -> Vec<f32> {
    let saw = |n: usize| ((n as f32 / 300.0) * (1.0 + n as f32 / 96e3)).fract() - 0.5;
    hiss(seconds, -50.0).iter().enumerate().map(|(n, hiss)| hiss + 0.3 * saw(n)).collect()
}

fn engine(rig: &Rig) -> Denoiser {
    let mut denoiser = Denoiser::new(48_000.0, 1).unwrap();
    denoiser.set_settings(rig.params.settings());
    denoiser
}

/// The number that follows `name` in a label.
fn reading(rig: &Rig, name: &str) -> f32 {
    let label = rig.harness.get_by_label_contains(name).accesskit_node();
    let words = label.label().or(label.value()).unwrap().replace(name, "").replace('−', "-");
    words.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn the_noise_floor_is_that_of_the_pauses() {
    for mode in ["Neural", "Adaptive", "Classic"] {
        let mut rig = Rig::new(FakeHost::default());
        rig.click(mode);
        rig.type_into("Reduction", "20", Key::Enter);
        rig.type_into("Output", "3", Key::Enter);
        let (mut denoiser, mut pause) = (engine(&rig), Vec::new());
        assert!(rig.has("Noise floor In: –"));
        for _ in 0..4 {
            pause = rig.play_beside(&mut denoiser, hiss(1.5, -50.0), &mut []).split_off(24_000);
            rig.play_beside(&mut denoiser, word(0.7), &mut []);
        }
        let measured = 10.0 * (pause.iter().map(|x| x * x).sum::<f32>() / 48e3).log10();
        let [input, output] =
            ["In", "Out"].map(|side| reading(&rig, &format!("Noise floor {side}: ")));
        assert!(
            (input + 50.0).abs() < 0.3 && (output - measured).abs() < 1.0,
            "{mode}: {input}, {output}, {measured}"
        );
        rig.click("Bypass");
        assert!(rig.has("Noise floor Out: –"));
    }
}

#[test]
fn a_peak_is_held_and_named_as_an_over_until_it_is_clicked() {
    let mut rig = Rig::new(FakeHost::default());
    rig.type_into("Output", "18", Key::Enter);
    rig.type_into("Reduction", "0", Key::Enter);
    let mut denoiser = engine(&rig);
    rig.play(&mut denoiser, [0.25].into_iter().chain(hiss(0.5, -70.0)));
    rig.harness.run_steps(200);
    assert!(rig.has("Peak In: −12.0") && rig.has("Peak Out: +6.0 ! over full scale"));
    rig.harness.get_by_label_contains("Peak Out").click();
    rig.pause();
    assert!(rig.has("Peak In: −12.0") && rig.has("Peak Out: –"));
}

#[test]
fn bleed_says_whether_it_hears_a_sidechain() {
    let mut rig = Rig::new(FakeHost::default());
    let mut denoiser = engine(&rig);
    rig.play_beside(&mut denoiser, hiss(0.1, -50.0), &mut [0.0; 4800]);
    assert!(!rig.has("sidechain"));
    rig.click("Bleed");
    assert!(rig.has("No sidechain: send"));
    rig.play_beside(&mut denoiser, hiss(0.1, -50.0), &mut hiss(0.1, -60.0));
    assert!(rig.has("Sidechain heard"));
    rig.harness.run_steps(200);
    assert!(!rig.has("Sidechain heard"));
}

#[test]
fn learn_says_how_much_room_it_has_heard_and_the_profile_stays_in_view() {
    let mut rig = Rig::new(FakeHost::default());
    assert!(!rig.has("Noise Profile"));
    rig.click("Method");
    assert!(rig.has("Learn helps in Adaptive"));
    rig.click("Learn");
    let mut denoiser = engine(&rig);
    rig.play(&mut denoiser, hiss(1.0, -50.0).into_iter());
    assert!(rig.has("1.0 s of room heard. Keep playing it."));
    rig.play(&mut denoiser, word(0.4).into_iter());
    assert!(rig.has("1.0 s of room heard. Leaving speech out."));
    rig.click("Hold");
    assert!(rig.has("Too little room (1.0 s)."));
    rig.click("Learn");
    rig.play(&mut denoiser, hiss(1.5, -50.0).into_iter());
    assert!(rig.has("Enough: press Hold."));
    rig.click("Hold");
    rig.harness.run_steps(200);
    assert!(rig.has("Held, and saved with the project.") && rig.has("The held noise profile"));
    rig.click("Track");
    assert!(!rig.has("The held noise profile"));
}

#[test]
fn the_lamp_follows_the_voice_and_repainting_stops_with_the_audio() {
    let mut rig = Rig::new(FakeHost::default());
    let (mut denoiser, mut random) =
        (Denoiser::new(48_000.0, 1).unwrap(), fastrand::Rng::with_seed(1));
    denoiser.set_settings(Settings { mode: Mode::Adaptive, ..Settings::default() });
    assert_eq!(rig.harness.run(), 1);
    rig.harness.get_by_label("Detector: No signal");

    rig.play(&mut denoiser, (0..48_000).map(|_| 0.01 * (random.f32() - 0.5)));
    rig.harness.get_by_label("Detector: Silence");
    rig.play(&mut denoiser, (0..9600).map(|n| 0.2 * ((n % 240) as f32 / 240.0 - 0.5)));
    rig.harness.get_by_label("Detector: Speech");

    let wants_repaint = |rig: &Rig| {
        rig.harness.output().viewport_output.values().any(|port| port.repaint_delay.as_secs() < 1)
    };
    assert!(wants_repaint(&rig));
    rig.harness.run_steps(150);
    assert!(!wants_repaint(&rig));
    rig.harness.get_by_label("Detector: No signal");
}

#[test]
fn the_hum_that_was_found_is_named() {
    let (mut rig, mut denoiser) =
        (Rig::new(FakeHost::default()), Denoiser::new(48_000.0, 1).unwrap());
    let mut random = fastrand::Rng::with_seed(1);
    let mut hum = |n: u32| {
        let phase = std::f32::consts::TAU * (n % 960) as f32 / 960.0;
        0.01 * (phase.sin() + (2.0 * phase).sin() + (3.0 * phase).sin())
            + 0.001 * (random.f32() - 0.5)
    };
    rig.play(&mut denoiser, (0..9600).map(&mut hum));
    rig.harness.get_by_label("No steady tones found");
    rig.play(&mut denoiser, (0..96_000).map(&mut hum));
    rig.harness.get_by_label("50 Hz and 2 harmonics");
    rig.click("Classic");
    assert!(!rig.has("50 Hz"));
}

#[test]
fn clipping_is_named_with_de_clip_off_and_each_repair_leaves_a_mark() {
    let mut rig = Rig::new(FakeHost::default());
    let voice = (0..9600).map(|n| (n as f32 * 0.02).sin() + 0.4 * (n as f32 * 0.06).cos());
    let mut take = hiss(1.0, -60.0);
    take.splice(4800..4800, voice.map(|x| x.clamp(-0.5, 0.5)));
    (take[30_000], take[40_000]) = (0.3, 0.3);
    let mut denoiser = engine(&rig);
    rig.play(&mut denoiser, hiss(0.2, -60.0).into_iter());
    assert!(!rig.has("The input is clipped"));
    rig.play(&mut denoiser, take.iter().copied());
    assert!(rig.has("The input is clipped"));
    let marks = |rig: &Rig, name| reading(rig, &format!("{name} in the last ten seconds: "));
    assert_eq!([marks(&rig, "Rebuilt peaks"), marks(&rig, "Clicks")], [0.0; 2]);

    rig.click("De-clip");
    rig.type_into("De-click", "100", Key::Enter);
    denoiser.set_settings(rig.params.settings());
    rig.play(&mut denoiser, take.iter().copied());
    assert!(marks(&rig, "Rebuilt peaks") == 1.0 && marks(&rig, "Clicks") >= 2.0);
    rig.click("Live");
    assert!(rig.has("Needs Studio latency"));
}
