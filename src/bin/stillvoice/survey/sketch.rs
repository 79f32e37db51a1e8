//! A copy of an input in mono at 8 kHz. The survey can go back and forth in it at little cost.

use std::path::Path;

use anyhow::{Context, Result};
use stillvoice::dsp::Denoiser;

use super::Input;
use crate::audio::{Resampler, sane};
use crate::delivery::{remix, sum_of_squares};
use crate::files::{Progress, Spool, named};

/// Hz.
pub const RATE: usize = 8000;
/// Levels are taken in blocks of 100 ms.
pub const BLOCK: usize = RATE / 10;
/// A DC offset is taken out with this memory a sample, which is a corner at 25 Hz.
const DC_MEMORY: f64 = 0.98;

pub struct Sketch {
    pub samples: Spool,
    /// Each whole block's mean square.
    pub powers: Vec<f32>,
}

impl Sketch {
    pub fn of(input: &Input, output: &Path, progress: &Progress) -> Result<Self> {
        let mut reader = input.open()?;
        let (rate, channels) = (reader.format.rate, reader.format.channels);
        // What the engine cannot take is refused before any work.
        Denoiser::new(rate as f32, channels).with_context(named(&input.path))?;
        let mut resampler = Resampler::new([rate, RATE as u32], 1.0, 1)?;
        let mut sketch = Self { samples: Spool::beside(output)?, powers: Vec::new() };
        let (mut samples, mut waiting, mut offset, mut has_more) =
            (Vec::new(), Vec::new(), 0.0, true);
        progress.start("surveying", reader.format.frames);
        while has_more {
            has_more = reader.read(&mut samples).with_context(named(&input.path))?;
            remix(&mut samples, [channels, 1]);
            progress.advance(samples.len());
            resampler.process(&mut samples, !has_more)?;
            for sample in &mut samples {
                *sample = sane(*sample) - offset;
                // The constant keeps the offset from going denormal in silence.
                offset += (1.0 - DC_MEMORY) * *sample + 1e-15;
            }
            sketch.samples.add(&samples)?;
            waiting.append(&mut samples);
            let (blocks, rest) = waiting.as_chunks::<BLOCK>();
            sketch
                .powers
                .extend(blocks.iter().map(|it| (sum_of_squares(it) / BLOCK as f64) as f32));
            waiting = rest.to_vec();
        }
        Ok(sketch)
    }

    pub fn seconds(&self) -> f64 {
        self.samples.length as f64 / RATE as f64
    }
}
