//! De-click, De-clip and Breaths on made-up sounds. `tests/system` has their targets, on real voices.

use stillvoice::dsp::{Latency, Listen, Mode, Repairs, Settings};

use crate::support::command::{Scratch, float_wav};
use crate::support::signals::*;
use crate::support::*;

/// All three, with no denoising beside them.
fn alone() -> Settings {
    changed(with_repairs(Settings::default()), |s| s.reduction_db = 0.0)
}

fn talk(rate: usize) -> Vec<f32> {
    let voice = [vec![0.0; rate / 2], speech(rate, 1.75)].concat();
    sum(&voice, &scaled(&room(voice.len(), 1), 0.1))
}

fn difference(one: &[f32], other: &[f32]) -> Vec<f32> {
    sum(one, &scaled(other, -1.0))
}

/// How much less the damage changes the output than the input.
fn fall_db(rate: usize, settings: Settings, damaged: &[f32], whole: &[f32]) -> f32 {
    let [with, without] = [damaged, whole].map(|input| denoise(rate, settings, input));
    down_db(&difference(&with, &without), &difference(damaged, whole))
}

fn repairs_in(settings: Settings, input: &[f32]) -> Vec<Repairs> {
    let mut all = Vec::new();
    engine(RATE, 1, settings).process_observed(&mut [input.to_vec()], |it| all.push(it.repairs));
    all
}

#[test]
fn a_spike_goes_wherever_in_a_hop_it_lies_at_any_rate_and_level() {
    for (rate, gain) in [(8000, 1.0), (11_025, 9.0), (16_000, 0.01), (44_100, 1.0), (192_000, 0.1)]
    {
        let whole = scaled(&talk(rate), gain);
        let mut damaged = whole.clone();
        damaged.iter_mut().skip(rate / 10).step_by(rate / 29).for_each(|x| *x += 0.25 * gain);
        let fall = fall_db(rate, alone(), &damaged, &whole);
        // A telephone's band leaves a spike little room to stand out in.
        assert!(fall > if rate < 16_000 { 10.0 } else { 20.0 }, "{rate} Hz: {fall}");
    }
}

/// Mouth clicks are found a hop late, so this fails if the last frame is not revised.
#[test]
fn a_mouth_click_goes_wherever_in_a_hop_it_lies() {
    let whole = scaled(&room(at(2.0), 1), 0.1);
    let ring = sine(96, 4000.0, 0.05).into_iter().zip(0..).map(|(x, n)| x * 0.96f32.powi(n));
    let period = Vec::from_iter(ring.chain([0.0; 2999]));
    let damaged = sum(&whole, &after(0.2, &period.repeat(40))[..whole.len()]);
    for settings in [alone(), with_repairs(Settings::default())] {
        let fall = fall_db(RATE, settings, &damaged, &whole);
        assert!(fall > 18.0, "{fall}");
    }
}

#[test]
fn a_dropout_is_bridged_and_a_hard_cut_loses_its_edge() {
    let whole = sum(&note(1.0), &scaled(&room(at(1.0), 1), 0.02));
    let without = |samples: usize| {
        let mut damaged = whole.clone();
        damaged[at(0.5)..][..samples].fill(0.0);
        damaged
    };
    assert!(fall_db(RATE, alone(), &without(256), &whole) > 15.0);
    let splatter = |signal: &[f32]| high_band(signal, 10_000.0)[at(0.498)..at(0.502)].to_vec();
    let cut = without(at(0.3));
    assert!(down_db(&splatter(&denoise(RATE, alone(), &cut)), &splatter(&cut)) > 15.0);
}

#[test]
fn a_buzz_that_hum_removal_takes_is_not_taken_twice() {
    let pulses = Vec::from_iter((0..at(5.0)).map(|n| if n % 960 == 0 { 0.2 } else { 0.0 }));
    let input = sum(&low_band(&pulses, 5000.0), &room(at(5.0), 1));
    let left = |settings| rms(&denoise(RATE, settings, &input)[at(3.0)..]);
    let usual = settings(Mode::Adaptive, |s| s.reduction_db = 20.0);
    assert!(left(with_repairs(usual)) < 1.12 * left(usual));
}

