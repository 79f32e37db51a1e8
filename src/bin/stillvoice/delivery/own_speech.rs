//! Finds the blocks of a recording that hold each microphone's own speech. Only those count toward
//! its loudness, so room tone and another talker's leak are never raised.

use anyhow::Result;
use stillvoice::dsp::{Denoiser, Frame, Settings};

use super::levels::amplitude;
use crate::audio::{Format, split_channels};

/// A block is speech within so many blocks of a flagged frame, which takes in a word's edges.
const REACH: usize = 3;
/// A rustle is flagged too. So a channel has speech only if the chance of a pause is under this in
/// a tenth of its frames, or in a second's worth.
const SURE: f32 = 0.02;
const ENOUGH_SURE_FRAMES: usize = 62;
/// With Bleed, a block that has kept under this share of its power, −6 dB, is another talker's.
const OWN_SHARE: f32 = 0.25;
/// With Bleed, a microphone with fewer blocks of its own has no talker.
const LEAST_OWN_BLOCKS: usize = 10;

/// The sum of squares in each block, `[channel][block]`.
struct BlockEnergies {
    sums: Vec<Vec<f32>>,
    frames: usize,
}

impl BlockEnergies {
    fn add(&mut self, samples: &[f64], block_frames: usize) {
        for frame in samples.chunks_exact(self.sums.len()) {
            let block = self.frames / block_frames;
            for (sums, sample) in self.sums.iter_mut().zip(frame) {
                sums.resize(block + 1, 0.0);
                sums[block] += (sample * sample) as f32;
            }
            self.frames += 1;
        }
    }
}

/// What the speech detector has said of a channel.
#[derive(Clone, Default)]
struct Flags {
    /// Whether each block has a flagged frame.
    blocks: Vec<bool>,
    frames: usize,
    sure_frames: usize,
}

impl Flags {
    fn add(&mut self, frame: &Frame, block_frames: usize) {
        let (block, detection) = (frame.centre as usize / block_frames, frame.detection);
        self.blocks.resize(block + 1, false);
        self.blocks[block] |= detection.speech;
        self.frames += 1;
        self.sure_frames += usize::from(detection.speech && detection.value < SURE);
    }

    fn is_speech(&self, block: usize) -> bool {
        let mut near = self.blocks.iter().take(block + REACH + 1).skip(block.saturating_sub(REACH));
        self.sure_frames > ENOUGH_SURE_FRAMES.min(self.frames / 10) && near.any(|&flag| flag)
    }
}

pub struct OwnSpeech {
    settings: Settings,
    block_frames: usize,
    /// Only the default mode's flag tells speech from any noise, so it runs beside another mode.
    listener: Option<(Denoiser, Vec<Vec<f32>>)>,
    flags: Vec<Flags>,
    input: BlockEnergies,
    output: BlockEnergies,
}

impl OwnSpeech {
    pub fn new(format: &Format, settings: Settings, block_frames: usize) -> Result<Self> {
        let (rate, channels) = (format.rate as f32, format.channels);
        let mut listener = None;
        if settings.mode != Settings::default().mode {
            listener = Some((Denoiser::new(rate, channels)?, vec![Vec::new(); channels]));
        }
        let [input, output] =
            [(); 2].map(|()| BlockEnergies { sums: vec![Vec::new(); channels], frames: 0 });
        let flags = vec![Flags::default(); channels];
        Ok(Self { settings, block_frames, listener, flags, input, output })
    }

    pub fn add_input(&mut self, samples: &[f64]) {
        self.input.add(samples, self.block_frames);
        if let Some((listener, planes)) = &mut self.listener {
            split_channels(samples, planes);
            let count = |frame: &Frame| self.flags[frame.channel].add(frame, self.block_frames);
            listener.process_observed(planes, count);
        }
    }

    pub fn add_frame(&mut self, frame: &Frame) {
        if self.listener.is_none() {
            self.flags[frame.channel].add(frame, self.block_frames);
        }
    }

    pub fn add_output(&mut self, samples: &[f64]) {
        self.output.add(samples, self.block_frames);
    }

    /// The output's RMS in each block of own speech and 0 in the others, `[channel][block]`.
    pub fn levels(&self) -> Vec<Vec<f64>> {
        (0..self.flags.len()).map(|channel| self.levels_of(channel)).collect()
    }

    fn levels_of(&self, channel: usize) -> Vec<f64> {
        let Settings { bypass, bleed, stereo_link, output_db, .. } = self.settings;
        let flags = &self.flags[if stereo_link && self.listener.is_none() { 0 } else { channel }];
        let least_share =
            if bleed { OWN_SHARE * amplitude(2.0 * f64::from(output_db)) as f32 } else { 0.0 };
        let energies = self.input.sums[channel].iter().zip(&self.output.sums[channel]);
        let mut levels = Vec::from_iter(energies.enumerate().map(|(block, (&input, &output))| {
            // Bypass asks for no judgement of the sound, so all of it counts.
            let is_own =
                bypass || (flags.is_speech(block) && (!bleed || output > least_share * input));
            if is_own { (f64::from(output) / self.block_frames as f64).sqrt() } else { 0.0 }
        }));
        if bleed && levels.iter().filter(|&&level| level > 0.0).count() < LEAST_OWN_BLOCKS {
            levels.fill(0.0);
        }
        levels
    }
}
