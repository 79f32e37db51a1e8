//! Lets the engine hear the start of a file beforehand, so that hum is known from the first word on.

use std::ops::Range;

use anyhow::{Context, Result};
use stillvoice::dsp::{Denoiser, Mode, NoiseProfile, Settings};

use super::Input;
use crate::audio::split_channels;
use crate::files::named;

/// Long enough to reach a pause or two in most takes.
const SECONDS: f64 = 10.0;

/// Leaves a new `denoiser` as it was, but for its settings and any hum that it has found. It does not
/// hear the passages of `music`.
pub fn find_hum(input: &Input, music: &[Range<f64>], denoiser: &mut Denoiser) -> Result<()> {
    let mut cheapest = Settings::default();
    cheapest.mode = Mode::Adaptive;
    denoiser.set_settings(cheapest);
    let (mut reader, mut samples) = (input.open()?, Vec::new());
    let (mut planes, mut position, mut heard) =
        (vec![Vec::new(); reader.format.channels], 0.0, 0.0);
    while heard < SECONDS && reader.read(&mut samples).with_context(named(&input.path))? {
        let seconds = reader.format.seconds_of((samples.len() / planes.len()) as u64);
        if !music.iter().any(|passage| passage.start < position + seconds && position < passage.end)
        {
            split_channels(&samples, &mut planes);
            denoiser.process(&mut planes);
            heard += seconds;
        }
        position += seconds;
    }
    denoiser.reset();
    denoiser.set_noise_profile(&NoiseProfile::default());
    Ok(())
}
