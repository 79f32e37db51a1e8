//! Hears where a sketch has speech, and how loud. That takes the network, so it runs only on the
//! pieces that are asked about.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use anyhow::Result;
use stillvoice::dsp::{Denoiser, Settings};

use super::notes::{FRAME, PartialTracker, Tuning};
use super::sketch::{BLOCK, RATE, Sketch};
use crate::delivery::{mean, near, sum_of_squares};

/// Blocks: a piece, and what the engine hears before it to settle.
const PIECE: usize = 64;
const LEAD_IN: usize = 10;
/// The voice's level is taken from the loudest piece in each of so many parts of the recording.
const PARTS: usize = 16;
/// A block is a word if the network keeps this share of its power, −9 dB.
const KEPT: f32 = 0.12;
/// It keeps some instruments too. So speech has at least four such blocks within a second each way,
/// and their partials are less in tune than this. A voice has a second of speech.
const MOST_TUNED: f32 = 0.5;
const SPEECH_REACH: usize = 10;
const LEAST_NEAR: usize = 4;
const LEAST_VOICE_BLOCKS: usize = 10;

#[derive(Clone, Copy)]
struct Heard {
    /// The power that the network keeps.
    kept: f32,
    /// Of what it keeps, if that may be a word.
    word: Option<Tuning>,
}

pub struct Listener<'a> {
    sketch: &'a Sketch,
    denoiser: Denoiser,
    pieces: HashMap<usize, Vec<Heard>>,
}

impl<'a> Listener<'a> {
    pub fn new(sketch: &'a Sketch) -> Result<Self> {
        let (mut denoiser, mut settings) = (Denoiser::new(RATE as f32, 1)?, Settings::default());
        settings.hum = false;
        denoiser.set_settings(settings);
        Ok(Self { sketch, denoiser, pieces: HashMap::new() })
    }

    fn heard(&mut self, block: usize) -> Result<Heard> {
        let first = block / PIECE * PIECE;
        let entry = match self.pieces.entry(first) {
            Entry::Occupied(piece) => return Ok(piece.get()[block - first]),
            Entry::Vacant(entry) => entry,
        };
        let lead_in = LEAD_IN.min(first) * BLOCK;
        let count = lead_in + (PIECE + 2) * BLOCK;
        let mut samples = self.sketch.samples.read((first * BLOCK - lead_in) as i64, count)?;
        self.denoiser.reset();
        self.denoiser.process(&mut [&mut samples]);
        // From half a frame before the piece.
        let output =
            [&[0.0; FRAME / 2], &samples[self.denoiser.latency()..]].concat().split_off(lead_in);
        let (mut tracker, mut piece) = (PartialTracker::new(), Vec::new());
        for (at, power) in self.sketch.powers[first..].iter().take(PIECE).enumerate() {
            let around = &output[at * BLOCK..];
            let kept = (sum_of_squares(&around[FRAME / 2..][..BLOCK]) / BLOCK as f64) as f32;
            let tuning = Tuning::of_all(&tracker.block(around)?);
            piece.push(Heard { kept, word: (kept > KEPT * power).then_some(tuning) });
        }
        Ok(entry.insert(piece)[block - first])
    }

    pub fn is_speech(&mut self, block: usize) -> Result<bool> {
        let near = near(block, SPEECH_REACH, self.sketch.powers.len());
        let words = near.filter_map(|at| self.heard(at).map(|it| it.word).transpose());
        let words = words.collect::<Result<Vec<_>>>()?;
        let tuning = words.iter().copied().fold(Tuning::default(), Tuning::with);
        Ok(self.heard(block)?.word.is_some()
            && words.len() >= LEAST_NEAR
            && tuning.mean().norm() < MOST_TUNED)
    }

    /// The mean power that the network keeps of these blocks.
    pub fn kept(&mut self, blocks: Range<usize>) -> Result<f64> {
        let kept = blocks.map(|at| Ok(f64::from(self.heard(at)?.kept)));
        Ok(mean(kept.collect::<Result<Vec<_>>>()?.into_iter()))
    }

    /// The mean power of the speech, if there is any.
    pub fn voice(&mut self) -> Result<Option<f64>> {
        let pieces = self.sketch.powers.chunks(PIECE).map(|piece| piece.iter().sum::<f32>());
        let (pieces, mut powers) = (Vec::from_iter(pieces.enumerate()), Vec::new());
        for part in pieces.chunks(pieces.len().div_ceil(PARTS)) {
            let Some((piece, _)) = part.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
            // Its ends would need the pieces beside it.
            for block in (piece * PIECE..self.sketch.powers.len())
                .take(PIECE - SPEECH_REACH)
                .skip(SPEECH_REACH)
            {
                if self.is_speech(block)? {
                    powers.push(self.heard(block)?.kept.into());
                }
            }
        }
        Ok((powers.len() >= LEAST_VOICE_BLOCKS).then(|| mean(powers.into_iter())))
    }
}
