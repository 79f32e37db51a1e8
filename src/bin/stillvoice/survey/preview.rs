//! Lets the engine hear the start of a file twice, so that hum is known from the first word on.

use std::collections::VecDeque;

use anyhow::Result;
use stillvoice::dsp::{Denoiser, Mode, NoiseProfile, Settings};

use crate::audio::{Reader, split_channels};

/// Long enough to reach a pause or two in most takes.
const SECONDS: usize = 10;
/// In all channels together, which is 32 MB.
const MOST_SAMPLES: usize = 4 << 20;

/// The blocks that have been read ahead.
#[derive(Default)]
pub struct Preview(VecDeque<Vec<f64>>);

impl Preview {
    /// Leaves a new `denoiser` as it was, but for its settings and any hum that it has found.
    pub fn play(reader: &mut Reader, denoiser: &mut Denoiser) -> Result<Self> {
        let mut cheapest = Settings::default();
        cheapest.mode = Mode::Adaptive;
        denoiser.set_settings(cheapest);
        let channels = reader.format.channels;
        let wanted = MOST_SAMPLES.min(SECONDS * reader.format.rate as usize * channels);
        let (mut blocks, mut planes) = (VecDeque::new(), vec![Vec::new(); channels]);
        let (mut samples, mut count) = (Vec::new(), 0);
        while count < wanted && reader.read(&mut samples)? {
            split_channels(&samples, &mut planes);
            denoiser.process(&mut planes);
            count += samples.len();
            blocks.push_back(std::mem::take(&mut samples));
        }
        if count < wanted {
            blocks.push_back(Vec::new());
        }
        denoiser.reset();
        denoiser.set_noise_profile(&NoiseProfile::default());
        Ok(Self(blocks))
    }

    /// As `Reader::read`, with the blocks that were read ahead first. An empty one is the end.
    pub fn read(&mut self, reader: &mut Reader, samples: &mut Vec<f64>) -> Result<bool> {
        let Some(block) = self.0.pop_front() else { return reader.read(samples) };
        *samples = block;
        Ok(!samples.is_empty())
    }
}
