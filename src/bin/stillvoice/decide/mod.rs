//! From the survey and the flags to a plan, or a refusal. Every guess about a take is made here, and
//! so is every word about one. It reads no file.

mod format;
mod level;
mod music;
mod overlap;
#[cfg(test)]
mod tests;
mod timeline;
mod turns;
mod voices;

use anyhow::Result;
use stillvoice::dsp::{Plan, Settings};

use crate::audio::Clock;
use crate::delivery::{Cue, Delivery, Sides};
use crate::survey::{MOST_GAPS, Sought, Survey, Track};
use crate::units::minutes;
pub use format::target;
use music::Kept;
use timeline::Timeline;

/// A mix that loses less of a track than this to the picture's ends does not say so.
const LEAST_CUT_SECONDS: f64 = 0.5;

/// What the flags ask for.
#[derive(Clone, Copy, Default)]
pub struct Request {
    pub settings: Settings,
    /// `None` leaves it to the mode.
    pub keeps_music: Option<bool>,
    pub delivery: Delivery,
    /// Whether the tracks go into one file, and whether that can hold a picture.
    pub is_mix: bool,
    pub holds_video: bool,
}

impl Request {
    /// For a take of so many tracks.
    pub fn sought(&self, tracks: usize) -> Sought {
        Sought {
            hum: Plan::of(self.settings).takes_out_hum(),
            music: Kept::by(self) != Kept::None,
            speech: tracks > 1 || self.delivery.ceiling.is_some(),
        }
    }
}

/// Another track that Bleed compares with. Its clock gives the time of the one that is denoised.
#[derive(Clone, Copy, Debug)]
pub struct Sidechain {
    pub track: usize,
    pub clock: Clock,
}

/// What is done with one track.
#[derive(Default)]
pub struct Part {
    /// One for each of its blocks.
    pub cues: Vec<Cue>,
    /// Gives a mix's time.
    pub clock: Clock,
    pub sidechain: Vec<Sidechain>,
    pub sides: Sides,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Part {
    pub fn is_left_out(&self) -> bool {
        !self.cues.is_empty() && self.cues.iter().all(|cue| cue.is_muted)
    }
}

pub struct TakePlan {
    pub parts: Vec<Part>,
    /// The track whose picture a mix goes under. It then starts and ends with that.
    pub picture: Option<usize>,
}

pub fn decide(survey: &Survey, request: &Request) -> Result<TakePlan> {
    let timeline = Timeline::of(survey);
    let mut parts = Vec::from_iter(survey.tracks.iter().map(|track| start_part(track, request)));
    voices::share_out(survey, &timeline, request, &mut parts);
    let heard = parts.iter().filter(|part| !part.is_left_out()).count();
    let levels = request.delivery.levels_turns.unwrap_or(request.is_mix && heard > 1);
    level::find_turns(survey, request, levels, &mut parts);
    let picture = survey.tracks.iter().position(|it| it.has_picture);
    let picture = picture.filter(|_| request.is_mix && request.holds_video);
    if request.is_mix {
        lay_out(survey, &timeline, picture, &mut parts);
    }
    if request.is_mix && request.settings.bleed {
        overlap::check(survey, &timeline, &mut parts)?;
    }
    for (at, part) in parts.iter_mut().enumerate() {
        part.cues.iter_mut().for_each(|cue| cue.turn = cue.turn.filter(|_| levels));
        let is_music = part.cues.iter().all(|cue| cue.is_music);
        part.notes.extend(timeline.describe(at, survey).filter(|_| !is_music));
    }
    Ok(TakePlan { parts, picture })
}

/// All that goes by one track alone.
fn start_part(track: &Track, request: &Request) -> Part {
    let cues = track.blocks.iter().map(|it| Cue { is_own: it.is_speech, ..Cue::default() });
    let mut part = Part { cues: cues.collect(), ..Part::default() };
    music::keep(track, request, &mut part);
    if request.is_mix || request.delivery.destination.is_some() {
        part.sides = track.sides;
    }
    part.notes.extend(match part.sides {
        Sides::Usual => None,
        Sides::Only(_) => Some("one of its sides is empty, so the other was centred".into()),
        Sides::Reversed => Some("its right side has reversed polarity, and was turned".into()),
    });
    let mut filled = 0.0;
    for gap in &track.gaps {
        let (seconds, time) = (gap.seconds, minutes(gap.at - filled));
        part.notes.push(format!("it has lost {seconds:.2} s near {time}, and was followed"));
        filled += seconds;
    }
    part
}

/// A mix starts with the picture, or with the earliest track that is heard.
fn lay_out(survey: &Survey, timeline: &Timeline, picture: Option<usize>, parts: &mut [Part]) {
    let heard = (0..parts.len()).filter(|&at| !parts[at].is_left_out());
    let start_of = |&at: &usize| timeline.clock(at, 0).start;
    let earliest = heard.min_by(|a, b| start_of(a).total_cmp(&start_of(b)));
    let lead = picture.unwrap_or(0);
    let origin = timeline.clock(picture.or(earliest).unwrap_or(0), lead).start;
    for (at, (part, track)) in parts.iter_mut().zip(&survey.tracks).enumerate() {
        part.clock = timeline.clock(at, lead);
        part.clock.start -= origin;
        let end = picture.map_or(f64::MAX, |lead| survey.tracks[lead].seconds);
        let cut = (-part.clock.start).max(0.0) + (part.clock.at(track.seconds) - end).max(0.0);
        if cut > LEAST_CUT_SECONDS && !part.is_left_out() {
            let cause = "lie before or after the picture, and are left out";
            part.warnings.push(format!("{cut:.1} s of it {cause}"));
        }
    }
    if survey.tracks.iter().map(|it| it.gaps.len()).sum::<usize>() == MOST_GAPS {
        parts[0].warnings.push(format!("only {MOST_GAPS} cuts of a take are followed"));
    }
}
