//! The situations in `docs/quality.md`, on synthetic signals, for Adaptive and Neural, in
//! Studio and in Live.
//! `tests/system` repeats those with a voice on real recordings.

use stillvoice::dsp::{Mode, Settings};

use crate::support::signals::*;
use crate::support::*;

/// `measure` gets a way to denoise at 48 kHz, and its result must be at least `least`.
#[track_caller]
fn at_least(least: f32, measure: impl Fn(&dyn Fn(&[f32]) -> Vec<f32>) -> f32) {
    let results = working_settings().map(|usual| measure(&|input| denoise(RATE, usual, input)));
    assert!(
        results.iter().all(|&result| result >= least),
        "Adaptive and Neural, each in Studio and Live, gave {results:?}"
    );
}

/// The least reduction in any half second from `seconds` on.
fn least_down_db(output: &[f32], input: &[f32], seconds: f32) -> f32 {
    let pairs =
        output[at(seconds)..].chunks_exact(at(0.5)).zip(input[at(seconds)..].chunks_exact(at(0.5)));
    pairs.map(|(output, input)| down_db(output, input)).reduce(f32::min).unwrap()
}

fn flags(usual: Settings, input: &[f32]) -> Vec<bool> {
    let mut flags = Vec::new();
    engine(RATE, 1, usual)
        .process_observed(&mut [input.to_vec()], |frame| flags.push(frame.detection.speech));
    flags
}

#[test]
fn steady_room() {
    let input = room(at(8.0), 1);
    at_least(15.0, |denoise| least_down_db(&denoise(&input), &input, 1.0));
}

#[test]
fn the_room_gets_louder() {
    for louder in [room(at(5.0), 2), coloured(at(5.0), 2, 0.0, 0.0)] {
        let input = [room(at(3.0), 1), scaled(&louder, 4.0)].concat();
        at_least(12.0, |denoise| least_down_db(&denoise(&input), &input, 5.5));
    }
}

#[test]
fn the_room_returns_after_a_mute() {
    let input = [room(at(3.0), 1), vec![0.0; at(10.0)], room(at(2.0), 2)].concat();
    at_least(12.0, |denoise| least_down_db(&denoise(&input), &input, 13.1));
}

#[test]
fn the_room_starts_after_zeros() {
    for zeros in [at(1.0), 768 * 63 - 1] {
        let input = [vec![0.0; zeros], room(at(2.0), 1)].concat();
        at_least(12.0, |denoise| least_down_db(&denoise(&input), &input, 1.5));
    }
}

#[test]
fn playback_starts_inside_a_word() {
    let (clean, noisy) = in_room(0.0, &speech(RATE, 3.1)[at(0.1)..]);
    at_least(-2.5, |denoise| kept_db(&denoise(&noisy), &clean));
}

#[test]
fn a_quieter_take_gives_the_same_output_scaled() {
    let (_, noisy) = in_room(2.0, &speech(RATE, 3.0));
    at_least(40.0, |denoise| {
        -error_db(&scaled(&denoise(&scaled(&noisy, 0.01)), 100.0), &denoise(&noisy))
    });
}

#[test]
fn singing_is_kept() {
    let (clean, noisy) = in_room(2.0, &song(6.0));
    at_least(-1.0, |denoise| kept_db(&denoise(&noisy), &clean));
}

#[test]
fn a_held_note_is_kept() {
    let (clean, noisy) = in_room(2.0, &note(6.0));
    at_least(-3.0, |denoise| kept_db(&denoise(&noisy)[at(7.0)..], &clean[at(7.0)..]));
}

#[test]
fn a_machines_tone_is_learned_in_the_end() {
    let buzz = sum(
        &sum(&sine(at(14.0), 220.0, 0.05), &sine(at(14.0), 440.0, 0.025)),
        &sine(at(14.0), 660.0, 0.017),
    );
    for tone in [sine(at(14.0), 1000.0, 0.05), buzz] {
        let (_, noisy) = in_room(2.0, &tone);
        at_least(12.0, |denoise| least_down_db(&denoise(&noisy), &noisy, 14.0));
    }
}

/// The flag stays on, so only the bound from the recent minimum can raise the estimate.
#[test]
fn adaptive_learns_a_machines_tone_without_hum_removal_too() {
    let (_, noisy) = in_room(2.0, &sine(at(14.0), 1000.0, 0.05));
    let output = denoise(RATE, settings(Mode::Adaptive, |s| s.hum = false), &noisy);
    assert!(least_down_db(&output, &noisy, 14.0) > 12.0);
}

#[test]
fn hum_that_is_there_from_the_start_goes_within_a_second() {
    let hum = sum(&sine(at(3.0), 100.0, 0.02), &sine(at(3.0), 300.0, 0.01));
    let (_, noisy) = in_room(0.0, &hum);
    at_least(15.0, |denoise| least_down_db(&denoise(&noisy), &noisy, 1.0));
}

#[test]
fn the_start_of_a_sentence_is_kept() {
    let (clean, noisy) = in_room(2.0, &speech(RATE, 1.0));
    at_least(-2.5, |denoise| kept_db(&denoise(&noisy)[at(2.0)..at(2.1)], &clean[at(2.0)..at(2.1)]));
}

