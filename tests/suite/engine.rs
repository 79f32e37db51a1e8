//! What holds for the stream in every mode.

use stillvoice::dsp::{Denoiser, Error, Listen, Mode};

use crate::support::signals::*;
use crate::support::*;

#[test]
fn at_reduction_zero_the_output_is_the_input_as_late_as_reported() {
    let mut random = fastrand::Rng::with_seed(3);
    let common = [8000, 11_025, 16_000, 22_050, 44_100, 48_000, 96_000, 192_000, 384_000];
    for rate in common.into_iter().chain((0..12).map(|_| random.usize(8000..30_000))) {
        let input = scaled(&white(rate / 5, 1), 0.2);
        // Reduction 0 itself skips the transforms. A hair above it shows that they are exact too.
        for (usual, reduction_db) in every_framing().flat_map(|usual| [(usual, 0.0), (usual, 1e-6)])
        {
            let mut denoiser = engine(rate, 1, changed(usual, |s| s.reduction_db = reduction_db));
            let (latency, output) = (denoiser.latency(), stream(&mut denoiser, &input));
            let delayed = [&vec![0.0; latency], &input[..input.len() - latency]].concat();
            assert!(error_db(&output, &delayed) < -120.0, "{usual:?} at {rate}");
        }
    }
}

#[test]
fn the_output_does_not_depend_on_the_blocks() {
    let input = [faulty_take()[..at(1.2)].to_vec(), room(at(1.2), 5)];
    for (seed, usual) in (0..).zip(every_framing().map(with_repairs)) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (rate, linked) = ([16_000, 44_100, 48_000][random.usize(..3)], seed % 2 == 0);
        let render = |next_length: &mut dyn FnMut() -> usize| {
            let mut denoiser = engine(rate, 2, changed(usual, |s| s.stereo_link = linked));
            let ([mut left, mut right], mut start) = (input.clone(), 0);
            while start < left.len() {
                let end = left.len().min(start + next_length());
                denoiser.process(&mut [&mut left[start..end], &mut right[start..end]]);
                start = end;
            }
            bits(&[left, right].concat())
        };
        let whole = render(&mut || at(2.0));
        for length in [1, 37, 4096] {
            assert!(render(&mut || length) == whole, "{usual:?} in blocks of {length}");
        }
        assert!(render(&mut || random.usize(..2000).saturating_sub(400)) == whole, "seed {seed}");
    }
}

#[test]
fn silence_gives_exact_silence() {
    for usual in every_framing() {
        let input = [vec![0.0; at(0.5)], take(1.0), vec![0.0; at(0.5)]].concat();
        let output = denoise(RATE, usual, &input);
        assert!(output[..at(0.46)].iter().chain(&output[at(1.54)..]).all(|&sample| sample == 0.0));
    }
}

#[test]
fn absurd_samples_count_as_zero() {
    let faults = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 1e30, -1e10, f32::MAX];
    let (mut faulty, mut zeroed) = (take(1.5), take(1.5));
    for (index, fault) in
        (0..3000).map(|n| 17 * n).chain(at(0.7)..at(0.8)).zip(faults.into_iter().cycle())
    {
        (faulty[index], zeroed[index]) = (fault, 0.0);
    }
    for mode in MODES {
        for (listen, bypass) in
            [(Listen::Output, false), (Listen::Removed, false), (Listen::Output, true)]
        {
            let settings = settings(mode, |s| (s.listen, s.bypass) = (listen, bypass));
            assert!(denoise(RATE, settings, &faulty) == denoise(RATE, settings, &zeroed));
        }
    }
}

#[test]
fn extreme_signals_give_finite_bounded_output_and_leave_no_trace() {
    let length = at(0.4);
    let extremes = [
        vec![60_000.0; length],
        scaled(&white(length, 1), 1e-11),
        (0..length).map(|n| if n % 2 == 0 { 60_000.0 } else { -60_000.0 }).collect(),
        scaled(&white(length, 2), 1e-40),
        sine(length, 1000.0, 1.0),
    ];
    let (clean, noisy) = in_room(5.0, &speech(RATE, 2.0));
    let input = [extremes.concat(), noisy].concat();
    for (mode, rule) in MODES.into_iter().zip(RULES) {
        let output = denoise(RATE, settings(mode, |s| s.gain_rule = rule), &input);
        assert!(output.iter().all(|sample| sample.abs() < 240_000.0), "{mode:?}");
        let voice = input.len() - at(2.0);
        assert!(kept_db(&output[voice..], &clean[at(5.0)..]) > -1.5, "{mode:?}");
    }
}

#[test]
fn removed_has_the_noise_and_not_the_voice() {
    let (voice, input) = in_room(1.0, &speech(RATE, 1.5));
    let pause = at(0.5)..at(0.95);
    for usual in every_framing() {
        let removed = denoise(RATE, changed(usual, |s| s.listen = Listen::Removed), &input);
        let noise_db = kept_db(&removed[pause.clone()], &input[pause.clone()]);
        assert!(noise_db > -2.0, "{noise_db}: {usual:?}");
        let share = dot(&removed, &voice) / dot(&voice, &voice);
        assert!(share.abs() < 0.25, "{share}: {usual:?}");
    }
}

