//! One input's denoised sound. It waits in a temporary file, at the output's rate and on its clock,
//! until the gains that depend on all of it are known.

use std::path::Path;

use anyhow::Result;
use stillvoice::dsp::dot;

use super::leveller::{self, Block, Cue};
use super::loudness::{Step, StepMeter, speech_power};
use super::remix::{Remix, remix};
use crate::audio::{Clock, Format, Resampler};
use crate::files::Spool;
use crate::units::{BLOCK_SECONDS, power};

/// Channels whose levels over time have a cosine over this hold one voice, and keep their balance.
const ONE_VOICE: f32 = 0.9;
/// A channel is a talker's if it is the loudest in so many blocks of speech, and no farther down.
const LEAST_OWN_BLOCKS: usize = 10;
const FAINTEST_DB: f64 = -25.0;

/// Each channel's power gain that brings its own talker to the loudest one. `speech` has each
/// channel's powers, with 0 where there is no speech.
fn balance(speech: &[Vec<f64>]) -> Vec<f64> {
    let level = |channel: &Vec<f64>| {
        let is_own = |at: usize| speech.iter().all(|other| other[at] <= channel[at]);
        let own = Vec::from_iter((0..channel.len()).map(|at| channel[at] * f64::from(is_own(at))));
        let is_enough = own.iter().filter(|&&power| power > 0.0).count() >= LEAST_OWN_BLOCKS;
        f64::from(is_enough) * speech_power(&own)
    };
    let levels = Vec::from_iter(speech.iter().map(level));
    let loudest = levels.iter().copied().fold(0.0, f64::max);
    let amplitudes = |powers: &Vec<f64>| Vec::from_iter(powers.iter().map(|it| it.sqrt() as f32));
    let shapes = Vec::from_iter(speech.iter().map(amplitudes));
    let trim = |own: &Vec<f32>| {
        let is_alike = |it: &[f32]| dot(own, it) > ONE_VOICE * (dot(own, own) * dot(it, it)).sqrt();
        let sides = shapes.iter().zip(&levels).filter(|(shape, _)| is_alike(shape));
        let voice = sides.map(|(_, &level)| level).fold(0.0, f64::max);
        if voice > loudest * power(FAINTEST_DB) { loudest / voice } else { 1.0 }
    };
    shapes.iter().map(trim).collect()
}

/// Takes the engine's output, and measures it on the way.
pub struct Recorder {
    stem: Stem,
    resampler: Resampler,
    remix: Remix,
    /// One a channel.
    meters: Vec<StepMeter>,
    /// `BLOCK_SECONDS`, rounded to the input's frames.
    block_seconds: f64,
}

impl Recorder {
    /// `clock` gives the output's time. The temporary file is made beside `path`.
    pub fn new(input: &Format, output: &Format, clock: Clock, path: &Path) -> Result<Self> {
        let (channels, rate) = ([input.channels, output.channels], f64::from(output.rate));
        let block_seconds = input.seconds_of(input.frames_in(BLOCK_SECONDS));
        let alone = Format::new(input.rate, 1, input.encoding);
        let meters = (0..input.channels).map(|_| StepMeter::new(&alone, BLOCK_SECONDS, true));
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

    /// `has_microphones` is whether the channels may be different talkers'.
    pub fn finish(self, cues: &[Cue], has_microphones: bool) -> Result<Stem> {
        let steps = self.meters.into_iter().map(StepMeter::finish).collect::<Result<Vec<_>>>()?;
        let cue = |at: usize| Cue::at(cues, (at as f64 + 0.5) * self.block_seconds);
        let speech = |steps: &Vec<Step>| {
            Vec::from_iter((0..steps.len()).map(|at| steps[at].power() * f64::from(cue(at).is_own)))
        };
        let mut trims = balance(&Vec::from_iter(steps.iter().map(speech)));
        trims.iter_mut().filter(|_| !has_microphones).for_each(|trim| *trim = 1.0);
        let block = |at: usize| {
            let channels = steps.iter().zip(&trims).map(|(steps, trim)| (steps[at], trim));
            let power = channels.clone().map(|(step, trim)| trim * step.power()).sum::<f64>();
            let peak = channels.map(|(step, trim)| trim * step.peak().powi(2)).fold(0.0, f64::max);
            // A mean of channels has a lower peak, by about as much as each has less power.
            let ([from, to], gain) = (self.stem.channels, self.remix.power_gain());
            Block { power: gain * power, peak: gain * peak * from as f64 / to as f64, cue: cue(at) }
        };
        Ok(Stem {
            blocks: (0..steps[0].len()).map(block).collect(),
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
    pub(super) start: i64,
    block_frames: f64,
    /// Each channel's gain.
    trims: Vec<f64>,
    pub(super) blocks: Vec<Block>,
    /// At the start of each block and the end of the last.
    gains: Vec<f64>,
    pub(super) warning: Option<String>,
}

impl Stem {
    pub(super) fn end(&self) -> i64 {
        self.start + self.spool.length / self.channels[0] as i64
    }

    /// As `leveller::gains`.
    pub(super) fn set_gains(&mut self, target: f64, headroom: f64) {
        self.gains = leveller::gains(&self.blocks, target, headroom);
    }

    /// Whether the block that starts nearest to this frame of the output is its speech or music.
    pub(super) fn is_programme(&self, frame: i64) -> bool {
        let block = ((frame - self.start) as f64 / self.block_frames).round();
        let found = self.blocks.get(block as usize).filter(|_| block >= 0.0);
        found.is_some_and(|it| it.cue.is_own || it.cue.is_music)
    }

    /// So many of the output's frames from this one on.
    pub(super) fn read(&self, frame: i64, frames: usize) -> Result<Vec<f64>> {
        let (channels, first) = (self.channels[0], frame - self.start);
        let stored = self.spool.read(first * channels as i64, frames * channels)?;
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
            let ramp = samples[low..high].iter_mut().enumerate();
            ramp.for_each(|(at, it)| *it *= gain + slope * f64::from(at as i32));
            if high == samples.len() {
                break;
            }
        }
        remix(&mut samples, self.channels);
        Ok(samples)
    }
}