#[test]
fn the_high_band_is_kept_and_its_hiss_goes() {
    let clean = [vec![0.0; at(2.0)], sum(&speech(RATE, 3.0), &sibilants(3.0))].concat();
    let noisy = sum(&clean, &scaled(&room(clean.len(), 1), 0.4));
    let high = |signal: &[f32]| high_band(signal, 8500.0);
    at_least(-3.0, |denoise| kept_db(&high(&denoise(&noisy)), &high(&clean)));
    let pause = at(1.0)..at(1.9);
    at_least(15.0, |denoise| {
        down_db(&high(&denoise(&noisy)[pause.clone()]), &high(&noisy[pause.clone()]))
    });
}

#[test]
fn clean_speech_comes_out_nearly_unchanged() {
    let (clean, _) = in_room(0.3, &speech(RATE, 4.0));
    let recorded = sum(&clean, &scaled(&room(clean.len(), 1), 0.01));
    at_least(25.0, |denoise| -error_db(&denoise(&recorded), &clean));
}

#[test]
fn faint_hiss_goes_soon_after_a_sentence() {
    let clean = [vec![0.0; at(1.0)], speech(RATE, 3.0), vec![0.0; at(0.6)]].concat();
    let noisy = sum(&clean, &scaled(&room(clean.len(), 1), 0.1));
    at_least(15.0, |denoise| least_down_db(&denoise(&noisy), &noisy, 4.05));
}

#[test]
fn one_take_fares_alike_at_any_rate() {
    // The same noise at every rate: sines at random frequencies and phases.
    let mut random = fastrand::Rng::with_seed(1);
    let partials: Vec<(f64, f64)> =
        (0..900).map(|_| (40.0 + 7000.0 * random.f64(), 6.3 * random.f64())).collect();
    let takes = [16_000, 44_100, 48_000, 96_000].map(|rate| {
        let clean = [vec![0.0; rate], speech(rate, 2.0)].concat();
        let mut noise = vec![0.0; clean.len()];
        for &(hz, phase) in &partials {
            let step = std::f64::consts::TAU * hz / rate as f64;
            let (mut sines, twice_cosine) = (((phase - step).sin(), phase.sin()), 2.0 * step.cos());
            for sample in &mut noise {
                *sample += sines.1 as f32;
                sines = (sines.1, twice_cosine * sines.1 - sines.0);
            }
        }
        (rate, sum(&clean, &with_rms(&noise, 0.015)), clean)
    });
    for usual in working_settings() {
        let errors = takes
            .each_ref()
            .map(|(rate, noisy, clean)| error_db(&denoise(*rate, usual, noisy), clean));
        assert!(
            errors.iter().all(|error| (error - errors[0]).abs() < 0.5 && *error < -14.0),
            "{usual:?}: {errors:?}"
        );
    }
}

#[test]
fn the_voice_is_back_a_second_after_faulty_samples() {
    let (clean, mut noisy) = in_room(2.0, &speech(RATE, 3.0));
    noisy[at(2.5)..][..3].copy_from_slice(&[f32::NAN, f32::INFINITY, 1e30]);
    at_least(-1.0, |denoise| {
        let output = denoise(&noisy);
        assert!(output.iter().all(|sample| sample.is_finite()));
        kept_db(&output[at(3.5)..], &clean[at(3.5)..])
    });
}

#[test]
fn neural_takes_key_clicks_out_of_pauses() {
    let (_, input) = in_room(1.0, &[speech(RATE, 2.0), key_clicks(4.0)].concat());
    let (_, keys_alone) = in_room(1.0, &key_clicks(6.0));
    let neural = working_settings().into_iter().filter(|usual| usual.mode == Mode::Neural);
    for (usual, input) in
        neural.flat_map(|usual| [(usual, input.clone()), (usual, keys_alone.clone())])
    {
        let output = denoise(RATE, usual, &input);
        let left = kept_db(
            &output[at(3.3)..],
            &sum(&input, &scaled(&room(input.len(), 1), -1.0))[at(3.3)..],
        );
        assert!(left < -10.0 && down_db(&output[at(3.3)..], &input[at(3.3)..]) > 10.0, "{left}");
    }
}

#[test]
fn the_flag_stays_off_in_steady_noise_of_any_colour() {
    for usual in working_settings() {
        for (zero, pole) in [(0.0, 0.0), (0.6, 0.97), (0.0, 0.998), (0.95, 0.0)] {
            let raised = flags(usual, &coloured(at(20.0), 3, zero, pole))[31..]
                .iter()
                .filter(|&&flag| flag)
                .count();
            assert_eq!(raised, 0, "{usual:?} with zero {zero} and pole {pole}");
        }
    }
}

#[test]
fn the_flag_rises_once_a_word() {
    let (_, noisy) = in_room(2.0, &speech(RATE, 6.0));
    for usual in working_settings() {
        let rises =
            flags(usual, &noisy)[31..].windows(2).filter(|pair| pair == &[false, true]).count();
        assert_eq!(rises, 6, "{usual:?}");
    }
}
