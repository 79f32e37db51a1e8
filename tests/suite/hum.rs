//! Hum Removal, for Adaptive and Neural, in Studio and in Live.

use stillvoice::dsp::{Latency, Listen, Mode, Settings};

use crate::support::command::{Scratch, float_wav};
use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::*;

const KINDS: [Tones; 4] = [Tones::BUZZ, Tones::HUM, Tones::WHINE, Tones::SINGLE];

fn over_fan(tones: &[f32]) -> Vec<f32> {
    sum(tones, &fan(tones.len(), 1, -66.0))
}

/// The time of each frame in seconds, and what was found in it.
fn findings(usual: Settings, input: &[f32]) -> Vec<(f32, String)> {
    let mut found = Vec::new();
    engine(RATE, 1, usual).process_observed(&mut [input.to_vec()], |frame| {
        let names: Vec<String> = frame.hum.iter().map(ToString::to_string).collect();
        found.push((frame.centre as f32 / RATE as f32, names.join("; ")));
    });
    found
}

/// The first and the last time at which anything was found.
fn span_found(usual: Settings, input: &[f32]) -> Option<[f32; 2]> {
    let found = findings(usual, input);
    let mut times = found.iter().filter(|(_, names)| !names.is_empty()).map(|(time, _)| *time);
    Some([times.clone().next()?, times.next_back()?])
}

/// In dBFS, over any 20 ms.
fn loudest_db(signal: &[f32]) -> f32 {
    20.0 * signal.chunks_exact(at(0.02)).map(rms).fold(0.0, f32::max).log10()
}

#[test]
fn hum_buzz_whine_and_a_tone_go_under_the_words() {
    let voice = after(3.0, &speech(RATE, 4.0));
    for kind in KINDS {
        let noise = over_fan(&kind.play(voice.len(), RATE));
        for usual in working_settings() {
            let down = under_words_db(RATE, usual, &voice, &noise);
            let kept = kept_db(&denoise(RATE, usual, &sum(&voice, &noise)), &voice);
            assert!(down >= 12.0 && kept > -0.5, "{down} and {kept}: {kind:?}, {usual:?}");
        }
        let off = under_words_db(RATE, settings(Mode::Adaptive, |s| s.hum = false), &voice, &noise);
        assert!(off < 12.0 || kind.count == 1, "the gains alone take {off} dB of {kind:?}");
    }
}

#[test]
fn the_start_of_a_word_is_not_taken_for_a_cut() {
    let word = &speech(RATE, 1.0)[..at(0.06)];
    // Across one period of the whine, since a word may start against it in phase.
    for delay in (0..48).step_by(6) {
        let voice = [&vec![0.0; at(2.5) + delay], word, &vec![0.0; at(0.1)]].concat();
        let noise = over_fan(&Tones::WHINE.play(voice.len(), RATE));
        for usual in working_settings() {
            let down = under_words_db(RATE, usual, &voice, &noise);
            assert!(down >= 12.0, "{down}: {delay} samples later, {usual:?}");
        }
    }
}

#[test]
fn it_locks_within_two_seconds_and_names_what_it_found() {
    let names =
        ["50 Hz and 79 harmonics", "60 Hz and 6 harmonics", "1 kHz and 11 harmonics", "2.71 kHz"];
    for (kind, name) in KINDS.into_iter().zip(names) {
        let input = sum(&kind.play(at(3.0), RATE), &fan(at(3.0), 1, -72.0));
        for usual in working_settings() {
            assert!(span_found(usual, &input).unwrap()[0] < 2.0, "{name}");
            assert_eq!(findings(usual, &input).pop().unwrap().1, name);
        }
    }
}

#[test]
fn it_works_at_every_rate_and_latency() {
    for (index, rate) in [8000, 11_111, 44_100, 96_000, 384_000].into_iter().enumerate() {
        let voice = [vec![0.0; 5 * rate / 2], speech(rate, 1.5)].concat();
        let noise = over_fan(&Tones::BUZZ.play(voice.len(), rate));
        let usual = settings(Mode::Adaptive, |s| s.latency = LATENCIES[(index + 1) % 3]);
        assert!(under_words_db(rate, usual, &voice, &noise) >= 12.0, "{rate}");
    }
}

#[test]
fn a_hum_that_starts_under_talk_is_found() {
    let talk = speech(RATE, 10.0);
    let later_talk = after(6.0, &talk[at(6.0)..]);
    for kind in KINDS {
        let noise = over_fan(&after(2.0, &kind.play(at(8.0), RATE)));
        for usual in working_settings() {
            let [plus, minus] =
                [1.0, -1.0].map(|sign| denoise(RATE, usual, &sum(&talk, &scaled(&noise, sign))));
            let left = scaled(&sum(&plus, &scaled(&minus, -1.0)), 0.5);
            assert!(down_db(&left[at(6.0)..], &noise[at(6.0)..]) >= 12.0, "{kind:?}, {usual:?}");
            assert!(kept_db(&plus, &later_talk) > -0.5);
        }
    }
}