#[test]
fn flat_tops_are_rebuilt_on_one_side_or_both_and_after_a_change_of_level() {
    let whole = talk(RATE);
    for (least, most) in [(-0.08, 0.08), (-1.0, 0.06), (-0.05, 0.1)] {
        let damaged = Vec::from_iter(whole.iter().map(|x| x.clamp(least, most)));
        let twice = |signal: &[f32]| [signal, &scaled(signal, 0.1), &scaled(signal, 5.0)].concat();
        let (output, length) = (denoise(RATE, alone(), &twice(&damaged)), whole.len());
        for (output, whole_part) in output.chunks(length).zip(twice(&whole).chunks(length)) {
            let gain = error_db(&damaged, &whole) - error_db(output, whole_part);
            assert!(gain > 7.0, "{least} to {most}: {gain}");
        }
    }
}

#[test]
fn what_has_no_fault_comes_out_as_it_went_in() {
    let rounded =
        |signal: Vec<f32>| Vec::from_iter(signal.iter().map(|x| (x * 128.0).round() / 128.0));
    let offset = Vec::from_iter(talk(RATE).iter().map(|x| x + 0.05));
    for (index, input) in
        [talk(RATE), song(2.0), sine(at(1.0), 50.0, 1.0), offset].iter().enumerate()
    {
        let output = denoise(RATE, alone(), input);
        // The end is a hard cut, and the start may be a pop.
        let middle = at(0.25)..input.len() - at(0.05);
        assert!(error_db(&output[middle.clone()], &input[middle]) < -60.0, "input {index}");
        assert!(!repairs_in(alone(), input).iter().any(|it| it.is_clipped), "input {index}");
    }
    assert!(!repairs_in(alone(), &rounded(talk(RATE))).iter().any(|it| it.is_clipped));
}

#[test]
fn creak_keeps_its_pulses() {
    // One every 30 ms, each ringing three formants.
    let formant = |hz: f32, gain: f32, kept: f32| {
        Vec::from_iter(sine(at(0.03), hz, gain).into_iter().zip(0..).map(|(x, n)| x * kept.powi(n)))
    };
    let high = sum(&formant(1700.0, 0.04, 0.99), &formant(2800.0, 0.03, 0.98));
    let creak = after(0.3, &sum(&formant(600.0, 0.1, 0.993), &high).repeat(20));
    let input = sum(&creak, &scaled(&room(creak.len(), 1), 0.1));
    let output = denoise(RATE, changed(alone(), |s| s.breaths_db = 0.0), &input);
    assert!(error_db(&high_band(&output, 1500.0), &high_band(&input, 1500.0)) < -25.0);
}

#[test]
fn removed_has_what_was_repaired_and_bypass_has_none_of_it() {
    let input = faulty_take();
    let render = |change: fn(&mut Settings)| denoise(RATE, changed(alone(), change), &input);
    let (output, removed) = (render(|_| {}), render(|s| s.listen = Listen::Removed));
    assert!(error_db(&sum(&output, &removed), &input) < -120.0);
    assert!(error_db(&output, &input) > -20.0);
    assert!(bits(&render(|s| s.bypass = true)) == bits(&input));
}

#[test]
fn a_breath_goes_down_by_as_much_as_is_asked_but_not_under_the_room_tone() {
    let (input, breath) = (faulty_take(), at(2.65)..at(2.95));
    for usual in working_settings() {
        let render = |db| denoise(RATE, changed(usual, |s| s.breaths_db = db), &input);
        let [kept, lower, lowest] = [0.0, 6.0, 24.0].map(render);
        let fall = down_db(&lower[breath.clone()], &kept[breath.clone()]);
        assert!((5.0..6.1).contains(&fall), "{fall}: {usual:?}");
        assert!(rms(&lowest[breath.clone()]) > rms(&kept[at(0.2)..at(0.45)]), "{usual:?}");
        assert!(kept_db(&lowest[..at(2.2)], &kept[..at(2.2)]) > -0.1, "{usual:?}");
    }
}

#[test]
fn clipping_is_reported_in_every_mode_and_at_every_latency_and_watching_changes_nothing() {
    let input = faulty_take();
    for usual in every_framing() {
        let all = repairs_in(usual, &input);
        assert!(all.iter().any(|it| it.is_clipped), "{usual:?}");
        assert!(!all.iter().any(|it| it.is_declipped || it.has_click || it.has_breath));
    }
    let mut watched = [input.clone()];
    engine(RATE, 1, alone()).process_observed(&mut watched, |_| {});
    assert!(watched[0] == stream(&mut engine(RATE, 1, alone()), &input));
}

