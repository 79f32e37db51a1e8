//! One input's denoised sound. It waits in a temporary file, at the output's rate and on its clock,
//! until the gains that depend on all of it are known.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;

use super::leveller::{self, Block, Content};
use super::loudness::{StepMeter, speech_power};
use super::own_speech::{BLOCK_MILLISECONDS, OwnSpeech};
use super::remix::{Remix, remix};
use crate::audio::{Clock, Format, Resampler};
use crate::files::Spool;

/// Channels whose levels over time have a cosine over this hold one voice, and keep their balance.
const ONE_VOICE: f64 = 0.9;

/// Of two channels' amplitudes over time, from their powers.
fn cosine(a: &[f64], b: &[f64]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a * b).sqrt()).sum::<f64>();
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}

/// Each channel's power gain that brings its own speech to the loudest one's.
fn balance(speech: &[Vec<f64>]) -> Vec<f64> {
    let powers = Vec::from_iter(speech.iter().map(|own| speech_power(own)));
    let loudest = powers.iter().copied().fold(0.0, f64::max);
    let trim = |own: &Vec<f64>| {
        let sides = speech.iter().zip(&powers).filter(|(it, _)| cosine(own, it) > ONE_VOICE);
        let voice = sides.map(|(_, &power)| power).fold(0.0, f64::max);
        if voice > 0.0 { loudest / voice } else { 1.0 }
    };
    speech.iter().map(trim).collect()
}

/// Takes the engine's output, and measures it on the way.
pub struct Recorder {
    stem: Stem,
    resampler: Resampler,
    remix: Remix,
    /// One a channel.
    meters: Vec<StepMeter>,
    block_seconds: f64,
}

impl Recorder {
    /// `clock` gives the output's time. The temporary file is made beside `path`.
    pub fn new([input, output]: [&Format; 2], clock: Clock, path: &Path) -> Result<Self> {
        let (channels, rate) = ([input.channels, output.channels], f64::from(output.rate));
        let block_seconds =
            input.seconds_of(StepMeter::step_frames(input, BLOCK_MILLISECONDS) as u64);
        let alone = Format::new(input.rate, 1, input.encoding);
        let meters = (0..input.channels).map(|_| StepMeter::new(&alone, BLOCK_MILLISECONDS, true));
        let stem = Stem {
            spool: Spool::beside(path)?,
            channels,
            start: (clock.start * rate).round() as i64,
            block_frames: block_seconds * clock.pace * rate,
            trims: Vec::new(),
            blocks: Vec::new(),
            gains: Vec::new(),
            warning: None,
        };
        Ok(Self {
            stem,
            resampler: Resampler::new([input.rate, output.rate], clock.pace, input.channels)?,
            remix: Remix::new(channels),
            meters: meters.collect::<Result<_>>()?,
            block_seconds,
        })
    }

    pub fn add(&mut self, samples: &mut Vec<f64>, is_last: bool) -> Result<()> {
        let channels = self.meters.len();
        for (channel, meter) in self.meters.iter_mut().enumerate() {
            meter.add(samples.chunks_exact(channels).map(|frame| frame[channel]))?;
        }
        self.remix.process(&mut samples.clone());
        self.resampler.process(samples, is_last)?;
        self.stem.spool.add(samples)
    }

