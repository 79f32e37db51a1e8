//! A copy of an input in mono at 8 kHz. The survey can go back and forth in it at little cost.

use std::path::Path;

use anyhow::{Context, Result};
use stillvoice::dsp::Denoiser;

use super::Track;
use crate::audio::{Resampler, sane};
use crate::delivery::{Sides, StereoMeter, remix};
use crate::files::{Progress, Spool, named};
use crate::units::BLOCK_SECONDS;

/// Hz, and the samples in a block.
pub const RATE: usize = 8000;
pub const BLOCK: usize = (RATE as f64 * BLOCK_SECONDS) as usize;
/// A DC offset is taken out with this memory a sample, which is a corner at 25 Hz.
const DC_MEMORY: f64 = 0.98;
const READ_FRAMES: usize = 8192;

pub struct Sketch(pub Spool);

impl Sketch {
    /// Also notes the track's length, picture and sides.
    pub fn of(track: &mut Track, output: &Path, progress: &Progress) -> Result<Self> {
        let mut feed = track.input.feed(&track.gaps)?;
        let format = feed.reader.format.clone();
        // What the engine cannot take is refused before any work.
        Denoiser::check(format.rate as f32, format.channels)
            .with_context(named(&track.input.path))?;
        let mut resampler = Resampler::new([format.rate, RATE as u32], 1.0, 1)?;
        let (mut spool, mut stereo) = (Spool::beside(output)?, StereoMeter::default());
        let (mut frames, mut offset, mut is_last) = (0, 0.0, false);
        progress.start("surveying", format.frames);
        while !is_last {
            let mut samples = feed.read(READ_FRAMES, READ_FRAMES)?;
            samples.iter_mut().for_each(|sample| *sample = sane(*sample));
            if format.channels == 2 {
                // Sides that would cancel are heard as one.
                stereo.add(&samples);
                Some(stereo.sides())
                    .filter(|it| *it == Sides::Reversed)
                    .unwrap_or_default()
                    .mend(&mut samples);
            }
            remix(&mut samples, [format.channels, 1]);
            progress.advance(samples.len());
            (frames, is_last) = (frames + samples.len() as u64, samples.is_empty());
            resampler.process(&mut samples, is_last)?;
            for sample in &mut samples {
                *sample -= offset;
                // The constant keeps the offset from going denormal in silence.
                offset += (1.0 - DC_MEMORY) * *sample + 1e-15;
            }
            spool.add(&samples)?;
        }
        (track.seconds, track.sides) = (format.seconds_of(frames), stereo.sides());
        track.has_picture = feed.reader.has_picture();
        Ok(Self(spool))
    }
}