#[test]
fn no_input_or_automation_makes_them_allocate_or_blow_up() {
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let rate = [8000, random.usize(8000..50_000), 48_000, 96_000][seed as usize % 4];
        let (mut usual, voice) = (with_repairs(settings(Mode::Adaptive, |_| {})), talk(rate));
        let mut denoiser = engine(rate, 2, usual);
        let (level, mut highest) = (10f32.powi(random.i32(-9..5)), 0f32);
        for _ in 0..12 {
            let (length, period) = (random.usize(1..rate / 8), random.usize(2..400));
            let (kind, limit) = (random.u8(..7), random.f32().powi(2));
            let sample = |n: usize| match kind {
                0 => (n as f32 / period as f32 * 6.3).sin().clamp(-limit, limit),
                1 => f32::from(n % period < period / 2) - limit,
                2 => f32::from(n.is_multiple_of(period)),
                3 => (random.f32() - 0.5).clamp(-limit, limit) * f32::from(n % period > 20),
                4 => (n as f32 * limit).sin() * f32::from(n % (9 * period) > period),
                5 => (20.0 * voice[rate / 2 + n]).clamp(-limit, limit),
                _ => limit,
            };
            let left = scaled(&Vec::from_iter((0..length).map(sample)), level);
            let mut block = [scaled(&left, if seed % 3 == 0 { 1.0 } else { -0.5 }), left];
            usual.latency = if random.u8(..12) == 0 { Latency::Live } else { Latency::Studio };
            (usual.declick, usual.declip) = (150.0 * random.f32() - 20.0, random.u8(..5) > 0);
            let allocations = allocation_counter::measure(|| {
                denoiser.set_settings(usual);
                denoiser.process_observed(&mut block, |_| {});
            });
            assert_eq!(allocations.count_total, 0, "seed {seed}");
            assert!(block.iter().flatten().all(|x| x.is_finite()), "seed {seed}");
            highest = block.iter().flatten().fold(highest, |highest, x| x.abs().max(highest));
        }
        assert!(highest < 8.0 * level, "seed {seed}: {}", highest / level);
    }
}

#[test]
fn the_command_says_what_is_clipped_and_makes_room_for_the_peaks() {
    let (scratch, whole) = (Scratch::new(), scaled(&talk(RATE), 12.0));
    let damaged = Vec::from_iter(whole.iter().map(|x| x.clamp(-1.0, 1.0)));
    scratch.write("in.wav", &float_wav(48_000, 1, &damaged));
    let said = scratch.denoise("in.wav off.wav --bits 24");
    assert!(said.contains("is clipped") && said.contains("0:00.5") && said.contains("--declip on"));
    assert!(scratch.denoise("in.wav live.wav --declip on --latency live").contains("in Studio"));

    let said = scratch.denoise("in.wav on.wav --declip on --reduction 0");
    assert!(said.contains("has rebuilt") && said.contains("turned down by"), "{said}");
    let output = scratch.floats("on.wav");
    let peak = output.iter().fold(0f32, |peak, x| x.abs().max(peak));
    assert!((20.0 * peak.log10() + 1.0).abs() < 0.01, "{peak}");
    let gain = (dot(&output, &whole) / dot(&whole, &whole)) as f32;
    assert!(error_db(&output, &scaled(&whole, gain)) < error_db(&damaged, &whole) - 7.0);

    let piped = scratch.command(&["denoise", "in.wav", "-", "--declip", "--bits", "16"]).output();
    let said = String::from_utf8(piped.unwrap().stderr).unwrap();
    assert!(said.contains("turned down by") && !said.contains("at full scale"), "{said}");

    scratch.write("whole.wav", &float_wav(48_000, 1, &talk(RATE)));
    let said = scratch.denoise("whole.wav a.wav --declip on") + &scratch.denoise("whole.wav b.wav");
    assert!(said.is_empty() && scratch.read("a.wav") == scratch.read("b.wav"), "{said}");
}
