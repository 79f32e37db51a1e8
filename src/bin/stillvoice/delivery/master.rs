//! Sums the stems, and brings them to their loudness under a limiter. The sum is measured once, and
//! the gain is then found on those measurements.

use anyhow::Result;

use super::levels::amplitude;
use super::limiter::{Limiter, limited_powers, step_frames};
use super::loudness::{ABSOLUTE_GATE, StepMeter, db, gated, mean, upper_quartile};
use super::room_fill::{FLOOR_DB, RoomFill};
use super::{Delivery, Destination, Measure, Sink, Stem, Written};
use crate::audio::Format;
use crate::files::Progress;

/// The sum is played in blocks of so many of the limiter's steps.
const PLAYED_STEPS: usize = 100;
/// It is measured in steps of 10 ms: ten to a block of the loudness, and fifty to the floor's half second.
const STEP_MILLISECONDS: u32 = 10;
const BLOCK_STEPS: usize = 10;
const FLOOR_STEPS: usize = 50;
/// The search starts with the upper quartile at this level, in dB. That is far over the standard's
/// gate at −70, and a limiter at full scale then takes only what cannot be speech.
const MEASURING_DB: f64 = -30.0;
const SEARCH_STEPS: usize = 12;
/// A file is written again if it is off by the first, in LU, and gets a warning at the second.
const NEAR: f64 = 0.25;
const LEEWAY: f64 = 0.4;
/// The most gain that is added to make up for the limiter, in dB. More would only crush the voice.
const MOST_MAKE_UP: f64 = 12.0;
/// Meters differ on a true peak by about this, in dB, so the limiter aims under the ceiling.
const MARGIN: f64 = 0.2;
/// A lossy codec's usual overshoot, in dB. Allowing for it saves a second encoding.
const OVERSHOOT: f64 = 0.7;
const MOST_REWRITES: usize = 6;
/// A codec's highest overshoot is partly chance. So between the first rewrite and the last, the
/// ceiling goes down by at most this many dB more.
const RETRY_STEP: f64 = 0.3;

pub struct Master {
    stems: Vec<Stem>,
    /// The file's, with its length.
    format: Format,
    target: Option<f64>,
    measure: Measure,
    /// dBTP: what is asked for, and what the limiter is set to.
    ceiling: f64,
    limit: f64,
    /// Of the plain sum.
    steps: Vec<[f32; 2]>,
    /// Whether each block counts toward the loudness.
    counts: Vec<bool>,
    /// How much louder the file comes out than the steps predict, in LU.
    bias: f64,
    /// Of what was last played.
    predicted: f64,
    played: f64,
    rewrites: usize,
    keeps_floor_alive: bool,
    is_filled: bool,
}

impl Master {
    /// The sum ends with the last stem, or with the one that `picture` names. `lossy_gain_db` is the writer's.
    pub fn new(
        (stems, picture): (Vec<Stem>, Option<usize>),
        format: &Format,
        delivery: Delivery,
        lossy_gain_db: Option<f64>,
        progress: &Progress,
    ) -> Result<Self> {
        let last = stems.iter().map(Stem::end).fold(0, i64::max);
        let end = picture.map_or(last, |lead| stems[lead].end());
        let (measure, ceiling) = (
            delivery.loudness.map_or(Measure::Programme, |it| it.1),
            delivery.ceiling.unwrap_or(0.0),
        );
        let mut master = Self {
            stems,
            format: Format { frames: Some(end as u64), ..format.clone() },
            target: delivery.loudness.map(|(target, _)| target),
            measure,
            ceiling,
            limit: ceiling - MARGIN - lossy_gain_db.map_or(0.0, |gain_db| OVERSHOOT + gain_db),
            steps: Vec::new(),
            counts: Vec::new(),
            bias: lossy_gain_db.unwrap_or(0.0),
            predicted: f64::NAN,
            played: f64::NAN,
            rewrites: 0,
            keeps_floor_alive: delivery.destination == Some(Destination::Acx),
            is_filled: false,
        };
        if delivery.levels_turns {
            let loudest = master.stems.iter().map(Stem::speech_power).fold(0.0, f64::max);
            let loudness = master.target.map_or(db(loudest), |target| target - master.bias);
            let headroom = amplitude(master.limit - loudness).powi(2);
            master.stems.iter_mut().for_each(|stem| stem.level(loudest, headroom));
        }
        if master.target.is_some() {
            master.measure_sum(progress)?;
        }
        Ok(master)
    }

    fn meter(&self) -> Result<StepMeter> {
        StepMeter::new(&self.format, STEP_MILLISECONDS, self.measure != Measure::Rms)
    }

    /// Gives `each` the sum in blocks, and last an empty one.
    fn sum(&self, progress: &Progress, mut each: impl FnMut(Vec<f64>) -> Result<()>) -> Result<()> {
        let (frames, block) =
            (self.format.frames.unwrap_or(0), PLAYED_STEPS * step_frames(&self.format));
        for start in (0..frames).step_by(block) {
            let count = block.min((frames - start) as usize);
            let mut sum = vec![0.0; count * self.format.channels];
            self.stems.iter().try_for_each(|stem| stem.add_to(&mut sum, start as i64))?;
            each(sum)?;
            progress.advance(count);
        }
        each(Vec::new())
    }

