//! The engine with its delay taken out, on interleaved samples. Passages of music go past it.

use stillvoice::dsp::{Denoiser, Frame, Listen, Settings};

use crate::audio::{Format, sane, split_channels};
use crate::delivery::Cue;
use crate::units::{BLOCK_SECONDS, amplitude};

pub struct Aligned<'a> {
    pub denoiser: Denoiser,
    cues: &'a [Cue],
    format: Format,
    /// What Listen and Output make of a passage.
    passage_gain: f64,
    /// Input that has no output yet, and output frames still to be dropped at the start.
    waiting: Vec<f64>,
    frames_to_drop: usize,
    frames_given: u64,
}

impl<'a> Aligned<'a> {
    pub fn new(denoiser: Denoiser, format: &Format, cues: &'a [Cue], settings: &Settings) -> Self {
        let is_heard = settings.listen == Listen::Output;
        Self {
            frames_to_drop: denoiser.latency(),
            denoiser,
            cues,
            format: format.clone(),
            passage_gain: f64::from(is_heard) * amplitude(settings.output_db.into()),
            waiting: Vec::new(),
            frames_given: 0,
        }
    }

    /// The input's share of the output at a frame, from 0 to 1. The crossfades lie just outside a passage.
    fn share(&self, frame: u64) -> f64 {
        let now = self.format.seconds_of(frame);
        let is_music =
            |blocks: f64| f64::from(Cue::at(self.cues, now + blocks * BLOCK_SECONDS).is_music);
        let past = (now / BLOCK_SECONDS).fract();
        is_music(0.0).max(is_music(-1.0) * (1.0 - past)).max(is_music(1.0) * past)
    }

    /// Replaces `samples`, which are a block at most, with the output that is ready.
    pub fn process(
        &mut self,
        samples: &mut Vec<f64>,
        others: &[Vec<f32>],
        observer: impl FnMut(&Frame),
    ) {
        let channels = self.format.channels;
        let mut planes = split_channels(samples, channels);
        self.denoiser.process_with_sidechain(&mut planes, others, observer);
        let dropped = self.frames_to_drop.min(planes[0].len());
        let (start, frames) = (self.frames_given, planes[0].len() - dropped);
        self.waiting.append(samples);
        samples.extend(self.waiting.drain(..frames * channels));
        (self.frames_to_drop, self.frames_given) =
            (self.frames_to_drop - dropped, start + frames as u64);
        let has_music = self.share(start) + self.share(self.frames_given) > 0.0;
        for (channel, plane) in planes.iter().enumerate() {
            let own = samples.chunks_exact_mut(channels).map(|frame| &mut frame[channel]);
            let pairs = own.zip(&plane[dropped..]);
            if has_music {
                for ((sample, &wet), share) in pairs.zip((start..).map(|frame| self.share(frame))) {
                    *sample =
                        share * self.passage_gain * sane(*sample) + (1.0 - share) * f64::from(wet);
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
