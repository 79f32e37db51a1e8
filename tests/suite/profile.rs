//! Learn, Hold and Track in the engine.

use stillvoice::dsp::{Denoiser, Error, Mode, NoiseProfile, ProfileMode};

use crate::support::signals::*;
use crate::support::*;

/// Plays the input under a profile mode, and returns the noise PSD's mean afterwards.
fn noise_after(denoiser: &mut Denoiser, mode: Mode, profile: ProfileMode, input: &[f32]) -> f32 {
    let mut mean = 0.0;
    denoiser.set_settings(settings(mode, |s| s.noise_profile = profile));
    denoiser.process_observed(&mut [input.to_vec()], |frame| {
        mean = frame.noise.iter().sum::<f32>() / frame.noise.len() as f32
    });
    mean
}

/// White noise whose periodogram has this mean; a Hamming window's mean square is 0.3974.
fn noise(seconds: f32, power: f32) -> Vec<f32> {
    scaled(&white(at(seconds), 1), (power / 0.3974).sqrt())
}

#[test]
fn learn_averages_hold_keeps_and_track_goes_on() {
    for mode in MODES {
        let denoiser = &mut engine(RATE, 1, Default::default());
        let learned = noise_after(
            denoiser,
            mode,
            ProfileMode::Learn,
            &[noise(1.0, 1e-4), noise(1.0, 3e-4)].concat(),
        );
        assert!((learned / 2e-4 - 1.0).abs() < 0.03, "{mode:?}: {learned}");
        assert_eq!(noise_after(denoiser, mode, ProfileMode::Hold, &noise(3.0, 1e-6)), learned);
        denoiser.reset();
        assert_eq!(noise_after(denoiser, mode, ProfileMode::Hold, &take(1.0)), learned);
        denoiser.reset();
        assert_eq!(noise_after(denoiser, mode, ProfileMode::Track, &noise(0.04, 1e-6)), learned);
        assert!(
            noise_after(denoiser, mode, ProfileMode::Track, &noise(3.0, 1e-8)) < learned / 100.0
        );
    }
}

#[test]
fn learning_again_starts_afresh() {
    let denoiser = &mut engine(RATE, 1, Default::default());
    noise_after(denoiser, Mode::Neural, ProfileMode::Learn, &noise(1.0, 1e-2));
    noise_after(denoiser, Mode::Neural, ProfileMode::Hold, &noise(0.1, 1e-4));
    let relearned = noise_after(denoiser, Mode::Neural, ProfileMode::Learn, &noise(1.0, 1e-4));
    assert!((relearned / 1e-4 - 1.0).abs() < 0.03);
}

#[test]
fn hold_with_nothing_learned_tracks_until_it_has_an_estimate() {
    let denoiser = &mut engine(RATE, 1, Default::default());
    noise_after(denoiser, Mode::Adaptive, ProfileMode::Hold, &noise(0.5, 1e-4));
    assert!(denoiser.noise_profile().is_empty());
    let held = noise_after(denoiser, Mode::Adaptive, ProfileMode::Hold, &noise(1.0, 1e-4));
    assert!(!denoiser.noise_profile().is_empty() && (held / 1e-4 - 1.0).abs() < 0.25);
    assert_eq!(noise_after(denoiser, Mode::Adaptive, ProfileMode::Hold, &noise(3.0, 1e-2)), held);
}

#[test]
fn hold_after_track_keeps_the_tracked_estimate_and_not_an_older_profile() {
    let denoiser = &mut engine(RATE, 1, Default::default());
    noise_after(denoiser, Mode::Adaptive, ProfileMode::Learn, &noise(0.5, 1e-2));
    let tracked = noise_after(denoiser, Mode::Adaptive, ProfileMode::Track, &noise(3.2, 1e-4));
    assert_eq!(
        noise_after(denoiser, Mode::Adaptive, ProfileMode::Hold, &noise(1.0, 1e-6)),
        tracked
    );
}