    /// `music` is in the input's seconds.
    pub fn finish(self, speech: &OwnSpeech, music: &[Range<f64>]) -> Result<Stem> {
        let steps = self.meters.into_iter().map(StepMeter::finish).collect::<Result<Vec<_>>>()?;
        let own = Vec::from_iter(steps.iter().zip(speech.blocks()).map(|(steps, is_own)| {
            let blocks = steps.iter().zip(is_own);
            Vec::from_iter(blocks.map(|(&[power, _], is_own)| f64::from(power) * f64::from(is_own)))
        }));
        let trims = if speech.has_microphones() { balance(&own) } else { vec![1.0; own.len()] };
        let block = |at: usize| {
            let powers =
                steps.iter().zip(&trims).map(|(steps, trim)| trim * f64::from(steps[at][0]));
            let seconds = (at as f64 + 0.5) * self.block_seconds;
            let content = if music.iter().any(|passage| passage.contains(&seconds)) {
                Content::Music
            } else if own.iter().any(|own| own[at] > 0.0) {
                Content::Speech { is_voiced: speech.is_voiced(at) }
            } else {
                Content::Other
            };
            let peaks = steps
                .iter()
                .zip(&trims)
                .map(|(steps, trim)| trim * f64::from(steps[at][1]).powi(2));
            // A mean of channels has a lower peak, by about as much as each has less power.
            let [from, to] = self.stem.channels.map(|count| count as f64);
            let peak = peaks.fold(0.0, f64::max) * self.remix.power_gain() * from / to;
            Block { power: self.remix.power_gain() * powers.sum::<f64>(), peak, content }
        };
        Ok(Stem {
            blocks: (0..own[0].len()).map(block).collect(),
            trims: trims.iter().map(|power| power.sqrt()).collect(),
            warning: self.remix.warning(),
            ..self.stem
        })
    }
}

pub struct Stem {
    spool: Spool,
    /// Its own, and the output's.
    channels: [usize; 2],
    /// In the output's frames.
    start: i64,
    block_frames: f64,
    /// Each channel's gain.
    trims: Vec<f64>,
    blocks: Vec<Block>,
    /// At the start of each block and the end of the last. Empty unless it is levelled.
    gains: Vec<f64>,
    pub(super) warning: Option<String>,
}

impl Stem {
    pub(super) fn end(&self) -> i64 {
        self.start + self.spool.length / self.channels[0] as i64
    }

    pub(super) fn speech_power(&self) -> f64 {
        leveller::power_of_speech(&self.blocks)
    }

    pub(super) fn level(&mut self, power: f64, headroom: f64) {
        self.gains = leveller::gains(&self.blocks, power, headroom);
    }

    /// Whether the block that starts nearest to this frame of the output is speech or music.
    pub(super) fn is_programme(&self, frame: i64) -> bool {
        let block = ((frame - self.start) as f64 / self.block_frames).round();
        block >= 0.0
            && self.blocks.get(block as usize).is_some_and(|it| it.content != Content::Other)
    }

    /// `sum` is the output from this frame on.
    pub(super) fn add_to(&self, sum: &mut [f64], frame: i64) -> Result<()> {
        let ([channels, width], first) = (self.channels, frame - self.start);
        let stored = self.spool.read(first * channels as i64, sum.len() / width * channels)?;
        let mut samples = Vec::from_iter(stored.into_iter().map(f64::from));
        for (channel, trim) in self.trims.iter().enumerate().filter(|(_, trim)| **trim != 1.0) {
            samples.chunks_exact_mut(channels).for_each(|frame| frame[channel] *= trim);
        }
        // The gain runs straight within each block. The channels of a frame differ by next to nothing.
        let edge = |block: usize| {
            let frame = (block as f64 * self.block_frames).round() as i64;
            (frame - first) * channels as i64
        };
        let first_block = (first as f64 / self.block_frames - 1.0) as usize;
        for (block, &[from, to]) in self.gains.array_windows().enumerate().skip(first_block) {
            let [start, end] = [block, block + 1].map(edge);
            let [low, high] = [start, end].map(|at| at.clamp(0, samples.len() as i64) as usize);
            let slope = (to - from) / (end - start) as f64;
            let gain = from + slope * (low as i64 - start) as f64;
            samples[low..high]
                .iter_mut()
                .enumerate()
                .for_each(|(at, it)| *it *= gain + slope * f64::from(at as i32));
            if high == samples.len() {
                break;
            }
        }
        remix(&mut samples, self.channels);
        sum.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
        Ok(())
    }
}
