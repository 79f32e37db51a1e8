//! Tracks as podcasters record them, on synthetic signals. `tests/system/test_tracks.py` has those
//! that need a real voice.

use stillvoice::dsp::ProfileMode;

use crate::support::signals::*;
use crate::support::*;

#[test]
fn each_of_two_microphones_is_as_good_as_alone() {
    let (pause, phrase) = (vec![0.0; at(2.0)], speech(RATE, 2.0));
    let left_voice = at_level(&[&pause[..], &phrase, &pause, &phrase].concat(), -25.0);
    let right_voice = at_level(&[&pause[..], &pause, &phrase, &pause].concat(), -44.0);
    let (left, right) =
        (sum(&left_voice, &fan(at(8.0), 1, -38.0)), sum(&right_voice, &fan(at(8.0), 2, -62.0)));
    for usual in working_settings() {
        let both = denoise_channels(RATE, usual, &[&left, &right]);
        for (output, input, voice) in
            [(&both[0], &left, &left_voice), (&both[1], &right, &right_voice)]
        {
            let alone = denoise(RATE, usual, input);
            assert!(error_db(output, voice) < error_db(&alone, voice) + 1.0, "{usual:?}");
        }
        let left_talks = at(2.0)..at(3.9);
        assert!(down_db(&both[1][left_talks.clone()], &right[left_talks]) > 15.0, "{usual:?}");
    }
}

#[test]
fn one_voice_in_stereo_keeps_its_place() {
    let voice = after(2.0, &speech(RATE, 3.0));
    // The second is a spaced pair, with half a millisecond between its microphones.
    for delay in [0, 24] {
        let softer = scaled(&[&vec![0.0; delay], &voice[..voice.len() - delay]].concat(), 0.5);
        let [left, right] =
            [(&voice, 1), (&softer, 2)].map(|(side, seed)| sum(side, &fan(at(5.0), seed, -44.0)));
        for usual in working_settings() {
            let both = denoise_channels(RATE, usual, &[&left, &right]);
            let moved = kept_db(&both[0], &voice) - kept_db(&both[1], &softer);
            assert!(moved.abs() < 0.1, "{moved}: {usual:?}");
        }
    }
}

#[test]
fn a_fan_alone_is_down_from_half_a_second_on() {
    for input in (0..12).map(|seed| fan(at(1.4), seed, -46.0)) {
        for usual in working_settings() {
            let (output, early) = (denoise(RATE, usual, &input), at(0.5)..at(1.3));
            assert!(down_db(&output[early.clone()], &input[early]) > 15.0, "{usual:?}");
        }
    }
}

#[test]
fn the_noise_estimate_follows_a_fader_at_once() {
    let gain = |n: usize| if (n / at(1.5)) % 2 == 1 { 0.03 } else { 1.0 };
    let input: Vec<f32> =
        fan(at(7.0), 1, -41.0).iter().enumerate().map(|(n, x)| x * gain(n)).collect();
    for usual in working_settings() {
        let output = denoise(RATE, usual, &input);
        for open in [at(3.2)..at(4.4), at(6.2)..at(6.9)] {
            assert!(down_db(&output[open.clone()], &input[open]) > 15.0, "{usual:?}");
        }
    }
}

#[test]
fn a_take_does_not_start_with_a_puff_of_noise() {
    for (seed, zeros) in [(1, 0), (2, 0), (3, 1000)] {
        let input = [vec![0.0; zeros], fan(at(0.5), seed, -46.0)].concat();
        let first = zeros..zeros + at(0.016);
        for usual in working_settings() {
            let mut holding =
                engine(RATE, 1, changed(usual, |s| s.noise_profile = ProfileMode::Learn));
            stream(&mut holding, &fan(at(1.0), 9, -46.0));
            holding.set_settings(changed(usual, |s| s.noise_profile = ProfileMode::Hold));
            holding.reset();
            let held = stream(&mut holding, &input).split_off(holding.latency());
            for output in [denoise(RATE, usual, &input), held] {
                let down = down_db(&output[first.clone()], &input[first.clone()]);
                assert!(down > 15.0, "{down} after {zeros} zeros: {usual:?}");
            }
        }
    }
}
