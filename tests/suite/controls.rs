//! Each control changes the sound, and moving it makes no click.

use stillvoice::dsp::{GainRule, Kind, Listen, Mode, PARAMETERS, ProfileMode, Settings};

use crate::support::signals::*;
use crate::support::*;

type Change = (&'static str, fn(&mut Settings));

const CHANGES: [Change; 18] = [
    ("mode", |s| s.mode = if s.mode == Mode::Classic { Mode::Neural } else { Mode::Classic }),
    ("other mode", |s| {
        s.mode = if s.mode == Mode::Adaptive { Mode::Neural } else { Mode::Adaptive }
    }),
    ("STSA", |s| s.gain_rule = GainRule::MmseStsa),
    ("SRWF", |s| s.gain_rule = GainRule::Srwf),
    ("no reduction", |s| s.reduction_db = 0.0),
    ("full reduction", |s| s.reduction_db = 60.0),
    ("beta silence", |s| s.beta_silence = 0.5),
    ("beta speech", |s| s.beta_speech = 0.5),
    ("SNR smoothing", |s| s.snr_smoothing = 0.8),
    ("listen", |s| s.listen = Listen::Removed),
    ("link", |s| s.stereo_link = true),
    ("bypass", |s| s.bypass = true),
    ("no strength", |s| s.strength = 0.0),
    ("full strength", |s| s.strength = 100.0),
    ("de-reverb", |s| s.dereverb = 100.0),
    ("bleed", |s| s.bleed = true),
    ("curve", |s| (s.curve_300_db, s.curve_1k_db) = (-30.0, 30.0)),
    ("repairs", |s| *s = with_repairs(*s)),
];
const NO_HUM: Change = ("hum", |s| s.hum = false);
const HOLD: Change = ("hold", |s| s.noise_profile = ProfileMode::Hold);

/// The left output, aligned, with `changed` in force between the two times.
fn with_change(
    input: [&[f32]; 2],
    usual: Settings,
    changed: Settings,
    times: [f32; 2],
) -> Vec<f32> {
    let mut denoiser = engine(RATE, 2, usual);
    let [mut left, mut right] = input.map(|channel| [channel, &[0.0; 1536]].concat());
    let edges = [0, at(times[0]), at(times[1]), left.len()];
    for (span, settings) in edges.windows(2).zip([usual, changed, usual]) {
        denoiser.set_settings(settings);
        denoiser.process(&mut [&mut left[span[0]..span[1]], &mut right[span[0]..span[1]]]);
    }
    left.split_off(1536)
}

/// From 1.9 to 3 s. The filter has a zero at 440 Hz, and leaves of a step its height.
fn highest_step(signal: &[f32]) -> f32 {
    let twice_cosine = 2.0 * (std::f32::consts::TAU * 440.0 / RATE as f32).cos();
    let residue = |x: &[f32]| (x[0] - twice_cosine * x[1] + x[2]).abs();
    signal[at(1.9)..at(3.0)].windows(3).map(residue).fold(0.0, f32::max)
}

#[test]
fn sweeping_any_number_on_a_sine_makes_no_click() {
    let tone = sine(at(3.2), 440.0, 0.25);
    let sweeps: [fn(&mut Settings, f32); 6] = [
        |s, share| s.strength = 100.0 * share,
        |s, share| s.dereverb = 100.0 * share,
        |s, share| s.reduction_db = 60.0 * share,
        |s, share| s.beta_silence = 0.999 - 0.499 * share,
        |s, share| s.beta_speech = 0.999 - 0.499 * share,
        |s, share| s.snr_smoothing = 0.999 - 0.199 * share,
    ];
    for mode in MODES {
        for (index, sweep) in sweeps.into_iter().enumerate() {
            let render = |share: &dyn Fn(f32) -> f32| {
                let (mut denoiser, mut output) =
                    (engine(RATE, 1, Settings::default()), tone.clone());
                for (block, start) in output.chunks_mut(64).zip((0..).step_by(64)) {
                    denoiser.set_settings(settings(mode, |s| {
                        sweep(s, share(start as f32 / RATE as f32))
                    }));
                    denoiser.process(&mut [block]);
                }
                highest_step(&output)
            };
            let there_and_back = render(&|seconds| (1.0 - (seconds - 2.4).abs() / 0.3).max(0.0));
            let at_rest = render(&|_| 0.0).max(render(&|_| 1.0));
            assert!(
                there_and_back < at_rest + 0.25 * 0.002,
                "sweep {index} in {mode:?}: {there_and_back}"
            );
        }
    }
}

/// The level of each octave from 100 Hz up in each 85 ms, in dB. One that is under −80 dBFS, or
/// masked by being 35 dB under the whole, reads as that.
fn heard_levels(signal: &[f32]) -> Vec<f32> {
    const LENGTH: usize = 4096;
    let fft = realfft::RealFftPlanner::new().plan_fft_forward(LENGTH);
    let window = sine(LENGTH, 0.5 * RATE as f32 / LENGTH as f32, 2.0 / LENGTH as f32);
    let octaves = |block: &[f32]| {
        let mut windowed: Vec<f32> = block.iter().zip(&window).map(|(x, w)| x * w).collect();
        let mut spectrum = fft.make_output_vec();
        fft.process(&mut windowed, &mut spectrum).unwrap();
        let power = |octave: usize| {
            spectrum[8 << octave..16 << octave].iter().map(|bin| bin.norm_sqr()).sum()
        };
        let powers: [f32; 8] = std::array::from_fn(power);
        let least = (3e-4 * powers.iter().sum::<f32>()).max(1e-8);
        powers.map(|power| 10.0 * power.max(least).log10())
    };
    signal.chunks_exact(LENGTH).flat_map(octaves).collect()
}

/// A decibel is about the least change in level that people notice.
#[test]
fn every_control_is_heard_in_every_mode_unless_it_says_why_not() {
    // Talk over hum, in a room that gets louder once in a sentence and once in a pause.
    let voice = [after(1.5, &speech(RATE, 2.75)), vec![0.0; at(1.75)]].concat();
    let rooms = [(2.25, 1.0), (2.25, 2.5), (1.5, 5.0)];
    let noise = rooms.map(|(seconds, gain)| scaled(&room(at(seconds), gain as u64), gain)).concat();
    let left = sum(&sum(&voice, &noise), &Tones::HUM.play(at(6.0), RATE));
    let right = scaled(&room(at(6.0), 7), 3.0);
    // Some controls act only on a room's sound, a second talker or a fault.
    let in_a_room = conversation().map(|one| sum(&one, &reverberation(&one, 3.0)));
    let takes = [[left, right], in_a_room, [(); 2].map(|()| faulty_take())];
    let render_take = |[left, right]: &[Vec<f32>; 2], settings| {
        heard_levels(&denoise_channels(RATE, settings, &[left, right]).concat())
    };
    for usual in MODES.map(|mode| settings(mode, |s| s.reduction_db = 20.0)) {
        let untouched = takes.each_ref().map(|take| render_take(take, usual));
        for row in PARAMETERS {
            let take = match row.id {
                "dereverb" | "bleed" => 1,
                "declick" | "declip" | "breaths" => 2,
                _ => 0,
            };
            let (render, untouched) = (|s| render_take(&takes[take], s), &untouched[take]);
            let heard = |value: f32| {
                let output = render(changed(usual, |s| row.set(s, value)));
                output.iter().zip(untouched).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
            };
            let own = row.get(&usual);
            let changes = match &row.kind {
                // One end of the range may be close to the default.
                Kind::Number(number) => {
                    vec![heard(*number.range.start()).max(heard(*number.range.end()))]
                }
                Kind::Choice { ids, .. } => (0..ids.len())
                    .map(|index| index as f32)
                    .filter(|&value| value != own)
                    .map(heard)
                    .collect(),
                Kind::Switch => vec![heard(1.0 - own)],
            };
            let is_right =
                |&db: &f32| if row.why_unused(&usual).is_some() { db < 1.0 } else { db > 1.0 };
            assert!(changes.iter().all(is_right), "{} in {:?}: {changes:?}", row.id, usual.mode);
        }
    }
}

#[test]
fn switching_any_control_on_a_sine_makes_no_click_and_the_sound_comes_back() {
    let tone = sine(at(4.0), 440.0, 0.25);
    // Two seconds after an opening pause the tone is still kept; from the start it is noise.
    let late_tone =
        sum(&[&vec![0.0; at(0.5)], &tone[at(0.5)..]].concat(), &scaled(&room(at(4.0), 1), 0.002));
    for mode in MODES {
        for input in [&tone, &late_tone] {
            let usual = settings(mode, |_| {});
            let untouched = with_change([input; 2], usual, usual, [0.0; 2]);
            for (name, change) in CHANGES.into_iter().chain([HOLD, NO_HUM]) {
                let output =
                    with_change([input; 2], usual, settings(mode, change), [2.0013, 2.4021]);
                // Either setting may be rough by itself, as Classic is with a short memory.
                let unswitched = highest_step(&untouched).max(highest_step(&denoise(
                    RATE,
                    settings(mode, change),
                    input,
                )));
                assert!(
                    highest_step(&output) < unswitched + 0.25 * 0.002,
                    "{name} in {mode:?}: {}",
                    highest_step(&output)
                );
                let end = at(3.5)..at(3.9);
                let difference = rms(&output[end.clone()]) - rms(&untouched[end]);
                assert!(difference.abs() < 0.025, "{name} in {mode:?}: {difference}");
            }
        }
    }
}

#[test]
fn changing_mode_or_rule_lets_no_burst_of_noise_through() {
    let input = [take(3.0), room(at(2.0), 3)].concat();
    let loudest =
        |signal: &[f32]| signal[at(3.1)..at(4.9)].chunks(at(0.1)).map(rms).fold(0.0, f32::max);
    for mode in MODES {
        for (name, change) in &CHANGES[..4] {
            let (usual, changed) = (settings(mode, |_| {}), settings(mode, change));
            let steady = [usual, changed].map(|settings| loudest(&denoise(RATE, settings, &input)));
            for times in [[2.95, 4.0], [3.3, 3.6]] {
                let switched = loudest(&with_change([&input; 2], usual, changed, times));
                assert!(
                    switched < 1.41 * steady[0].max(steady[1]),
                    "{name} in {mode:?} at {times:?}: {switched} against {steady:?}"
                );
            }
        }
    }
}

#[test]
fn bypass_is_the_delayed_input_bit_for_bit() {
    let mut input = take(1.0);
    input[at(0.5)..][..3].copy_from_slice(&[-0.0, 1e-42, 3.5]);
    let (usual, bypassed) = (Settings::default(), settings(Mode::Neural, |s| s.bypass = true));
    assert!(bits(&denoise(RATE, bypassed, &input)) == bits(&input));

    // Switched while playing, it fades for 20 ms. The output runs 32 ms behind the switch.
    let faded = with_change([&input; 2], usual, bypassed, [0.3, 1.0]);
    assert!(faded[at(0.27)..at(0.28)] != input[at(0.27)..at(0.28)]);
    assert!(bits(&faded[at(0.29)..at(0.95)]) == bits(&input[at(0.29)..at(0.95)]));

    // After a reset there is no fade, whichever comes first.
    for reset_first in [true, false] {
        let mut denoiser = engine(RATE, 1, usual);
        stream(&mut denoiser, &input);
        denoiser.set_settings(if reset_first { usual } else { bypassed });
        denoiser.reset();
        denoiser.set_settings(bypassed);
        assert!(bits(&stream(&mut denoiser, &input)[1536..]) == bits(&input[..input.len() - 1536]));
    }
}

#[test]
fn output_scales_both_parts_and_not_the_bypass() {
    let input = take(1.0);
    for (listen, output_db) in [(Listen::Output, -20.0), (Listen::Removed, 24.0)] {
        let usual = settings(Mode::Neural, |s| s.listen = listen);
        let turned = changed(usual, |s| s.output_db = output_db);
        let expected = scaled(&denoise(RATE, usual, &input), 10f32.powf(output_db / 20.0));
        assert!(error_db(&denoise(RATE, turned, &input), &expected) < -120.0);

        let faded =
            with_change([&input; 2], turned, changed(turned, |s| s.bypass = true), [0.3, 1.0]);
        assert!(bits(&faded[at(0.29)..at(0.95)]) == bits(&input[at(0.29)..at(0.95)]));
    }
}

#[test]
fn output_follows_automation_closely_and_without_a_step() {
    for block in [1, 64, 1024] {
        let mut usual = settings(Mode::Adaptive, |s| s.reduction_db = 0.0);
        let (mut denoiser, mut gains) = (engine(RATE, 1, usual), vec![1.0; at(1.3)]);
        // From 0.2 s on it falls by 24 dB a second, and at 1.1 s it jumps to 6 dB.
        let wanted_db = |n: usize| match n as f32 / RATE as f32 {
            1.1.. => 6.0,
            seconds => -24.0 * (seconds - 0.2).max(0.0),
        };
        for (samples, start) in gains.chunks_mut(block).zip((0..).step_by(block)) {
            usual.output_db = wanted_db(start);
            denoiser.set_settings(usual);
            denoiser.process(&mut [samples]);
        }
        for n in (at(0.1)..at(1.1)).chain(at(1.15)..at(1.3)) {
            assert!((20.0 * gains[n].log10() - wanted_db(n)).abs() < 0.7, "{block} at {n}");
        }
        assert!(gains[at(0.1)..].windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.0025));
    }
}

