//! A saved noise profile from any bytes, and the audio that it leads to.

#![no_main]

use stillvoice::dsp::{Denoiser, Mode, NoiseProfile, ProfileMode, Settings};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(profile) = NoiseProfile::from_json(text) else { return };
    assert!(NoiseProfile::from_json(&profile.to_json()).is_ok());

    let mode = [Mode::Classic, Mode::Adaptive, Mode::Neural][text.len() % 3];
    let mut denoiser = Denoiser::new(8000.0, 2).expect("a valid format");
    let mut settings = Settings::default();
    (settings.mode, settings.noise_profile, settings.stereo_link) =
        (mode, ProfileMode::Hold, false);
    denoiser.set_settings(settings);
    denoiser.set_noise_profile(&profile);
    let mut block = [std::array::from_fn::<f32, 512, _>(|n| (n as f32).sin()); 2];
    denoiser.process(&mut block);
    assert!(block.as_flattened().iter().all(|sample| sample.abs() < 4.0));
});
