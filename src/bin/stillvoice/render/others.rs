//! Reads the other microphones of a take in step with the one that is denoised, for Bleed.

use std::collections::VecDeque;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::audio::{Reader, Wanted, split_channels};
use crate::files::named;

/// The engine's limit for a sidechain.
const MOST_CHANNELS: usize = 32;

struct Microphone {
    reader: Reader,
    /// Interleaved samples that were read and not yet used.
    ahead: VecDeque<f64>,
    has_ended: bool,
}

pub struct Others {
    microphones: Vec<Microphone>,
    planes: Vec<Vec<f32>>,
}

impl Others {
    /// All must have this sample rate, in Hz.
    pub fn open(paths: &[PathBuf], track: Option<usize>, rate: u32) -> Result<Self> {
        let mut others = Self { microphones: Vec::new(), planes: Vec::new() };
        for path in paths {
            let reader = Reader::open(path, Wanted { track, ..Wanted::default() });
            let reader = reader.with_context(named(path))?;
            ensure!(
                reader.format.rate == rate,
                "is at {rate} Hz and {} at {} Hz, but Bleed needs one rate for a take",
                path.display(),
                reader.format.rate
            );
            others.planes.extend(vec![Vec::new(); reader.format.channels]);
            ensure!(
                others.channels() <= MOST_CHANNELS,
                "Bleed compares with at most {MOST_CHANNELS} channels in other files"
            );
            others.microphones.push(Microphone {
                reader,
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
        for Microphone { reader, ahead, has_ended } in &mut self.microphones {
            let channels = reader.format.channels;
            while !*has_ended && ahead.len() < frames * channels {
                *has_ended = !reader.read(&mut samples).with_context(named(&reader.path))?;
                ahead.extend(samples.drain(..));
            }
            samples.extend(ahead.drain(..ahead.len().min(frames * channels)));
            split_channels(&samples, &mut self.planes[first..][..channels]);
            first += channels;
            samples.clear();
        }
        Ok(&self.planes)
    }
}