#[test]
fn it_lets_go_of_a_hum_that_stops_and_adds_no_tone() {
    for kind in KINDS {
        let input = over_fan(&[kind.play(at(3.007), RATE), vec![0.0; at(1.0)]].concat());
        for usual in working_settings() {
            assert!(span_found(usual, &input).unwrap()[1] < 3.5, "{kind:?}");
            let after_stop = loudest_db(&denoise(RATE, usual, &input)[at(3.007)..]);
            // Adaptive passes the milliseconds that it takes to notice.
            let least_db = if usual.mode == Mode::Neural { 18.0 } else { 12.0 };
            assert!(after_stop < kind.db - least_db, "{after_stop}: {kind:?}, {usual:?}");
        }
    }
}

#[test]
fn after_a_cut_or_a_mute_the_hum_is_no_louder_and_soon_goes() {
    for (kind, gap) in KINDS.into_iter().flat_map(|kind| [(kind, 0.0), (kind, 0.7)]) {
        let whole = over_fan(&kind.play(at(6.0), RATE));
        let input = [&whole[..at(3.0)], &vec![0.0; at(gap)], &whole[at(4.0283)..]].concat();
        for usual in working_settings() {
            let (output, resumed) = (denoise(RATE, usual, &input), at(3.0 + gap));
            assert!(gap == 0.0 || rms(&output[at(3.05)..at(3.65)]) == 0.0);
            let under = |wait: f32| kind.db - loudest_db(&output[resumed + at(wait)..]);
            // Adaptive passes the hum until its new phase has been found.
            let (wait, least) = if usual.mode == Mode::Neural { (0.0, 11.0) } else { (0.2, 16.0) };
            let [at_once, soon, later] = [0.0, wait, 0.3].map(under);
            assert!(
                at_once > -1.5 && soon > least && later > 17.0,
                "{at_once}, {soon}, {later}: {kind:?}, gap {gap}, {usual:?}"
            );
        }
    }
}

#[test]
fn singing_notes_chords_and_speech_are_left_alone() {
    let corrected = |hz| {
        Tones { hz, count: 12, slope: 1.0, wander_hz: 0.0, db: -26.0, ..Tones::HUM }
            .play(at(6.0), RATE)
    };
    let string = |(index, hz): (usize, f64)| -> Vec<f32> {
        let decay =
            |n: usize| 10f32.powf(-(2.0 + 0.4 * index as f32) * n as f32 / RATE as f32 / 20.0);
        corrected(hz).iter().enumerate().map(|(n, sample)| 0.4 * sample * decay(n)).collect()
    };
    let strings = [82.5, 123.6, 165.0, 207.9, 247.2, 330.0].into_iter().enumerate().map(string);
    let chord = strings.reduce(|a, b| sum(&a, &b)).unwrap();
    let mut sounds =
        vec![(2.0, song(6.0)), (0.0, speech(RATE, 6.0)), (2.0, note(6.0)), (0.0, note(6.0))];
    sounds.extend([(2.0, chord.clone()), (0.0, chord), (0.0, corrected(220.0))]);
    sounds.extend([100.0, 120.0, 150.0, 440.0, 1000.0].map(|hz| (2.0, corrected(hz))));
    for (index, (lead_in, sound)) in sounds.into_iter().enumerate() {
        let input = over_fan(&after(lead_in, &sound));
        for usual in &working_settings()[..2] {
            assert_eq!(span_found(*usual, &input), None, "sound {index}");
        }
    }
}

#[test]
fn reduction_limits_it_and_removed_contains_it() {
    let input = over_fan(&Tones::HUM.play(at(3.0), RATE));
    for usual in working_settings() {
        for reduction_db in [6.0, 20.0] {
            let [output, removed] = [Listen::Output, Listen::Removed].map(|part| {
                denoise(
                    RATE,
                    changed(usual, |s| (s.listen, s.reduction_db) = (part, reduction_db)),
                    &input,
                )
            });
            let down = down_db(&output[at(2.0)..at(2.9)], &input[at(2.0)..at(2.9)]);
            assert!((down - reduction_db).abs() < 0.2, "{down} at {reduction_db}");
            assert!(error_db(&sum(&output, &removed), &input) < -130.0);
        }
        assert!(bits(&denoise(RATE, changed(usual, |s| s.bypass = true), &input)) == bits(&input));
    }
}

#[test]
fn what_is_subtracted_is_put_back_exactly() {
    let input = over_fan(&Tones::BUZZ.play(at(3.0), RATE));
    for usual in working_settings() {
        assert!(span_found(usual, &input).is_some());
        let output = denoise(RATE, changed(usual, |s| s.reduction_db = 1e-6), &input);
        assert!(error_db(&output, &input) < -110.0, "{usual:?}");
    }
}

