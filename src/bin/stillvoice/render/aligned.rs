//! The engine with its delay taken out, on interleaved samples. Passages of music go past it.

use std::collections::VecDeque;
use std::ops::Range;

use stillvoice::dsp::{Denoiser, Frame, Listen, Settings};

use crate::audio::{sane, split_channels};
use crate::delivery::amplitude;

/// The crossfades lie just outside a passage.
const FADE_SECONDS: f64 = 0.15;

/// The passages of a recording that are not denoised.
pub struct Kept<'a> {
    /// In seconds.
    pub passages: &'a [Range<f64>],
    rate: f64,
    gain: f64,
}

impl<'a> Kept<'a> {
    pub fn new(passages: &'a [Range<f64>], rate: u32, settings: &Settings) -> Self {
        let is_heard = settings.listen == Listen::Output;
        let gain = f64::from(is_heard) * amplitude(settings.output_db.into());
        Self { passages, rate: rate.into(), gain }
    }

    fn touches(&self, frames: Range<u64>) -> bool {
        let [start, end] = [frames.start, frames.end].map(|frame| frame as f64 / self.rate);
        self.passages
            .iter()
            .any(|it| it.start - FADE_SECONDS < end && start < it.end + FADE_SECONDS)
    }

    /// The input's share of the output at a frame, from 0 to 1.
    pub fn share(&self, frame: u64) -> f64 {
        let now = frame as f64 / self.rate;
        let shares =
            self.passages.iter().map(|it| 1.0 - (it.start - now).max(now - it.end) / FADE_SECONDS);
        shares.fold(0.0, f64::max).min(1.0)
    }
}

pub struct Aligned {
    denoiser: Denoiser,
    planes: Vec<Vec<f32>>,
    /// Input that has no output yet, and output frames still to be dropped at the start.
    waiting: VecDeque<f64>,
    frames_to_drop: usize,
    frames_given: u64,
}

impl Aligned {
    pub fn new(denoiser: Denoiser, channels: usize) -> Self {
        let frames_to_drop = denoiser.latency();
        Self {
            denoiser,
            planes: vec![Vec::new(); channels],
            waiting: VecDeque::new(),
            frames_to_drop,
            frames_given: 0,
        }
    }

    /// Replaces `samples` with the output that is ready.
    pub fn process(
        &mut self,
        samples: &mut Vec<f64>,
        others: &[Vec<f32>],
        kept: &Kept,
        observer: impl FnMut(&Frame),
    ) {
        split_channels(samples, &mut self.planes);
        self.denoiser.process_with_sidechain(&mut self.planes, others, observer);
        self.waiting.extend(samples.iter());
        let frames = self.planes[0].len();
        let dropped = self.frames_to_drop.min(frames);
        self.frames_to_drop -= dropped;
        samples.clear();
        let count = (frames - dropped) * self.planes.len();
        let (first, second) = self.waiting.as_slices();
        samples.extend_from_slice(&first[..count.min(first.len())]);
        samples.extend_from_slice(&second[..count.saturating_sub(first.len())]);
        self.waiting.drain(..count);
        let (channels, start) = (self.planes.len(), self.frames_given);
        self.frames_given += (frames - dropped) as u64;
        let has_music = kept.touches(start..self.frames_given);
        for (channel, plane) in self.planes.iter().enumerate() {
            let pairs = samples
                .chunks_exact_mut(channels)
                .map(|it| &mut it[channel])
                .zip(&plane[dropped..]);
            if has_music {
                for ((sample, &wet), share) in pairs.zip((start..).map(|frame| kept.share(frame))) {
                    *sample = share * kept.gain * sane(*sample) + (1.0 - share) * f64::from(wet);
                }
            } else {
                // A sample that the engine left alone keeps the bits that an f32 has no room for.
                pairs.for_each(|(sample, &wet)| {
                    *sample = if *sample as f32 == wet { *sample } else { wet.into() }
                });
            }
        }
    }
}
