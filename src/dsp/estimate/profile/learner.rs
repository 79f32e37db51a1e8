//! The mean spectrum of the room, with any speech left out.
//!
//! A stretch of a tenth of a second is speech if the network hears a voice in it and it also stands
//! out from the mean so far. The first test alone would leave out a machine's tone, and the second
//! alone most of a street or a café.

use std::ops::Range;

use educe::Educe;

use crate::dsp::common::grid::{HOP_SECONDS, bin, hops};
use crate::dsp::common::math::{POWER_FLOOR, average};

const STRETCH_HOPS: u32 = hops(0.1);
/// The edges of the bands in which stretches are compared.
const EDGES_HZ: [f32; 12] =
    [90.0, 250.0, 400.0, 600.0, 850.0, 1150.0, 1550.0, 2125.0, 2900.0, 4000.0, 5500.0, 7500.0];
/// A stretch stands out if a band is this many dB above the mean. Steady noise stays within 3.
const STANDING_OUT_DB: f32 = 5.0;
/// Beyond that, all bands may rise together by this many dB, as when a room gets louder.
const SWELL_DB: f32 = 6.0;
/// Learn may start in a word. So once speech has been heard, a much quieter stretch replaces a mean
/// of under five stretches. A longer mean is replaced by five quieter stretches in a row.
const QUIETER_STRETCHES: u32 = 5;
/// For this many stretches after a word, whatever stands out is its echo or a breath.
const TAIL_STRETCHES: u32 = 15;
/// Any other stretch that stands out counts as at most four times the mean: it may be a word's start.
const MOST_OVER_MEAN: f32 = 4.0;
/// A louder sound that stays steady and unvoiced for this many stretches, and for half as long as
/// the mean so far, is the room. What came before it was a fade-in or near silence.
const STEADY_STRETCHES: u32 = 5;

/// How far Learn has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Learning {
    /// How much of the room alone it has heard.
    pub seconds: f32,
    /// Whether it is leaving speech out just now.
    pub hears_speech: bool,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    /// The stretches in the mean, and those of them in which a voice was heard.
    stretches: u32,
    voiced: u32,
    /// Of the present stretch.
    hops: u32,
    has_voice: bool,
    /// Stretches in a row that were much quieter than the mean.
    quieter: u32,
    /// Unvoiced stretches in a row that were like each other, and much louder than the mean.
    steady: u32,
    /// Stretches that may yet be the last word's tail.
    tail: u32,
    hears_speech: bool,
    has_heard_speech: bool,
    /// In any frame so far, whether or not it stood out.
    has_heard_voice: bool,
}

#[derive(Educe)]
#[educe(Clone)]
pub struct Learner {
    /// Of the stretches that were taken for the room, or of the first one so far.
    mean: Vec<f32>,
    stretch: Vec<f32>,
    /// The mean of those steady stretches.
    steady: Vec<f32>,
    counts: Counts,
}

impl Learner {
    pub fn new(bins: usize) -> Self {
        let [mean, stretch, steady] = [(); 3].map(|()| vec![0.0; bins]);
        Self { mean, stretch, steady, counts: Counts::default() }
    }

    pub fn restart(&mut self) {
        self.counts = Counts::default();
    }

    pub fn mean(&self) -> &[f32] {
        &self.mean
    }

    /// How many frames of the room are in the mean.
    pub fn room_hops(&self) -> u32 {
        self.counts.stretches.saturating_mul(STRETCH_HOPS)
    }

    pub fn has_heard_voice(&self) -> bool {
        self.counts.has_heard_voice || self.counts.has_heard_speech
    }

    pub fn progress(&self) -> Learning {
        let seconds = self.room_hops() as f32 * HOP_SECONDS;
        Learning { seconds, hears_speech: self.counts.hears_speech }
    }

    pub fn add(&mut self, power: &[f32], has_voice: bool) {
        let counts = &mut self.counts;
        (counts.hops, counts.has_voice) = (counts.hops + 1, counts.has_voice || has_voice);
        counts.has_heard_voice |= has_voice;
        fold_in(&mut self.stretch, power, counts.hops);
        if counts.stretches == 0 {
            // The network may not have heard enough yet to say.
            counts.has_voice = true;
            self.mean.copy_from_slice(&self.stretch);
        }
        if counts.hops == STRETCH_HOPS {
            self.judge_stretch();
            (self.counts.hops, self.counts.has_voice) = (0, false);
        }
    }