#[test]
fn it_follows_the_wow_of_a_tape() {
    let voice = after(3.0, &speech(RATE, 5.0));
    for (hz, count) in [(60.0, 10), (356.0, 5)] {
        let kind = Tones { hz, count, wander_hz: 0.003 * hz, wander_rate_hz: 0.8, ..Tones::HUM };
        let noise = over_fan(&kind.play(voice.len(), RATE));
        for usual in working_settings() {
            let down = under_words_db(RATE, usual, &voice, &noise);
            assert!(down >= 8.5, "{down} at {hz} Hz: {usual:?}");
        }
    }
}

#[test]
fn two_hums_that_beat_do_no_harm_to_the_voice() {
    check_beating_hums(1.0);
}

#[test]
#[should_panic(expected = "against")]
fn missed_they_add_under_0_7_db_to_the_error() {
    check_beating_hums(0.7);
}

fn check_beating_hums(most_db: f32) {
    let voice = after(3.0, &speech(RATE, 5.0));
    for (pair, count) in [([60.0, 59.4], 7), ([60.0, 59.4], 30), ([50.0, 49.5], 12)] {
        let [mains, motor] =
            pair.map(|hz| Tones { hz, count, db: -41.0, ..Tones::HUM }.play(voice.len(), RATE));
        let noise = over_fan(&sum(&mains, &motor));
        for usual in working_settings() {
            let [with, without] = [usual, changed(usual, |s| s.hum = false)]
                .map(|settings| error_db(&denoise(RATE, settings, &sum(&voice, &noise)), &voice));
            // It gains little on them. A dense buzz in Live is where it does.
            let most = if count == 30 && usual.latency == Latency::Live { -0.7 } else { most_db };
            assert!(span_found(usual, &sum(&voice, &noise)).is_some(), "{pair:?}, {count}");
            assert!(
                with < without + most,
                "{with} against {without}: {pair:?}, {count}, {usual:?}"
            );
        }
    }
}

#[test]
fn when_one_of_two_hums_stops_it_is_not_put_back() {
    let [mains, mut motor] = [60.0, 59.4].map(|hz| Tones { hz, ..Tones::HUM }.play(at(9.0), RATE));
    motor[at(5.0)..].fill(0.0);
    let input = over_fan(&sum(&mains, &motor));
    for usual in working_settings() {
        let output = denoise(RATE, usual, &input);
        assert!(down_db(&output[at(5.5)..], &input[at(5.5)..]) > 15.0, "{usual:?}");
        assert!(loudest_db(&output[at(4.0)..]) < loudest_db(&input), "{usual:?}");
    }
}

#[test]
fn a_long_note_without_vibrato_is_no_machine() {
    for (hz, lead_in) in [(330.0, 2.0), (196.0, 0.5)] {
        let kind = Tones { hz, count: 10, wander_hz: 0.001 * hz, db: -24.0, ..Tones::HUM };
        let note = after(lead_in, &kind.play(at(14.0), RATE));
        let output = denoise(RATE, Settings::default(), &over_fan(&note));
        assert!(kept_db(&output[at(11.0)..], &note[at(11.0)..]) > -3.0, "{hz} Hz");
    }
}

/// In Adaptive, after a save and a load. It has learned `noise` from its second 2 on.
fn holding(noise: &[f32]) -> Host {
    let (mut learner, mut host) = (Host::started(RATE, 1), Host::started(RATE, 1));
    learner.set("Mode", "Adaptive");
    learner.play(&noise[..at(2.0)], 1);
    learner.set("Noise Profile", "Learn");
    learner.play(&noise[at(2.0)..at(4.0)], 1);
    learner.set("Noise Profile", "Hold");
    learner.flush();
    assert!(host.load(&learner.save()));
    host
}

#[test]
fn with_a_held_profile_only_its_own_tones_are_hum() {
    for hz in [49.0, 62.0, 110.0] {
        let kind = Tones { hz, count: 8, wander_hz: 0.0, db: -30.0, ..Tones::HUM };
        let bass = after(1.0, &kind.play(at(8.0), RATE));
        let input = over_fan(&sum(&bass, &after(3.0, &song(6.0))));
        let output = holding(&fan(at(4.0), 2, -66.0)).play(&input, 1).split_off(1536);
        assert!(kept_db(&output[at(4.0)..], &bass[at(4.0)..output.len()]) > -1.5, "{hz} Hz");
    }
    for kind in [Tones::BUZZ, Tones::WHINE] {
        let tones = kind.play(at(6.0), RATE);
        let input = over_fan(&sum(&tones, &after(3.0, &speech(RATE, 3.0))));
        let output = holding(&over_fan(&tones)).play(&input, 1).split_off(1536);
        assert!(kept_db(&output[at(3.0)..], &tones[at(3.0)..output.len()]) < -12.0, "{kind:?}");
    }
}

