//! `--loudness`. The gain is known only at the end, so the engine's output waits in a temporary
//! file, and is played from there through the gain and the limiter.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result};
use stillvoice::dsp::Settings;

use super::levels::{amplitude, loudness_meter};
use super::limiter::{Limiter, step_frames};
use super::output::Written;
use super::{Downmix, Loudness, Sink};
use crate::audio::Format;

/// A block is so many of the limiter's steps, about 100 ms.
const BLOCK_STEPS: usize = 100;
/// With Bleed, a block that has kept under this share of its power, −6 dB, is another talker's.
const OWN_SHARE: f64 = 0.25;
/// A microphone with fewer blocks of its own has no talker, and only its leak would be raised.
const LEAST_OWN_BLOCKS: usize = 10;
/// The search for the gain ends this near the target, in LU. A file may be off by the second.
const NEAR: f64 = 0.1;
const LEEWAY: f64 = 0.4;
const MOST_TRIALS: usize = 8;
/// The most gain that is added to make up for the limiter, in dB. More would only crush the voice.
const MOST_MAKE_UP: f64 = 12.0;
/// Meters differ on a true peak by about this, in dB, so the limiter aims under the ceiling.
const MARGIN: f64 = 0.2;
/// Above any sample, in dBTP.
const NO_CEILING: f64 = 200.0;
const MOST_REWRITES: usize = 4;

fn powers(block: &[f64], channels: usize) -> impl Iterator<Item = f64> {
    (0..channels).map(move |first| block.iter().skip(first).step_by(channels).map(|x| x * x).sum())
}

pub struct Normaliser {
    target: Loudness,
    /// Of the engine's output, and of the file.
    format: Format,
    delivered: Format,
    spool: BufWriter<File>,
    /// With Bleed: each channel's power in each block of the input, as Output would scale it.
    input_powers: Vec<f32>,
    unheard: Vec<f64>,
    settings: Settings,
    /// Each channel's gain, which evens out the microphones of one file.
    trims: Vec<f64>,
    /// What the samples are brought to, which allows for what a lossy codec does to them.
    aim: Loudness,
    gain_db: f64,
    /// What that gain gives, in LUFS.
    loudness: f64,
    rewrites: usize,
    downmix_warning: Option<String>,
}

impl Normaliser {
    /// The temporary file is made in `folder`.
    pub fn new(
        target: Loudness,
        formats: [&Format; 2],
        settings: Settings,
        folder: &Path,
    ) -> Result<Self> {
        let [format, delivered] = formats.map(Format::clone);
        Ok(Self {
            target,
            spool: BufWriter::new(tempfile::tempfile_in(folder).context("cannot write there")?),
            input_powers: Vec::new(),
            unheard: Vec::new(),
            settings,
            trims: vec![1.0; format.channels],
            aim: Loudness { ceiling: target.ceiling - MARGIN, ..target },
            gain_db: 0.0,
            loudness: f64::NEG_INFINITY,
            rewrites: 0,
            downmix_warning: None,
            format,
            delivered,
        })
    }

    fn block_samples(&self) -> usize {
        BLOCK_STEPS * step_frames(&self.format) * self.format.channels
    }

    pub fn add_input(&mut self, samples: &[f64]) {
        self.unheard.extend(samples.iter().filter(|_| self.settings.bleed));
        let (length, scale) =
            (self.block_samples(), amplitude(2.0 * f64::from(self.settings.output_db)));
        for block in self.unheard.chunks_exact(length) {
            self.input_powers
                .extend(powers(block, self.format.channels).map(|power| (scale * power) as f32));
        }
        self.unheard.drain(..self.unheard.len() / length * length);
    }

    pub fn add_output(&mut self, samples: &[f64]) -> Result<()> {
        Ok(samples
            .iter()
            .try_for_each(|&sample| self.spool.write_all(&(sample as f32).to_le_bytes()))?)
    }

    /// Gives each block, and for each channel whether it is that microphone's own sound. The last is empty.
    fn replay(&self, mut take: impl FnMut(Vec<f64>, Vec<bool>) -> Result<()>) -> Result<()> {
        let (mut file, mut input_powers) =
            (BufReader::new(self.spool.get_ref()), self.input_powers.iter());
        file.rewind()?;
        loop {
            let mut bytes = Vec::with_capacity(4 * self.block_samples());
            (&mut file).take(4 * self.block_samples() as u64).read_to_end(&mut bytes)?;
            let block = Vec::from_iter(
                bytes.as_chunks().0.iter().map(|&x| f64::from(f32::from_le_bytes(x))),
            );
            let is_own =
                |power| power > OWN_SHARE * f64::from(*input_powers.next().unwrap_or(&0.0));
            let own = powers(&block, self.format.channels).map(is_own).collect();
            take(block, own)?;
            if bytes.is_empty() {
                return Ok(());
            }
        }
    }