#[test]
fn each_channels_profile_outlasts_a_spell_of_linking() {
    let with = |profile, linked| {
        settings(Mode::Adaptive, |s| (s.noise_profile, s.stereo_link) = (profile, linked))
    };
    let mut denoiser = engine(RATE, 2, with(ProfileMode::Learn, false));
    denoiser.process(&mut [noise(1.0, 1e-4), noise(1.0, 3e-4)]);
    for (linked, expected) in [(true, &[2e-4][..]), (false, &[1e-4, 3e-4])] {
        denoiser.set_settings(with(ProfileMode::Hold, linked));
        let mut means = vec![0.0; expected.len()];
        denoiser.process_observed(&mut [take(0.6), take(0.6)], |frame| {
            means[frame.channel] = frame.noise.iter().sum::<f32>() / 769.0
        });
        assert!(
            means.iter().zip(expected).all(|(mean, expected)| (mean / expected - 1.0).abs() < 0.03),
            "{means:?}"
        );
    }
}

#[test]
fn a_saved_profile_loads_and_sounds_the_same() {
    let mut learner = engine(RATE, 1, Default::default());
    noise_after(&mut learner, Mode::Adaptive, ProfileMode::Learn, &noise(1.0, 1e-4));
    let text = learner.noise_profile().to_json();
    for text in [text.clone(), format!("\u{feff}{text}\r\n")] {
        let loaded = NoiseProfile::from_json(&text).unwrap();
        assert_eq!(&loaded, learner.noise_profile());
        let mut holder =
            engine(RATE, 1, settings(Mode::Adaptive, |s| s.noise_profile = ProfileMode::Hold));
        holder.set_noise_profile(&loaded);
        let held = noise_after(&mut holder, Mode::Adaptive, ProfileMode::Hold, &noise(0.1, 1.0));
        assert!((held / 1e-4 - 1.0).abs() < 0.03, "{held}");
    }
    let empty = NoiseProfile::default();
    assert_eq!(NoiseProfile::from_json(&empty.to_json()), Ok(empty));
    assert_eq!(NoiseProfile::from_json(&text[..text.len() / 2]), Err(Error::Profile));
    assert_eq!(NoiseProfile::from_json(r#"{"version": 2}"#), Err(Error::ProfileVersion(2)));
}

#[test]
fn learn_leaves_speech_out_wherever_it_comes() {
    let (room, words) = (fan(at(4.0), 5, -56.0), at_level(&speech(RATE, 1.5), -26.0));
    for (mode, start) in MODES.into_iter().flat_map(|mode| [0.0, 1.0, 2.5].map(|at| (mode, at))) {
        let mut voice = after(start, &words);
        voice.resize(room.len(), 0.0);
        let [alone, spoken] = [room.clone(), sum(&room, &voice)].map(|input| {
            let denoiser = &mut engine(RATE, 1, Default::default());
            (noise_after(denoiser, mode, ProfileMode::Learn, &input), denoiser.learning().seconds)
        });
        let added_db = 10.0 * (spoken.0 / alone.0).log10();
        assert!(added_db.abs() < 1.5, "{mode:?} at {start} s: {added_db} dB");
        assert!(alone.1 > 3.7 && (1.5..3.0).contains(&spoken.1), "{alone:?}, {spoken:?}");
    }
}

#[test]
fn a_learn_that_hears_no_room_keeps_the_earlier_profile() {
    let (denoiser, room) = (&mut engine(RATE, 1, Default::default()), fan(at(2.0), 5, -56.0));
    noise_after(denoiser, Mode::Neural, ProfileMode::Learn, &room);
    noise_after(denoiser, Mode::Neural, ProfileMode::Hold, &room);
    let earlier = denoiser.noise_profile().clone();
    let words = sum(&room[..at(1.0)], &at_level(&speech(RATE, 1.0), -26.0));
    noise_after(denoiser, Mode::Neural, ProfileMode::Learn, &words);
    assert_eq!(denoiser.noise_profile(), &earlier);
}

#[test]
fn learn_hears_the_same_speech_in_every_mode() {
    let input =
        sum(&after(1.0, &sum(&speech(RATE, 3.0), &sibilants(3.0))), &fan(at(4.0), 5, -40.0));
    let [neural, adaptive] = [Mode::Neural, Mode::Adaptive].map(|mode| {
        let mut denoiser = engine(
            RATE,
            1,
            settings(mode, |s| (s.noise_profile, s.reduction_db) = (ProfileMode::Learn, 60.0)),
        );
        let progress = input.chunks(768).map(|block| {
            stream(&mut denoiser, block);
            denoiser.learning()
        });
        Vec::from_iter(progress)
    });
    assert_eq!(neural, adaptive);
}