#[test]
fn it_leaves_no_ticks_above_a_low_passed_take() {
    let low = |signal: &[f32]| (0..3).fold(signal.to_vec(), |x, _| low_band(&x, 2000.0));
    let clean = after(2.0, &speech(RATE, 6.0));
    let rumble = coloured(clean.len(), 1, 0.0, 0.995);
    let input = low(&sum(&sum(&clean, &rumble), &sine(clean.len(), 50.0, 0.035)));
    for usual in working_settings() {
        assert!(span_found(usual, &input).is_some());
        let ticks = high_band(&denoise(RATE, usual, &input), 4000.0);
        let peak = ticks[at(0.5)..at(7.9)].iter().fold(0.0, |peak, x| x.abs().max(peak));
        assert!(20.0 * peak.log10() < -90.0, "{usual:?}: {} dB", 20.0 * peak.log10());
    }
}

#[test]
fn switching_it_off_hands_the_hum_to_the_noise_tracker() {
    let input = over_fan(&Tones::HUM.play(at(4.0), RATE));
    for usual in working_settings() {
        for off in [changed(usual, |s| s.hum = false), changed(usual, |s| s.mode = Mode::Classic)] {
            let mut denoiser = engine(RATE, 1, usual);
            stream(&mut denoiser, &input[..at(3.0)]);
            denoiser.set_settings(off);
            let loudest = loudest_db(&stream(&mut denoiser, &input[at(3.0)..]));
            let never_on = loudest_db(&denoise(RATE, off, &input)[at(2.0)..at(3.9)]);
            assert!(loudest < never_on + 3.0, "{loudest} against {never_on}: {off:?}");
        }
    }
}

#[test]
fn classic_has_none() {
    let input = over_fan(&Tones::HUM.play(at(3.0), RATE));
    let [on, off] =
        [true, false].map(|hum| denoise(RATE, settings(Mode::Classic, |s| s.hum = hum), &input));
    assert!(on == off);
}

#[test]
fn each_channel_has_its_own_whether_linked_or_not() {
    let voice = after(2.5, &speech(RATE, 1.5));
    let noises = [Tones::BUZZ, Tones::WHINE].map(|kind| kind.play(voice.len(), RATE));
    let [left, right] = noises.each_ref().map(|noise| sum(&voice, &over_fan(noise)));
    for linked in [true, false] {
        let outputs = denoise_channels(
            RATE,
            settings(Mode::Adaptive, |s| s.stereo_link = linked),
            &[&left, &right],
        );
        for (output, noise) in outputs.iter().zip(&noises) {
            assert!(kept_db(&output[at(2.5)..], &noise[at(2.5)..]) < -12.0);
        }
    }
}

#[test]
fn the_plugin_removes_it_without_allocating_and_whatever_the_blocks() {
    let input =
        over_fan(&sum(&Tones::BUZZ.play(at(3.0), RATE), &Tones::SINGLE.play(at(3.0), RATE)));
    let mut host = Host::started(RATE, 1);
    let expected = stream(&mut engine(RATE, 1, Settings::default()), &input);
    assert!(host.play(&input, 1) == expected);
}

#[test]
fn the_command_says_what_it_found() {
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(48_000, 1, &over_fan(&Tones::HUM.play(at(3.0), RATE))));
    assert_eq!(
        scratch.denoise("in.wav a.wav"),
        "note: in.wav: removed hum: 60 Hz and 6 harmonics\n"
    );
    assert_eq!(scratch.denoise("in.wav b.wav --hum OFF"), "");
}

#[test]
fn the_command_names_a_faint_tone_only_if_it_has_removed_it() {
    let (scratch, tone) = (Scratch::new(), sine(at(8.0), 117.0, 0.0008));
    let mut named = Vec::new();
    for fan_db in [-46.0, -54.0, -58.0, -76.0] {
        let voice = after(4.0, &speech(RATE, 4.0));
        let input = sum(&sum(&voice, &tone), &fan(at(8.0), 1, fan_db));
        scratch.write("in.wav", &float_wav(48_000, 1, &input));
        named.push(scratch.denoise("in.wav on.wav --force").contains("117 Hz"));
        scratch.denoise("in.wav off.wav --force --hum off");
        let [on, off] = ["on.wav", "off.wav"].map(|name| scratch.floats(name));
        let taken = kept_db(&sum(&off, &scaled(&on, -1.0)), &tone);
        assert!(!named[named.len() - 1] || taken > -26.0, "{taken} over a fan at {fan_db}");
    }
    assert!(!named[0] && named[3]);
}
