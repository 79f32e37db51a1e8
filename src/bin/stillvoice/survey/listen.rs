//! Hears what each block of a sketch holds: a voice, music alone, or music under the voice.

use std::array::from_fn;
use std::ops::Range;

use anyhow::Result;
use stillvoice::dsp::{SpeechDetector, speech_segments};

use super::Sought;
use super::beat::has_beat;
use super::notes::{
    Chord, FRAME, FRAMES_A_BLOCK, PartialTracker, Tuning, centre_of, has_notes, spectra,
};
use super::sketch::{BLOCK, RATE, Sketch};
use super::voicing::Voicing;
use crate::files::{Progress, side_by_side};
use crate::traces::WINDOW_POWER;
use crate::units::{BLOCK_SECONDS, near, quantile, sum_of_squares};

/// Blocks. Pieces are heard side by side, each with a margin in which the network settles.
const PIECE: usize = 300;
const MARGIN: usize = 20;
/// Music is sought in windows of 3 s, every 0.5 s.
const WINDOW: usize = 30;
const STEP: usize = 5;
/// Music may be the programme from 10 dB under the upper quartile of all blocks.
const LOUD: f64 = 0.1;
/// The detector's hop in samples, and its bins. Each is four bins of a chord's frame.
const DETECTOR_HOP: usize = 128;
const DETECTOR_BINS: usize = DETECTOR_HOP + 1;
/// A standing tone is so many times the valley within so many bins.
const TONE_HEIGHT: f64 = 1.5;
const TONE_REACH: usize = 3;
/// A rustle is flagged too. So a track has speech only if the chance of a pause is under this in
/// a tenth of its frames, or in a second's worth.
const SURE: f32 = 0.02;
const ENOUGH_SURE_FRAMES: usize = 62;
/// A block is a word if the network keeps this share of its power, −9 dB.
const KEPT: f64 = 0.12;
/// It keeps some instruments too. So talk has at least four words within a second each way, and
/// their partials are less in tune than this.
const MOST_TUNED: f32 = 0.5;
const TALK_REACH: usize = 10;
const LEAST_WORDS: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Block {
    /// Mean squares: of all, and of what the network keeps.
    pub power: f64,
    pub voice: f64,
    /// By the engine's rule, for which singing, laughs and loud breaths count.
    pub is_speech: bool,
    pub is_voiced: bool,
    /// Whether it is speech that stands out, and is not in tune.
    pub is_talk: bool,
    /// Whether it lies in a window of music.
    pub is_musical: bool,
    /// Whether what the network removes is music, in the window around it.
    pub has_bed: bool,
}

/// What is heard of a block, before its neighbours are known.
#[derive(Clone, Copy, Default)]
struct Reading {
    block: Block,
    voicing: Voicing,
    tuning: Tuning,
    /// The times of its first and last flagged frames, in seconds.
    flagged: Option<[f64; 2]>,
    sure_frames: usize,
}

/// Adds to the readings what the network hears, and gives each of its frames' gains.
fn detect(
    samples: &[f32],
    first: usize,
    readings: &mut [Reading],
) -> Result<Vec<[f32; DETECTOR_BINS]>> {
    let mut gains = Vec::new();
    SpeechDetector::new(RATE as f32)?.process(samples, |frame| {
        gains.push(from_fn(|bin| frame.gains[bin].min(1.0)));
        let Some(reading) = readings.get_mut(frame.centre as usize / BLOCK) else { return };
        let kept = frame.power.iter().zip(frame.gains).map(|(power, gain)| power * gain * gain);
        let mean_square = kept.sum::<f32>() / (DETECTOR_BINS as f32 * WINDOW_POWER);
        reading.block.voice += f64::from(mean_square) * DETECTOR_HOP as f64 / BLOCK as f64;
        reading.voicing.add(frame);
        if frame.detection.speech {
            let time = ((first * BLOCK) as f64 + frame.centre as f64) / RATE as f64;
            reading.flagged.get_or_insert([time; 2])[1] = time;
            reading.sure_frames += usize::from(frame.detection.value < SURE);
        }
    });
    Ok(gains)
}

/// Each block's chords, with each bin weighted by `weigh` of the network's gains during the frame.
fn chords(
    spectra: &[Vec<f32>],
    gains: &[[f32; DETECTOR_BINS]],
    weigh: impl Fn(&[[f32; DETECTOR_BINS]]) -> [f32; DETECTOR_BINS],
) -> Vec<Chord> {
    let mut tracker = PartialTracker::new();
    let chord = |(index, amplitudes): (usize, &Vec<f32>)| {
        let weights =
            weigh(near(gains, centre_of(index) / DETECTOR_HOP, FRAME / DETECTOR_HOP / 2 - 1));
        let weighted = amplitudes.iter().enumerate().map(|(bin, it)| it * weights[(bin + 2) / 4]);
        tracker.follow(&Vec::from_iter(weighted))
    };
    spectra.iter().enumerate().map(chord).collect()
}

/// The network's gains would make a hum's tones come and go, like notes.
fn flatten_standing_tones(spectra: &mut [Vec<f32>]) {
    let usual = |bin: usize| quantile(spectra.iter().step_by(8).map(|it| it[bin].into()), 0.25);
    let floor = Vec::from_iter((0..spectra.first().map_or(0, Vec::len)).map(usual));
    for (bin, own) in floor.iter().enumerate().filter(|(_, own)| **own > 0.0) {
        let valley = near(&floor, bin, TONE_REACH).iter().copied().fold(*own, f64::min);
        spectra.iter_mut().for_each(|it| it[bin] *= (TONE_HEIGHT * valley / own).min(1.0) as f32);
    }
}

