//! A saved noise profile from any bytes, and the audio that it leads to.

#![no_main]

#[allow(dead_code, unused_imports, reason = "only part of the engine is used")]
#[path = "../../../src/dsp/mod.rs"]
mod dsp;
#[path = "../../../src/plugin/saved_profile.rs"]
mod saved_profile;

use dsp::{Denoiser, Mode, ProfileMode, Settings};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let saved = serde_json::from_slice(bytes).unwrap_or_default();
    let Some(profile) = saved_profile::decode(&saved) else { return };
    assert!(saved_profile::decode(&saved_profile::encode(&profile)).is_some());

    let mode = [Mode::Classic, Mode::Adaptive, Mode::Neural][bytes.len() % 3];
    let mut denoiser = Denoiser::new(8000.0, 2).expect("a valid format");
    denoiser.set_settings(Settings {
        mode,
        noise_profile: ProfileMode::Hold,
        stereo_link: false,
        ..Settings::default()
    });
    denoiser.set_noise_profile(&profile);
    let mut block = [std::array::from_fn::<f32, 512, _>(|n| (n as f32).sin()); 2];
    denoiser.process(&mut block);
    assert!(block.as_flattened().iter().all(|sample| sample.abs() < 4.0));
});
