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
/// A passage has such a window with no speech in it. It goes on while the sound is as loud, known as
/// music or not, and for so many blocks past any window, for a fade.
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
#[derive(Clone, Copy, PartialEq)]
pub enum Music {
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
    let is_loud =
        |at: usize| power(&(at.saturating_sub(STEP)..powers.len().min(at + STEP))) > least;
    let mut may_be_music = Vec::from_iter((0..powers.len()).map(is_loud));
    for window in &windows {
        may_be_music[window.start.saturating_sub(REACH)..powers.len().min(window.end + REACH)]
            .fill(true);
    }
    let (mut passages, mut gap) = (Vec::<Range<usize>>::new(), 0..0);
    for window in windows.iter().filter(|window| power(window) > least) {
        if window.start < gap.end {
            continue;
        }
        let found = gap_around(&mut listener, window.start, &may_be_music)?;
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
            // A word in the music is better left there than cut out with a hole.
            let joined = passages.pop_if(|last| last.end + REACH >= passage.start);
            passages.push(joined.map_or(passage.start, |last| last.start)..passage.end);
        }
    }
    // The last block also stands for the samples after it.
    let seconds = |at: usize| {
        if at == powers.len() { sketch.seconds() } else { (at * BLOCK) as f64 / RATE as f64 }
    };
    Ok(passages.into_iter().map(|blocks| seconds(blocks.start)..seconds(blocks.end)).collect())
}

/// The blocks on both sides of one, as far as they may be music and have no speech.
fn gap_around(
    listener: &mut Listener,
    block: usize,
    may_be_music: &[bool],
) -> Result<Range<usize>> {
    let mut goes_on = |at: usize| anyhow::Ok(may_be_music[at] && !listener.is_speech(at)?);
    let mut gap = block..block;
    while gap.start > 0 && goes_on(gap.start - 1)? {
        gap.start -= 1;
    }
    while gap.end < may_be_music.len() && goes_on(gap.end)? {
        gap.end += 1;
    }
    Ok(gap)
}
