//! Which music is the programme: what plays alone and as loud as the voice, for as long as it goes on.

use std::ops::Range;

use stillvoice::dsp::Plan;

use super::{Part, Request};
use crate::delivery::{Cue, quietest};
use crate::survey::{Block, Track};
use crate::units::{BLOCK_SECONDS, mean, minutes, near, runs};

/// A passage has so many blocks of music with no talk. It goes on while the sound is as loud, known
/// as music or not, and for `REACH` blocks more, for a fade.
const LEAST_BLOCKS: usize = 30;
const REACH: usize = 20;
/// It is within 6 dB of the voice. In a recording with none, it is over −40 dBFS.
const AS_LOUD: f64 = 0.25;
const LEAST_ALONE: f64 = 1e-4;
/// The network keeps more than this share of a singer, who is denoised like any voice. One who has
/// a band is kept with it.
const MOST_KEPT: f64 = 0.5;
const MOST_KEPT_WITH_BAND: f64 = 0.85;
/// Its ends are 6 dB over the recording's floor, and from 12 to 30 dB under its own level.
const OVER_FLOOR: f64 = 4.0;
const ENDS: Range<f64> = 1e-3..0.063;
/// A bed is heard in windows that reach so many blocks each way, and may go unrecognised for twice
/// `BED_REACH`. One that joins no passage is named if it is heard for `NAMED_BED` blocks.
const HALF_WINDOW: usize = 15;
const BED_REACH: usize = 45;
const NAMED_BED: usize = 25;
/// A track of a mix is music if this share of it sounds so, and under this share is talk.
const LEAST_MUSICAL: f64 = 0.25;
const MOST_TALK: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
pub enum Kept {
    All,
    /// For the modes that serve instruments: a recording of music alone is there to be denoised.
    BesideSpeech,
    None,
}

impl Kept {
    pub fn by(request: &Request) -> Self {
        let plan = Plan::of(request.settings);
        match request.keeps_music {
            Some(true) if !request.settings.bypass => Self::All,
            None if plan.takes_out_music() => Self::All,
            None if plan.runs_added_stages() => Self::BesideSpeech,
            _ => Self::None,
        }
    }
}

fn power(blocks: &[Block]) -> f64 {
    mean(blocks.iter().map(|it| it.power))
}

fn share(blocks: &[Block], holds: fn(&Block) -> bool) -> f64 {
    mean(blocks.iter().map(|it| holds(it).into()))
}

/// Those whose power is over `least`.
fn passages(blocks: &[Block], least: f64) -> Vec<Range<usize>> {
    let floor = quietest(&Vec::from_iter(blocks.iter().map(|it| it.power)), |_| true);
    let may_be_music = |at: usize| {
        !blocks[at].is_talk
            && (power(near(blocks, at, 5)) > least
                || near(blocks, at, REACH).iter().any(|it| it.is_musical))
    };
    let mut passages = Vec::<Range<usize>>::new();
    for gap in runs(blocks.len(), may_be_music) {
        let windows = blocks[gap.clone()].windows(LEAST_BLOCKS);
        let music = windows.filter(|it| it.iter().all(|it| it.is_musical)).map(power);
        let Some(level) = music.reduce(f64::max).filter(|&level| level > least) else { continue };
        let least_end = (OVER_FLOOR * floor).clamp(ENDS.start * level, ENDS.end * level);
        let mut sounding = gap.clone().filter(|&at| blocks[at].power > least_end);
        let start = sounding.next().unwrap_or(gap.start);
        let passage = start..sounding.next_back().unwrap_or(start) + 1;
        let inside = &blocks[passage.clone()];
        let most =
            if share(inside, |it| it.has_bed) > 0.5 { MOST_KEPT_WITH_BAND } else { MOST_KEPT };
        if mean(inside.iter().map(|it| it.voice)) < most * power(inside) {
            // A word in the music is better left there than cut out with a hole.
            let joined = passages.pop_if(|last| last.end + REACH >= passage.start);
            passages.push(joined.map_or(passage.start, |last| last.start)..passage.end);
        }
    }
    passages
}

/// Marks the music that goes on from a passage under the voice. Returns the beds that join none.
fn mark_beds(blocks: &[Block], cues: &mut [Cue]) -> Vec<Range<usize>> {
    let is_bed =
        |at: usize| blocks[at].has_bed && !near(cues, at, HALF_WINDOW).iter().any(|it| it.is_music);
    let (heard, mut strays) = (Vec::from_iter((0..cues.len()).map(is_bed)), Vec::new());
    for stretch in
        runs(cues.len(), |at| cues[at].is_music || near(&heard, at, BED_REACH).contains(&true))
    {
        let mut sure = stretch
            .clone()
            .filter(|&at| cues[at].is_music || near(&heard, at, HALF_WINDOW).contains(&true));
        let start = sure.next().unwrap_or(stretch.start);
        let (bed, count) = (
            start..sure.next_back().unwrap_or(start) + 1,
            heard[stretch].iter().filter(|is| **is).count(),
        );
        if cues[bed.clone()].iter().any(|cue| cue.is_music) {
            cues[bed].iter_mut().for_each(|cue| cue.is_bed = count > 0);
        // What the network leaves of a singer sounds like a bed too.
        } else if count >= NAMED_BED && share(&blocks[bed.clone()], |it| it.is_talk) > MOST_TALK {
            strays.push(bed);
        }
    }
    strays
}

pub fn keep(track: &Track, request: &Request, part: &mut Part) {
    let (blocks, kept, cues) = (&track.blocks[..], Kept::by(request), &mut part.cues);
    let is_music = share(blocks, |it| it.is_musical) > LEAST_MUSICAL
        && share(blocks, |it| it.is_talk && it.voice > MOST_KEPT * it.power) < MOST_TALK
        && mean(blocks.iter().map(|it| it.voice)) < MOST_KEPT_WITH_BAND * power(blocks);
    if request.is_mix && kept != Kept::None && is_music {
        cues.iter_mut()
            .for_each(|cue| (cue.is_music, cue.is_bed, cue.is_own) = (true, true, false));
        return part.notes.push("it is music, so it was neither denoised nor levelled".into());
    }
    let voices = Vec::from_iter(blocks.iter().filter(|it| it.is_talk).map(|it| it.voice));
    let least = match kept {
        Kept::All | Kept::BesideSpeech if voices.len() >= 10 => AS_LOUD * mean(voices),
        Kept::All => LEAST_ALONE,
        _ => return,
    };
    for at in passages(blocks, least).into_iter().flatten() {
        (cues[at].is_music, cues[at].is_own) = (true, false);
    }
    let strays = mark_beds(blocks, cues);
    let times = |runs: Vec<Range<usize>>| {
        let time = |at: usize| minutes(track.seconds.min(at as f64 * BLOCK_SECONDS));
        let all =
            Vec::from_iter(runs.iter().map(|it| format!("{} to {}", time(it.start), time(it.end))));
        (!all.is_empty()).then(|| all.join(", "))
    };
    let kept = times(runs(cues.len(), |at| cues[at].is_music || cues[at].is_bed));
    part.notes
        .extend(kept.map(|times| format!("kept music: {times}; --music remove takes it out")));
    let strays = times(strays).filter(|_| Plan::of(request.settings).takes_out_music());
    part.warnings.extend(strays.map(|times| {
        format!("the music under the voice at {times} was taken for noise; if it is a bed, --preset video keeps it")
    }));
}