    fn judge_stretch(&mut self) {
        let (is_louder, is_quieter) = compare(&self.stretch, &self.mean);
        let Self { mean, stretch, steady, counts } = self;
        if !is_louder || counts.has_voice {
            counts.steady = 0;
        } else {
            let is_alike = compare(stretch, steady) == (false, false);
            counts.steady = if is_alike { counts.steady + 1 } else { 1 };
            fold_in(steady, stretch, counts.steady);
        }
        if counts.steady >= STEADY_STRETCHES.max(counts.stretches / 2) {
            mean.copy_from_slice(steady);
            *counts = Counts { stretches: counts.steady, ..Counts::default() };
            return;
        }
        let follows_speech = std::mem::take(&mut counts.hears_speech);
        counts.tail = counts.tail.saturating_sub(1);
        counts.quieter = if is_quieter { counts.quieter + 1 } else { 0 };
        let is_short = counts.stretches < QUIETER_STRETCHES;
        let may_be_speech = counts.has_heard_speech || counts.voiced > counts.stretches / 3;
        if is_quieter && may_be_speech && (is_short || counts.quieter >= QUIETER_STRETCHES) {
            mean.copy_from_slice(stretch);
            let is_in_speech = counts.has_voice || counts.tail > 0;
            (counts.stretches, counts.voiced, counts.quieter) = (1, is_in_speech.into(), 0);
            counts.has_heard_speech |= is_in_speech;
        } else if is_louder && (counts.has_voice || counts.tail > 0) {
            (counts.hears_speech, counts.has_heard_speech) = (true, true);
        } else if !follows_speech {
            for (power, mean) in stretch.iter_mut().zip(&*mean).filter(|_| is_louder) {
                *power = power.min(MOST_OVER_MEAN * mean);
            }
            counts.stretches = counts.stretches.saturating_add(1);
            counts.voiced = counts.voiced.saturating_add(counts.has_voice.into());
            fold_in(mean, stretch, counts.stretches);
        }
        if counts.has_voice && (is_louder || is_quieter) {
            counts.tail = TAIL_STRETCHES;
        }
    }
}

/// Whether the stretch stands out from the mean, and whether the mean stands out from it.
fn compare(stretch: &[f32], mean: &[f32]) -> (bool, bool) {
    let bands = EDGES_HZ.windows(2).map(|ends| bin(ends[0])..bin(ends[1]).min(mean.len()));
    let (mut rises, mut count) = ([0.0; EDGES_HZ.len() - 1], 0);
    for band in bands.filter(|band| band.len() > 1) {
        rises[count] = band_db(stretch, band.clone()) - band_db(mean, band);
        count += 1;
    }
    let rises = &mut rises[..count];
    let is_lower_overall = rises.iter().sum::<f32>() < 0.0;
    let is_louder = stands_out(rises);
    rises.iter_mut().for_each(|rise| *rise = -*rise);
    (is_louder, is_lower_overall && stands_out(rises))
}

/// `new` becomes the `count`th item of the mean.
fn fold_in(mean: &mut [f32], new: &[f32], count: u32) {
    let memory = 1.0 - 1.0 / count as f32;
    mean.iter_mut().zip(new).for_each(|(mean, &new)| *mean = average(*mean, new, memory));
}

fn band_db(power: &[f32], band: Range<usize>) -> f32 {
    10.0 * power[band].iter().sum::<f32>().max(POWER_FLOOR).log10()
}

/// Whether some band has risen by more than the room as a whole. It sorts `rises`, which are in dB.
fn stands_out(rises: &mut [f32]) -> bool {
    rises.sort_unstable_by(f32::total_cmp);
    let swell = rises[rises.len() / 4].clamp(0.0, SWELL_DB);
    rises[rises.len() - 1] - swell > STANDING_OUT_DB
}