#[test]
fn reduction_is_the_most_that_anything_is_turned_down() {
    let input = room(at(2.0), 1);
    for mode in MODES {
        for reduction_db in [3.0, 10.0] {
            let output = denoise(RATE, settings(mode, |s| s.reduction_db = reduction_db), &input);
            let down = down_db(&output[at(1.0)..], &input[at(1.0)..]);
            assert!(down <= reduction_db + 0.01 && down > reduction_db - 1.5, "{mode:?}: {down}");
        }
    }
}

#[test]
fn a_high_reduction_goes_deeper_in_pauses_and_keeps_the_voice() {
    let (clean, noisy) = in_room(2.0, &speech(RATE, 2.0));
    for mode in [Mode::Adaptive, Mode::Neural] {
        let output = denoise(RATE, settings(mode, |s| s.reduction_db = 40.0), &noisy);
        let down = down_db(&output[at(1.0)..at(1.9)], &noisy[at(1.0)..at(1.9)]);
        assert!(down > 30.0 && kept_db(&output, &clean) > -0.5, "{mode:?}: {down}");
    }
}

#[test]
fn settings_out_of_range_are_clamped() {
    let input = take(1.0);
    let wild = settings(Mode::Adaptive, |s| {
        (s.reduction_db, s.beta_silence, s.beta_speech, s.snr_smoothing) =
            (1e9, -3.0, 50.0, f32::NAN)
    });
    let limits = settings(Mode::Adaptive, |s| {
        (s.reduction_db, s.beta_silence, s.beta_speech) = (60.0, 0.5, 0.999)
    });
    assert!(denoise(RATE, wild, &input) == denoise(RATE, limits, &input));
}
