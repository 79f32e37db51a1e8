//! Reads the other microphones of a take in step with the one that is denoised, for Bleed.

use std::collections::VecDeque;

use anyhow::{Context, Result, ensure};

use crate::audio::{Clock, Reader, Resampler, split_channels};
use crate::files::named;
use crate::survey::Input;

/// The engine's limit for a sidechain.
const MOST_CHANNELS: usize = 32;

struct Microphone {
    reader: Reader,
    resampler: Resampler,
    /// Frames until it starts. Negative for those that it has from before the start.
    late: i64,
    /// Interleaved samples that were read and not yet used.
    ahead: VecDeque<f64>,
    has_ended: bool,
}

impl Microphone {
    /// The next `frames` samples of all its channels, or as many as it has left.
    fn read(&mut self, frames: usize, samples: &mut Vec<f64>) -> Result<()> {
        let (channels, silent) = (self.reader.format.channels, self.late.clamp(0, frames as i64));
        let wanted = (frames - silent as usize) * channels;
        self.late -= silent;
        while !self.has_ended && self.ahead.len() < wanted {
            self.has_ended = !self.reader.read(samples).with_context(named(&self.reader.path))?;
            self.resampler.process(samples, self.has_ended)?;
            let early = (-self.late).clamp(0, (samples.len() / channels) as i64);
            self.late += early;
            self.ahead.extend(&samples[early as usize * channels..]);
        }
        samples.clear();
        samples.resize(silent as usize * channels, 0.0);
        samples.extend(self.ahead.drain(..self.ahead.len().min(wanted)));
        Ok(())
    }
}

pub struct Others {
    microphones: Vec<Microphone>,
    planes: Vec<Vec<f32>>,
}

impl Others {
    /// Each one's clock gives the time of the microphone that is denoised, which has this rate in Hz.
    pub fn open<'a>(inputs: impl Iterator<Item = (&'a Input, Clock)>, rate: u32) -> Result<Self> {
        let mut others = Self { microphones: Vec::new(), planes: Vec::new() };
        for (input, clock) in inputs {
            let reader = input.open()?;
            others.planes.extend(vec![Vec::new(); reader.format.channels]);
            ensure!(
                others.channels() <= MOST_CHANNELS,
                "Bleed compares with at most {MOST_CHANNELS} channels in other files"
            );
            others.microphones.push(Microphone {
                resampler: Resampler::new(
                    [reader.format.rate, rate],
                    clock.pace,
                    reader.format.channels,
                )?,
                reader,
                late: (clock.start * f64::from(rate)).round() as i64,
                ahead: VecDeque::new(),
                has_ended: false,
            });
        }
        Ok(others)
    }

    pub fn channels(&self) -> usize {
        self.planes.len()
    }

    /// Every channel's next `frames` samples, or as many as it has left.
    pub fn read(&mut self, frames: usize) -> Result<&[Vec<f32>]> {
        let (mut samples, mut first) = (Vec::new(), 0);
        for microphone in &mut self.microphones {
            let channels = microphone.reader.format.channels;
            microphone.read(frames, &mut samples)?;
            split_channels(&samples, &mut self.planes[first..][..channels]);
            first += channels;
        }
        Ok(&self.planes)
    }
}
