//! Sums the stems, and brings them to their loudness under a limiter. The sum is measured once, and
//! the gain is then found on those measurements.

use anyhow::Result;

use super::leveller::power_of_speech;
use super::limiter::{Limiter, MODEL_STEP_SECONDS, limited_powers, step_frames};
use super::loudness::{ABSOLUTE_GATE, Step, StepMeter, gated, upper_quartile};
use super::room_fill::{RoomFill, padding};
use super::{Delivery, Destination, Levels, Measure, Meter, Sink, Stem, Written};
use crate::audio::Format;
use crate::files::Progress;
use crate::units::{BLOCK_SECONDS, amplitude, db, mean, power};

/// The sum is played in blocks of so many of the limiter's steps.
const PLAYED_STEPS: usize = 100;
/// It is measured in so many steps a block.
const BLOCK_STEPS: usize = (BLOCK_SECONDS / MODEL_STEP_SECONDS) as usize;
/// The search starts with the upper quartile at this level, in dB. That is far over the standard's
/// gate at −70, and a limiter at full scale then takes only what cannot be speech.
const MEASURING_DB: f64 = -30.0;
const SEARCH_STEPS: usize = 12;
const REENCODE_OVER_LU: f64 = 0.25;
const WARN_OVER_LU: f64 = 0.4;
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
    pub format: Format,
    delivery: Delivery,
    /// What the limiter is set to, in dBTP.
    limit: f64,
    /// Of the plain sum.
    steps: Vec<Step>,
    /// Whether each block counts toward the loudness.
    counts: Vec<bool>,
    /// The upper quartile of the blocks of speech and music.
    quartile: f64,
    /// The seconds of room tone that were added at the head and at the tail, or taken off.
    pub padding: [f64; 2],
    /// How much louder the file comes out than the steps predict, in LU.
    bias: f64,
    /// Of what was last played: the gain in dB, the room tone, and the loudness.
    gain_db: f64,
    fill: Option<RoomFill>,
    played: f64,
    rewrites: usize,
}

impl Master {
    /// Without a length in `format`, the sum ends with the last stem. `lossy_gain_db` is the writer's.
    pub fn new(
        stems: Vec<Stem>,
        mut format: Format,
        delivery: Delivery,
        lossy_gain_db: Option<f64>,
    ) -> Self {
        format.frames.get_or_insert(stems.iter().map(Stem::end).fold(0, i64::max) as u64);
        let margin = MARGIN + lossy_gain_db.map_or(0.0, |gain_db| OVERSHOOT + gain_db);
        let mut master = Self {
            stems,
            format,
            delivery,
            limit: delivery.ceiling.unwrap_or(0.0) - margin,
            steps: Vec::new(),
            counts: Vec::new(),
            quartile: 0.0,
            padding: [0.0; 2],
            bias: lossy_gain_db.unwrap_or(0.0),
            gain_db: 0.0,
            fill: None,
            played: f64::NAN,
            rewrites: 0,
        };
        let loudest = master.stems.iter().map(|it| power_of_speech(&it.blocks)).fold(0.0, f64::max);
        let loudness = delivery.loudness.map_or(db(loudest), |target| target - master.bias);
        let headroom = power(master.limit - loudness);
        master.stems.iter_mut().for_each(|stem| stem.set_gains(loudest, headroom));
        master
    }

    fn meter(&self) -> Result<StepMeter> {
        StepMeter::new(&self.format, MODEL_STEP_SECONDS, self.delivery.measure != Measure::Rms)
    }

    /// Gives `each` the sum in blocks with each stem's part of it, and last an empty one.
    fn sum(
        &self,
        progress: &Progress,
        mut each: impl FnMut(Vec<f64>, Vec<Vec<f64>>) -> Result<()>,
    ) -> Result<()> {
        let (frames, block) =
            (self.format.frames.unwrap_or(0), PLAYED_STEPS * step_frames(&self.format));
        for start in (0..frames).step_by(block) {
            let count = block.min((frames - start) as usize);
            let parts = self.stems.iter().map(|stem| stem.read(start as i64, count));
            let (parts, mut sum) =
                (parts.collect::<Result<Vec<_>>>()?, vec![0.0; count * self.format.channels]);
            parts.iter().for_each(|part| sum.iter_mut().zip(part).for_each(|(sum, it)| *sum += it));
            each(sum, parts)?;
            progress.advance(count);
        }
        each(Vec::new(), Vec::new())
    }

    /// Call once, before it is played.
    pub fn measure(&mut self, progress: &Progress) -> Result<()> {
        progress.start("measuring", self.format.frames);
        let mut meter = self.meter()?;
        self.sum(progress, |block, _| meter.add(block))?;
        self.steps = meter.finish()?;
        let frames = BLOCK_STEPS * self.format.frames_in(MODEL_STEP_SECONDS) as usize;
        let counts = |block| self.stems.iter().any(|it| it.is_programme((block * frames) as i64));
        self.counts = (0..self.steps.len().div_ceil(BLOCK_STEPS)).map(counts).collect();
        self.quartile = upper_quartile(&self.blocks(self.steps.iter().map(Step::power)));
        if self.delivery.measure != Measure::Programme && self.quartile > 0.0 {
            self.counts.fill(true);
        }
        Ok(())
    }