/// The middle blocks of the windows that sound like music.
fn musical(chords: &[Chord]) -> impl Iterator<Item = usize> {
    let windows = chords.windows(WINDOW * FRAMES_A_BLOCK).step_by(STEP * FRAMES_A_BLOCK);
    let found = (WINDOW / 2..).step_by(STEP).zip(windows);
    found
        .filter(|(_, window)| {
            has_notes(window) || has_beat(&Vec::from_iter(window.iter().map(|it| it.bands)))
        })
        .map(|(middle, _)| middle)
}

/// The flags for music are set at their windows' middles.
fn read_piece(
    sketch: &Sketch,
    piece: Range<usize>,
    count: usize,
    sought: Sought,
) -> Result<Vec<Reading>> {
    let first = piece.start.saturating_sub(MARGIN);
    let length = count.min(piece.end + MARGIN) - first;
    let around =
        sketch.0.read((first * BLOCK) as i64 - FRAME as i64 / 2, length * BLOCK + FRAME)?;
    let (samples, mut readings) = (&around[FRAME / 2..], vec![Reading::default(); length]);
    for (reading, block) in readings.iter_mut().zip(samples.chunks(BLOCK)) {
        reading.block.power = sum_of_squares(block) / BLOCK as f64;
    }
    let gains = if sought.speech { detect(samples, first, &mut readings)? } else { Vec::new() };
    let mut spectra = spectra(&around, if sought.music { length } else { 0 })?;
    let whole = chords(&spectra, &gains, |_| [1.0; _]);
    musical(&whole).for_each(|at| readings[at].block.is_musical = true);
    if !sought.speech && readings.iter().any(|it| it.block.is_musical) {
        return read_piece(sketch, piece, count, Sought { speech: true, ..sought });
    } else if sought.speech {
        flatten_standing_tones(&mut spectra);
        let most = |gains: &[[f32; _]]| from_fn(|bin| gains.iter().fold(0.0, |a, b| b[bin].max(a)));
        let removed = chords(&spectra, &gains, |gains| most(gains).map(|gain| 1.0 - gain));
        musical(&removed).for_each(|at| readings[at].block.has_bed = true);
        let kept = chords(&spectra, &gains, most);
        let blocks = readings.iter_mut().zip(kept.chunks(FRAMES_A_BLOCK));
        blocks.for_each(|(reading, chords)| reading.tuning = Tuning::of_all(chords));
    }
    Ok(readings.drain(piece.start - first..piece.end - first).collect())
}

pub fn blocks(sketch: &Sketch, sought: Sought, progress: &Progress) -> Result<Vec<Block>> {
    let count = (sketch.0.length as usize).div_ceil(BLOCK);
    progress.start("listening", Some(count as u64));
    let pieces = side_by_side((0..count).step_by(PIECE), |start| {
        let piece = read_piece(sketch, start..count.min(start + PIECE), count, sought);
        piece.inspect(|piece| progress.advance(piece.len()))
    });
    let readings = pieces?.concat();
    let is_word = |it: &&Reading| it.block.voice > KEPT * it.block.power;
    let block = |at: usize| {
        let words = near(&readings, at, TALK_REACH).iter().filter(is_word);
        let tuning = words.clone().map(|it| it.tuning).fold(Tuning::default(), Tuning::with);
        let middles = &readings[at.saturating_sub(WINDOW / 2 - 1)..count.min(at + WINDOW / 2 + 1)];
        Block {
            is_voiced: readings[at].voicing.is_voiced(),
            is_talk: is_word(&&readings[at])
                && words.count() >= LEAST_WORDS
                && tuning.mean().norm() < MOST_TUNED,
            is_musical: middles.iter().any(|it| it.block.is_musical),
            has_bed: near(&readings, at, STEP / 2).iter().any(|it| it.block.has_bed),
            ..readings[at].block
        }
    };
    let mut found = Vec::from_iter((0..count).map(block));
    let sure_frames = readings.iter().map(|it| it.sure_frames).sum::<usize>();
    if sure_frames > ENOUGH_SURE_FRAMES.min(count * BLOCK / DETECTOR_HOP / 10) {
        let flagged = readings.iter().filter_map(|it| it.flagged).flatten().collect();
        for segment in speech_segments(flagged, count as f64 * BLOCK_SECONDS) {
            let [start, end] = [segment.start, segment.end].map(|it| (it / BLOCK_SECONDS) as usize);
            found[start..count.min(end + 1)].iter_mut().for_each(|it| it.is_speech = true);
        }
    }
    found.iter_mut().for_each(|block| block.is_talk &= block.is_speech);
    if !sought.speech {
        // Only the pieces with music have been heard. If that is ever alone and loud, all must be.
        let loud = LOUD * quantile(found.iter().map(|it| it.power), 0.75);
        let is_alone = |window: &[Block]| window.iter().all(|it| it.is_musical && !it.is_talk);
        if found.windows(WINDOW).any(|it| is_alone(it) && it.iter().any(|it| it.power > loud)) {
            return blocks(sketch, Sought { speech: true, ..sought }, progress);
        }
        found.clear();
    }
    Ok(found)
}