    fn measure_sum(&mut self, progress: &Progress) -> Result<()> {
        progress.start("measuring", self.format.frames);
        let mut meter = self.meter()?;
        self.sum(progress, |block| meter.add(block))?;
        self.steps = meter.finish()?;
        let frames = BLOCK_STEPS * StepMeter::step_frames(&self.format, STEP_MILLISECONDS);
        let counts = |block| self.stems.iter().any(|it| it.is_programme((block * frames) as i64));
        self.counts = (0..self.steps.len().div_ceil(BLOCK_STEPS)).map(counts).collect();
        if self.measure != Measure::Programme && self.counts.contains(&true) {
            self.counts.fill(true);
        }
        Ok(())
    }

    /// Each block's power from its steps', and 0 where it does not count.
    fn blocks(&self, mut powers: impl Iterator<Item = f64>) -> Vec<f64> {
        let block = |&counts: &bool| f64::from(counts) * mean(powers.by_ref().take(BLOCK_STEPS));
        self.counts.iter().map(block).collect()
    }

    fn loudness(&self, powers: impl Iterator<Item = f64>) -> f64 {
        let blocks = self.blocks(powers);
        db(if self.measure == Measure::Rms {
            mean(blocks.into_iter())
        } else {
            gated(&blocks, ABSOLUTE_GATE)
        })
    }

    fn predict(&self, gain_db: f64, ceiling: f64) -> f64 {
        self.loudness(limited_powers(&self.steps, STEP_MILLISECONDS, [gain_db, ceiling]))
    }

    /// By bisection, since the limiter takes some loudness back. `None` without speech.
    fn find_gain_db(&self) -> Option<f64> {
        let aim = self.target? - self.bias;
        let quartile = upper_quartile(&self.blocks(powers(&self.steps)));
        let start_db = (quartile > 0.0).then(|| MEASURING_DB - db(quartile))?;
        let plain_db = start_db + aim - self.predict(start_db, 0.0);
        let mut bounds = [plain_db - MOST_MAKE_UP, plain_db + MOST_MAKE_UP];
        for _ in 0..SEARCH_STEPS {
            let middle = (bounds[0] + bounds[1]) / 2.0;
            bounds[usize::from(self.predict(middle, self.limit) > aim)] = middle;
        }
        Some(bounds[0])
    }

    /// Gives the sum at its loudness, or without speech at its own level.
    pub fn play(&mut self, sink: Sink, progress: &Progress) -> Result<()> {
        let gain_db = self.find_gain_db().unwrap_or(0.0);
        let (gain, mut meter) = (amplitude(gain_db), self.meter()?);
        let mut fill = None;
        if self.keeps_floor_alive {
            let floor = self.steps.windows(FLOOR_STEPS).map(|half| mean(powers(half)));
            fill = RoomFill::new(gain * gain * floor.fold(1.0, f64::min), self.format.rate);
        }
        self.is_filled = fill.is_some();
        let mut limiter = Limiter::new(&self.format, self.limit);
        progress.start("writing", self.format.frames);
        self.sum(progress, |mut block| {
            block.iter_mut().for_each(|sample| *sample *= gain);
            fill.iter_mut().for_each(|fill| fill.add_to(&mut block));
            // The limiter gives the block before.
            let ready = limiter.process(block);
            sink(&ready)?;
            meter.add(ready)
        })?;
        self.predicted = self.predict(gain_db, self.limit);
        self.played = self.loudness(powers(&meter.finish()?));
        Ok(())
    }

    /// The written file's, by our measure.
    fn loudness_of(&self, written: &Written) -> f64 {
        self.played + written.gain_by_codec(self.measure)
    }

    /// Whether the file's levels are so far off, mostly by a lossy codec, that it must be played again.
    pub fn aims_anew(&mut self, written: &Written) -> bool {
        let over = written.levels.true_peak - (self.ceiling - MARGIN / 2.0);
        let is_over = over > 0.0 && written.levels.true_peak != written.sent.true_peak;
        let bias = Some(self.loudness_of(written) - self.predicted).filter(|lu| lu.is_finite());
        let is_off = bias.is_some_and(|bias| (bias - self.bias).abs() > NEAR);
        if self.rewrites == MOST_REWRITES || !(is_over || is_off) {
            return false;
        }
        self.rewrites += 1;
        if is_over {
            let is_retry = (2..MOST_REWRITES).contains(&self.rewrites);
            let step = if is_retry { over.min(RETRY_STEP) } else { over };
            self.limit = self.limit.min(written.sent.true_peak) - step - MARGIN;
        }
        self.bias = bias.unwrap_or(self.bias);
        true
    }

    pub fn note(&self) -> Option<String> {
        self.is_filled
            .then(|| format!("added room tone at {FLOOR_DB} dBFS, so that no pause is dead"))
    }

    pub fn warnings(&self, written: &Written) -> Vec<String> {
        let (ceiling, loudness) = (self.ceiling, self.loudness_of(written));
        let unit = if self.measure == Measure::Rms { "dBFS" } else { "LUFS" };
        let missed = self.target.filter(|target| (loudness - target).abs() > LEEWAY).map(|target| {
            if loudness.is_finite() {
                format!("it has {loudness:.1} {unit}: {target} cannot be reached under a ceiling of {ceiling} dBTP")
            } else {
                "it has too little speech of its own to measure, so its loudness was not set".into()
            }
        });
        let over = (written.levels.true_peak > ceiling)
            .then(|| format!("its true peak stays over {ceiling} dBTP; try a higher --bitrate"));
        let cancelled = self.stems.iter().find_map(|stem| stem.warning.clone());
        [missed, over, cancelled].into_iter().flatten().collect()
    }
}

fn powers(steps: &[[f32; 2]]) -> impl Iterator<Item = f64> {
    steps.iter().map(|&[power, _]| f64::from(power))
}