    /// Brings each channel's own speech to the loudest one's. Returns whether any has a talker.
    fn balance(&mut self) -> Result<bool> {
        let channels = self.format.channels;
        let microphone = Format { channels: 1, ..self.format.clone() };
        let one = || anyhow::Ok((loudness_meter(&microphone)?, 0));
        let mut meters = (0..channels).map(|_| one()).collect::<Result<Vec<_>>>()?;
        self.replay(|block, own| {
            for (first, (meter, blocks)) in meters.iter_mut().enumerate() {
                let samples = block.iter().skip(first).step_by(channels);
                meter
                    .add_frames_f64(&Vec::from_iter(samples.map(|x| x * f64::from(own[first]))))?;
                *blocks += usize::from(own[first]);
            }
            Ok(())
        })?;
        let levels = Vec::from_iter(meters.iter().map(|(meter, blocks)| {
            meter
                .loudness_global()
                .ok()
                .filter(|level| level.is_finite() && *blocks >= LEAST_OWN_BLOCKS)
        }));
        let loudest = levels.iter().flatten().copied().reduce(f64::max);
        let trim = |level: &Option<f64>| {
            level.zip(loudest).map_or(1.0, |(own, most)| amplitude(most - own))
        };
        self.trims = levels.iter().map(trim).collect();
        Ok(loudest.is_some())
    }

    /// Gives the recording at its present gain, and notes the loudness of its own speech.
    fn render(&mut self, ceiling: f64, sink: Sink) -> Result<()> {
        let mut downmix = Downmix::new(self.format.channels / self.delivered.channels);
        let mut limiter = Limiter::new(&self.delivered, ceiling);
        let (mut meter, mut was_own) = (loudness_meter(&self.delivered)?, false);
        let gains = Vec::from_iter(self.trims.iter().map(|trim| trim * amplitude(self.gain_db)));
        self.replay(|mut block, own| {
            block.iter_mut().zip(gains.iter().cycle()).for_each(|(sample, gain)| *sample *= gain);
            downmix.process(&mut block);
            let mut ready = limiter.process(block);
            sink(&ready)?;
            if !std::mem::replace(&mut was_own, own.contains(&true)) {
                ready.fill(0.0);
            }
            Ok(meter.add_frames_f64(&ready)?)
        })?;
        (self.loudness, self.downmix_warning) = (meter.loudness_global()?, downmix.warning());
        Ok(())
    }

    /// Finds the gain by trials, since the limiter takes some loudness back, and gives the result.
    pub fn play(&mut self, sink: Sink) -> Result<()> {
        self.spool.flush()?;
        self.gain_db = 0.0;
        if self.settings.bleed && !self.balance()? {
            self.render(self.aim.ceiling, sink)?;
            self.loudness = f64::NEG_INFINITY;
            return Ok(());
        }
        self.render(NO_CEILING, &mut |_| Ok(()))?;
        if self.loudness.is_finite() {
            self.gain_db = self.aim.loudness - self.loudness;
            let (most_gain, mut last) = (self.gain_db + MOST_MAKE_UP, None);
            for _ in 0..MOST_TRIALS {
                self.render(self.aim.ceiling, &mut |_| Ok(()))?;
                let missing = self.aim.loudness - self.loudness;
                if missing.abs() <= NEAR || (missing > 0.0 && self.gain_db == most_gain) {
                    break;
                }
                // The secant method.
                let before = last.replace((self.gain_db, self.loudness));
                let slope = before
                    .map_or(1.0, |(gain, level)| (self.loudness - level) / (self.gain_db - gain));
                self.gain_db = most_gain.min(self.gain_db + missing / slope.clamp(0.1, 1.0));
            }
        }
        self.render(self.aim.ceiling, sink)
    }

    /// The file's loudness over its own speech, less the target.
    fn error(&self, written: &Written) -> f64 {
        self.loudness + (written.levels.loudness - written.sent.loudness) - self.target.loudness
    }

    /// Whether a lossy codec has moved the levels so far that the file must be played again.
    pub fn aims_anew(&mut self, written: &Written) -> bool {
        let over = written.levels.true_peak - (self.target.ceiling - MARGIN / 2.0);
        let by_codec = written.levels.loudness - written.sent.loudness;
        let is_off = (self.aim.loudness + by_codec - self.target.loudness).abs() > LEEWAY - NEAR;
        if written.levels.true_peak == written.sent.true_peak
            || self.rewrites == MOST_REWRITES
            || !(over > 0.0 || is_off)
        {
            return false;
        }
        self.rewrites += 1;
        if over > 0.0 {
            self.aim.ceiling = self.aim.ceiling.min(written.sent.true_peak) - over - MARGIN;
        }
        if by_codec.is_finite() {
            self.aim.loudness = self.target.loudness - by_codec;
        }
        true
    }

    pub fn warnings(&self, written: &Written) -> Vec<String> {
        let (Loudness { loudness, ceiling }, error) = (self.target, self.error(written));
        let missed = if !self.loudness.is_finite() {
            Some(
                "it has too little speech of its own to measure, so its loudness was not set"
                    .into(),
            )
        } else {
            (error.abs() > LEEWAY).then(|| {
                format!("it has {:.1} LUFS: {loudness} cannot be reached under a ceiling of {ceiling} dBTP", loudness + error)
            })
        };
        let is_over = written.levels.true_peak > ceiling;
        let over = is_over
            .then(|| format!("its true peak stays over {ceiling} dBTP; try a higher --bitrate"));
        [missed, over, self.downmix_warning.clone()].into_iter().flatten().collect()
    }
}