#[test]
fn reset_gives_a_cold_start() {
    let input = faulty_take();
    for usual in every_framing().map(with_repairs) {
        let mut denoiser = engine(RATE, 1, usual);
        let first = stream(&mut denoiser, &input);
        stream(&mut denoiser, &scaled(&white(12_345, 3), 0.3));
        denoiser.reset();
        assert!(stream(&mut denoiser, &input) == first, "{usual:?}");
    }
}

#[test]
fn a_linked_voice_on_one_side_or_in_opposite_polarity_comes_through_as_in_mono() {
    let (clean, noisy) = in_room(1.0, &speech(RATE, 2.0));
    for mode in MODES {
        let settings = settings(mode, |s| s.stereo_link = true);
        let mono = denoise(RATE, settings, &noisy);
        let opposite = denoise_channels(RATE, settings, &[&noisy, &scaled(&noisy, -1.0)]);
        assert!(
            error_db(&opposite[0], &mono) < -100.0
                && error_db(&scaled(&opposite[1], -1.0), &mono) < -100.0
        );
        let beside_silence = denoise_channels(RATE, settings, &[&vec![0.0; noisy.len()], &noisy]);
        assert!(error_db(&beside_silence[1], &mono) < -60.0, "{mode:?}");
        let beside_room = denoise_channels(RATE, settings, &[&room(noisy.len(), 7), &noisy]);
        assert!(
            (kept_db(&beside_room[1], &clean) - kept_db(&mono, &clean)).abs() < 0.5,
            "{mode:?}"
        );
    }
}

#[test]
fn unlinked_channels_are_two_mono_denoisers() {
    let (left, right) = (take(1.5), room(at(1.5), 7));
    for mode in MODES {
        let settings = settings(mode, |s| s.stereo_link = false);
        let both = denoise_channels(RATE, settings, &[&left, &right]);
        assert!(both == [denoise(RATE, settings, &left), denoise(RATE, settings, &right)]);
    }
}

#[test]
fn classic_learns_nothing_from_leading_zeros() {
    let (input, settings) = (take(2.0), settings(Mode::Classic, |_| {}));
    let late = denoise(RATE, settings, &[vec![0.0; 768 * 60], input.clone()].concat());
    assert!(late[768 * 60..] == denoise(RATE, settings, &input));
}

#[test]
fn rates_and_channel_counts_past_the_limits_are_refused() {
    for rate in [7999.0, 384_001.0, 0.0, -48_000.0, f32::INFINITY] {
        assert_eq!(Denoiser::new(rate, 1).err(), Some(Error::SampleRate(rate)));
    }
    assert!(Denoiser::new(f32::NAN, 1).is_err());
    for channels in [0, 33] {
        assert_eq!(Denoiser::new(48_000.0, channels).err(), Some(Error::Channels(channels)));
    }
}

#[test]
fn odd_rates_work_in_every_mode() {
    let mut random = fastrand::Rng::with_seed(2);
    for rate in (0..40).map(|_| random.usize(8000..18_000)).chain([8000, 383_999]) {
        let input = room(rate, 1);
        for mode in MODES {
            let output = denoise(rate, settings(mode, |_| {}), &input);
            assert!(down_db(&output, &input) > 3.0, "{mode:?} at {rate}");
        }
    }
}

#[test]
fn a_dc_offset_goes_but_in_classic_and_where_nothing_is_removed() {
    let plain = take(2.0);
    for offset in [0.02, -0.001, 0.4] {
        let input = Vec::from_iter(plain.iter().map(|sample| sample + offset));
        let inner = |settings, input| denoise(RATE, settings, input)[at(0.1)..at(1.9)].to_vec();
        for usual in working_settings() {
            let error = error_db(&inner(usual, &input), &inner(usual, &plain));
            assert!(error < -30.0, "{error} with {offset}, {usual:?}");
            assert!(denoise(RATE, changed(usual, |s| s.reduction_db = 0.0), &input) == input);
        }
        let classic = inner(settings(Mode::Classic, |s| s.reduction_db = 20.0), &input);
        assert!(classic.iter().sum::<f32>() / classic.len() as f32 / offset > 0.05);
    }
}

#[test]
fn a_pause_goes_50_db_down_at_reduction_60() {
    for seed in 1..4 {
        let voice = [after(1.0, &speech(RATE, 2.0)), vec![0.0; at(3.0)]].concat();
        let input = sum(&voice, &fan(voice.len(), seed, -46.0));
        let output = denoise(RATE, settings(Mode::Adaptive, |s| s.reduction_db = 60.0), &input);
        let down = down_db(&output[at(4.0)..at(5.9)], &input[at(4.0)..at(5.9)]);
        assert!(down > 50.0, "{down}");
    }
}
