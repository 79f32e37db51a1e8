//! Finds the passages of music that play alone and as loud as the voice. They are the programme.

use std::ops::Range;

use anyhow::Result;

use super::beat::has_beat;
use super::notes::{Chord, FRAME, PartialTracker, has_notes};
use super::sketch::{BLOCK, RATE, Sketch};
use super::voice::Listener;
use crate::delivery::mean;
use crate::files::Progress;

/// Blocks: music is sought in windows of 3 s, every 0.5 s.
const WINDOW: usize = 30;
const STEP: usize = 5;
/// A passage has such a window with no speech in it. It may reach so many blocks past the last
/// window, for a drum fill or a long chord.
const REACH: usize = 20;
/// It is within 6 dB of the voice. In a recording with none, it is over −40 dBFS.
const AS_LOUD: f64 = 0.25;
const LEAST_ALONE: f64 = 1e-4;
/// The network keeps more than this share of a singer, who is denoised like any voice.
const MOST_KEPT: f64 = 0.5;
/// Its ends are 6 dB over the recording's floor, and from 12 to 30 dB under its own level.
const OVER_FLOOR: f64 = 4.0;
const ENDS: [f64; 2] = [1e-3, 0.063];

/// Which music is kept.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Music {
    #[default]
    All,
    /// For the modes that serve instruments: a recording of music alone is there to be denoised.
    BesideSpeech,
    None,
}

/// The first block of each window that sounds like music.
fn musical_windows(sketch: &Sketch, progress: &Progress) -> Result<Vec<usize>> {
    let (mut tracker, mut chords, mut firsts) =
        (PartialTracker::new(), Vec::<Chord>::new(), Vec::new());
    progress.start("seeking music", Some(sketch.powers.len() as u64));
    for end in (STEP..=sketch.powers.len()).step_by(STEP) {
        let start = ((end - STEP) * BLOCK) as i64 - FRAME as i64 / 2;
        let (samples, before) = (sketch.samples.read(start, STEP * BLOCK + FRAME)?, chords.len());
        for block in 0..STEP {
            chords.extend(tracker.block(&samples[block * BLOCK..])?);
        }
        if let Some(first) = end.checked_sub(WINDOW) {
            let bands = Vec::from_iter(chords.iter().map(|chord| chord.bands));
            firsts.extend((has_notes(&chords) || has_beat(&bands)).then_some(first));
            chords.drain(..chords.len() - before);
        }
        progress.advance(STEP);
    }
    Ok(firsts)
}

/// Joins those that overlap. They come in order.
fn joined(ranges: impl Iterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let mut all: Vec<Range<usize>> = Vec::new();
    for range in ranges {
        match all.last_mut() {
            Some(last) if range.start <= last.end => last.end = range.end,
            _ => all.push(range),
        }
    }
    all
}

/// In seconds.
pub fn passages(sketch: &Sketch, music: Music, progress: &Progress) -> Result<Vec<Range<f64>>> {
    let windows =
        if music == Music::None { Vec::new() } else { musical_windows(sketch, progress)? };
    if windows.is_empty() {
        return Ok(Vec::new());
    }
    let mut listener = Listener::new(sketch)?;
    let least = match (listener.voice()?, music) {
        (Some(voice), _) => AS_LOUD * voice,
        (None, Music::All) => LEAST_ALONE,
        (None, _) => return Ok(Vec::new()),
    };
    let powers = Vec::from_iter(sketch.powers.iter().copied().map(f64::from));
    let power = |blocks: &Range<usize>| mean(powers[blocks.clone()].iter().copied());
    let floor = powers.windows(STEP).map(|it| mean(it.iter().copied())).fold(f64::MAX, f64::min);
    let windows = Vec::from_iter(windows.into_iter().map(|first| first..first + WINDOW));
    let reach =
        |it: &Range<usize>| it.start.saturating_sub(REACH)..powers.len().min(it.end + REACH);
    let (stretches, mut passages) = (joined(windows.iter().map(reach)), Vec::new());
    let mut gap = 0..0;
    for window in windows.iter().filter(|window| power(window) > least) {
        let stretch = stretches.iter().find(|stretch| stretch.contains(&window.start));
        let Some(stretch) = stretch.filter(|_| window.start >= gap.end) else { continue };
        let found = gap_around(&mut listener, window.start, stretch)?;
        if found.end < window.end {
            continue;
        }
        gap = found;
        let least_end =
            (OVER_FLOOR * floor).clamp(ENDS[0] * power(window), ENDS[1] * power(window));
        let mut sounding = gap.clone().filter(|&at| powers[at] > least_end);
        let start = sounding.next().unwrap_or(gap.start);
        let passage = start..sounding.next_back().unwrap_or(start) + 1;
        if listener.kept(passage.clone())? < MOST_KEPT * power(&passage) {
            passages.push(passage);
        }
    }
    // The last block also stands for the samples after it.
    let seconds = |at: usize| {
        if at == powers.len() { sketch.seconds() } else { (at * BLOCK) as f64 / RATE as f64 }
    };
    Ok(passages.into_iter().map(|blocks| seconds(blocks.start)..seconds(blocks.end)).collect())
}

/// The blocks on both sides of one, as far as there is no speech.
fn gap_around(
    listener: &mut Listener,
    block: usize,
    within: &Range<usize>,
) -> Result<Range<usize>> {
    let mut gap = block..block;
    while gap.start > within.start && !listener.is_speech(gap.start - 1)? {
        gap.start -= 1;
    }
    while gap.end < within.end && !listener.is_speech(gap.end)? {
        gap.end += 1;
    }
    Ok(gap)
}
