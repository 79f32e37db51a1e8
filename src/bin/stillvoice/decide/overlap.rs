//! Tracks that share no sound are taken to start together. If their talk then collides, they are
//! chapters, or out of step.

use anyhow::{Result, ensure};

use super::Part;
use super::timeline::Timeline;
use crate::delivery::Cue;
use crate::survey::Survey;
use crate::units::{BLOCK_SECONDS, mean};

/// They are no conversation if this share of one's talk is under the other's, and both talk for
/// `DENSE` of their length. A smaller share gets a warning.
const REFUSED_OVERLAP: f64 = 0.6;
const WARNED_OVERLAP: f64 = 0.4;
const DENSE: f64 = 0.4;
/// A track with fewer blocks of talk says nothing of that.
const LEAST_TALK: usize = 30;

fn talks(cue: &Cue) -> bool {
    cue.is_own && cue.turn.is_some()
}

/// Call it once the parts have their clocks.
pub fn check(survey: &Survey, timeline: &Timeline, parts: &mut [Part]) -> Result<()> {
    let blocks = |part: &Part| {
        let talk = (0..part.cues.len()).filter(|&at| talks(&part.cues[at]));
        let times = talk.map(|at| part.clock.at((at as f64 + 0.5) * BLOCK_SECONDS));
        Vec::from_iter(times.map(|time| (time / BLOCK_SECONDS).floor() as i64))
    };
    let talk = Vec::from_iter(parts.iter().map(blocks));
    for (a, b) in (0..parts.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
        let least = talk[a].len().min(talk[b].len());
        if timeline.groups[a] == timeline.groups[b] || least < LEAST_TALK {
            continue;
        }
        let both = talk[a].iter().filter(|block| talk[b].binary_search(block).is_ok());
        let (overlap, other) = (both.count() as f64 / least as f64, survey.name(a));
        let is_dense = |at: usize| mean(parts[at].cues.iter().map(|it| talks(it).into())) > DENSE;
        ensure!(
            overlap < REFUSED_OVERLAP || !(is_dense(a) && is_dense(b)),
            "{}: shares no sound with {other}, and they talk at the same time, so they are not one \
             take. For a file each, name a folder last, such as finished/. To play them together \
             all the same, give --bleed off",
            survey.name(b)
        );
        let warning = format!("it often talks over {other}, so they may be out of step");
        parts[b].warnings.extend((overlap > WARNED_OVERLAP).then_some(warning));
    }
    Ok(())
}