    /// Gives a chapter its ends. Call it after `measure`.
    pub fn fit_room_tone(&mut self) {
        self.padding = padding(&self.blocks(self.steps.iter().map(Step::power)));
        let [head, tail] = self.padding.map(|it| (it * f64::from(self.format.rate)) as i64);
        self.stems.iter_mut().for_each(|stem| stem.start += head);
        self.format.frames = self.format.frames.map(|it| it.saturating_add_signed(head + tail));
    }

    /// Each block's power from its steps', and 0 where it does not count.
    fn blocks(&self, mut powers: impl Iterator<Item = f64>) -> Vec<f64> {
        let block = |&counts: &bool| f64::from(counts) * mean(powers.by_ref().take(BLOCK_STEPS));
        self.counts.iter().map(block).collect()
    }

    fn loudness(&self, powers: impl Iterator<Item = f64>) -> f64 {
        if self.delivery.measure == Measure::Rms && self.quartile > 0.0 {
            // Over the length with its new ends, which add next to no power.
            let seconds = self.format.seconds_of(self.format.frames.unwrap_or(0));
            return db(powers.sum::<f64>() * MODEL_STEP_SECONDS / seconds);
        }
        db(gated(&self.blocks(powers), ABSOLUTE_GATE))
    }

    fn predict(&self, gain_db: f64, ceiling: f64) -> f64 {
        self.loudness(limited_powers(&self.steps, gain_db, ceiling))
    }

    /// By bisection, since the limiter takes some loudness back. `None` without speech.
    fn find_gain_db(&self) -> Option<f64> {
        let aim = self.delivery.loudness? - self.bias;
        let start_db = (self.quartile > 0.0).then(|| MEASURING_DB - db(self.quartile))?;
        let plain_db = start_db + aim - self.predict(start_db, 0.0);
        let mut bounds = [plain_db - MOST_MAKE_UP, plain_db + MOST_MAKE_UP];
        for _ in 0..SEARCH_STEPS {
            let middle = (bounds[0] + bounds[1]) / 2.0;
            bounds[usize::from(self.predict(middle, self.limit) > aim)] = middle;
        }
        Some(bounds[0])
    }

    /// Gives the sum at its loudness, or without speech at its own level. Returns each stem's
    /// levels in a mix.
    pub fn play(
        &mut self,
        sink: &mut Sink,
        is_mix: bool,
        progress: &Progress,
    ) -> Result<Vec<Levels>> {
        self.gain_db = self.find_gain_db().unwrap_or(0.0);
        let (gain, mut meter) = (amplitude(self.gain_db), self.meter()?);
        let powers = self.blocks(self.steps.iter().map(|step| gain * gain * step.power()));
        let fill =
            RoomFill::new(&powers, self.padding.iter().any(|&it| it > 0.0), self.format.rate);
        let mut fill = fill.filter(|_| self.delivery.destination == Some(Destination::Acx));
        let (mut limiter, mut last_parts) = (Limiter::new(&self.format, self.limit), Vec::new());
        let meters = self.stems.iter().filter(|_| is_mix).map(|_| Meter::new(&self.format));
        let meters = meters.collect::<Result<Vec<_>>>()?;
        progress.start("writing", self.format.frames);
        self.sum(progress, |mut block, parts| {
            block.iter_mut().for_each(|sample| *sample *= gain);
            fill.iter_mut().for_each(|fill| fill.add_to(&mut block));
            // The limiter gives the block before.
            let ready = limiter.process(block);
            for (meter, mut part) in meters.iter().zip(std::mem::replace(&mut last_parts, parts)) {
                part.iter_mut().zip(&limiter.gains).for_each(|(it, limit)| *it *= gain * limit);
                meter.add(&part);
            }
            sink.write(&ready)?;
            meter.add(ready)
        })?;
        (self.played, self.fill) = (self.loudness(meter.finish()?.iter().map(Step::power)), fill);
        meters.into_iter().map(Meter::finish).collect()
    }

    /// The written file's, by our measure.
    fn loudness_of(&self, written: &Written) -> f64 {
        self.played + written.gain_by_codec(self.delivery.measure)
    }

    /// Whether the file's levels are so far off, mostly by a lossy codec, that it must be played again.
    pub fn aims_anew(&mut self, written: &Written) -> bool {
        let over = written.levels.true_peak - (self.delivery.ceiling.unwrap_or(0.0) - MARGIN / 2.0);
        let is_over = over > 0.0 && written.levels.true_peak != written.sent.true_peak;
        let bias = self.loudness_of(written) - self.predict(self.gain_db, self.limit);
        let bias = Some(bias).filter(|lu| lu.is_finite() && self.delivery.loudness.is_some());
        let is_off = bias.is_some_and(|bias| (bias - self.bias).abs() > REENCODE_OVER_LU);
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

    pub fn notes(&self) -> Vec<String> {
        let end = |(seconds, end): (f64, &str)| {
            let verb = if seconds > 0.0 { "added" } else { "trimmed" };
            (seconds != 0.0)
                .then(|| format!("{verb} {:.1} s of room tone at its {end}", seconds.abs()))
        };
        let ends = self.padding.into_iter().zip(["head", "tail"]).filter_map(end);
        ends.chain(self.fill.as_ref().map(RoomFill::note)).collect()
    }

    pub fn warnings(&self, written: &Written) -> Vec<String> {
        let (ceiling, loudness) = (self.delivery.ceiling.unwrap_or(0.0), self.loudness_of(written));
        let unit = if self.delivery.measure == Measure::Rms { "dBFS" } else { "LUFS" };
        let missed = self.delivery.loudness.filter(|target| (loudness - target).abs() > WARN_OVER_LU).map(|target| {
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
