//! Finds the blocks of a recording that hold each microphone's own speech. Only those count toward
//! its loudness, so room tone and another talker's leak are never raised.

use anyhow::Result;
use stillvoice::dsp::{Denoiser, Frame, Settings};

use super::levels::{amplitude, sum_of_squares};
use super::loudness::{StepMeter, near};
use super::voicing::Voicing;
use crate::audio::{Format, split_channels};

pub const BLOCK_MILLISECONDS: u32 = 100;
/// A block is speech within so many blocks of a flagged frame, which takes in a word's edges.
const REACH: usize = 3;
/// A rustle is flagged too. So a channel has speech only if the chance of a pause is under this in
/// a tenth of its frames, or in a second's worth.
const SURE: f32 = 0.02;
const ENOUGH_SURE_FRAMES: usize = 62;
/// With Bleed, a block that has kept under this share of its power, −6 dB, is another talker's.
const OWN_SHARE: f32 = 0.25;
/// So is one that is 8 dB farther under this microphone's loudest speech than another microphone is
/// under its own. That covers the first words, before Bleed has learned.
const OWN_LEVEL: f32 = 0.16;
/// With Bleed, a microphone with fewer blocks of its own has no talker.
const LEAST_OWN_BLOCKS: usize = 10;

/// One channel's sum of squares in each block.
#[derive(Clone, Default)]
struct Energies {
    sums: Vec<f32>,
    frames: usize,
}

impl Energies {
    fn add(&mut self, mut samples: &[f32], block_frames: usize) {
        while !samples.is_empty() {
            let room = block_frames - self.frames % block_frames;
            let (now, later) = samples.split_at(samples.len().min(room));
            self.sums.resize(self.frames / block_frames + 1, 0.0);
            self.sums[self.frames / block_frames] += sum_of_squares(now) as f32;
            (self.frames, samples) = (self.frames + now.len(), later);
        }
    }

    /// The highest within reach of each block, against this microphone's loudest speech.
    fn relative(&self) -> Vec<f32> {
        let mut sorted = self.sums.clone();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let top = sorted.get(LEAST_OWN_BLOCKS).copied().unwrap_or(f32::MAX);
        let highest = |block| {
            self.sums[near(block, REACH, self.sums.len())].iter().copied().fold(0.0, f32::max) / top
        };
        (0..self.sums.len()).map(highest).collect()
    }
}

/// What the speech detector has said of a channel.
#[derive(Clone, Default)]
struct Flags {
    /// Whether each block has a flagged frame.
    blocks: Vec<bool>,
    voicing: Vec<Voicing>,
    frames: usize,
    sure_frames: usize,
}

impl Flags {
    fn add(&mut self, frame: &Frame, block_frames: usize) {
        let (block, detection) = (frame.centre as usize / block_frames, frame.detection);
        self.blocks.resize(block + 1, false);
        self.blocks[block] |= detection.speech;
        self.voicing.resize(block + 1, Voicing::default());
        self.voicing[block].add(frame);
        self.frames += 1;
        self.sure_frames += usize::from(detection.speech && detection.value < SURE);
    }

    fn is_speech(&self, block: usize) -> bool {
        self.sure_frames > ENOUGH_SURE_FRAMES.min(self.frames / 10)
            && self.blocks[near(block, REACH, self.blocks.len())].contains(&true)
    }
}

pub struct OwnSpeech {
    settings: Settings,
    block_frames: usize,
    /// Only the default mode's flag tells speech from any noise, so it runs beside another mode.
    listener: Option<Denoiser>,
    planes: Vec<Vec<f32>>,
    flags: Vec<Flags>,
    /// The input's channels, and then the other microphones'.
    input: Vec<Energies>,
    output: Vec<Energies>,
}

impl OwnSpeech {
    pub fn new(format: &Format, settings: Settings) -> Result<Self> {
        let (rate, channels) = (format.rate as f32, format.channels);
        let needs_listener = settings.mode != Settings::default().mode;
        Ok(Self {
            settings,
            block_frames: StepMeter::step_frames(format, BLOCK_MILLISECONDS),
            listener: needs_listener.then(|| Denoiser::new(rate, channels)).transpose()?,
            planes: vec![Vec::new(); channels],
            flags: vec![Flags::default(); channels],
            input: Vec::new(),
            output: vec![Energies::default(); channels],
        })
    }

    /// With the same stretch of the other microphones.
    pub fn add_input(&mut self, samples: &[f64], others: &[Vec<f32>]) {
        split_channels(samples, &mut self.planes);
        self.input.resize(self.planes.len() + others.len(), Energies::default());
        let channels = self.input.iter_mut().zip(self.planes.iter().chain(others));
        channels.for_each(|(energies, plane)| energies.add(plane, self.block_frames));
        if let Some(listener) = &mut self.listener {
            let count = |frame: &Frame| self.flags[frame.channel].add(frame, self.block_frames);
            listener.process_observed(&mut self.planes, count);
        }
    }

    pub fn add_frame(&mut self, frame: &Frame) {
        if self.listener.is_none() {
            self.flags[frame.channel].add(frame, self.block_frames);
        }
    }

    pub fn add_output(&mut self, samples: &[f64]) {
        split_channels(samples, &mut self.planes);
        let channels = self.output.iter_mut().zip(&self.planes);
        channels.for_each(|(energies, plane)| energies.add(plane, self.block_frames));
    }

    /// Whether the channels may be different talkers' microphones.
    pub(super) fn has_microphones(&self) -> bool {
        self.settings.bleed
    }

    pub(super) fn is_voiced(&self, block: usize) -> bool {
        self.flags.iter().filter_map(|flags| flags.voicing.get(block)).any(|it| it.is_voiced())
    }

    /// Whether each block has that channel's own speech, `[channel][block]`.
    pub(super) fn blocks(&self) -> Vec<Vec<bool>> {
        let compared = self.input.iter().filter(|_| self.settings.bleed);
        let levels = Vec::from_iter(compared.map(Energies::relative));
        (0..self.flags.len()).map(|channel| self.blocks_of(channel, &levels)).collect()
    }

    fn blocks_of(&self, channel: usize, levels: &[Vec<f32>]) -> Vec<bool> {
        let Settings { bypass, bleed, stereo_link, output_db, .. } = self.settings;
        let flags = &self.flags[if stereo_link && self.listener.is_none() { 0 } else { channel }];
        let (input, output) = (&self.input[channel].sums, &self.output[channel].sums);
        let least_share = OWN_SHARE * amplitude(2.0 * f64::from(output_db)) as f32;
        let is_leak = |block: usize| {
            let loudest = levels.iter().filter_map(|it| it.get(block)).copied().fold(0.0, f32::max);
            output[block] <= least_share * input[block]
                || levels[channel][block] < OWN_LEVEL * loudest
        };
        // Bypass asks for no judgement of the sound, so all of it counts.
        let is_own = |block| bypass || (flags.is_speech(block) && !(bleed && is_leak(block)));
        let mut blocks = Vec::from_iter((0..output.len()).map(is_own));
        if bleed && blocks.iter().filter(|&&is_own| is_own).count() < LEAST_OWN_BLOCKS {
            blocks.fill(false);
        }
        blocks
    }
}
