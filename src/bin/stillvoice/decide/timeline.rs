//! Puts all the tracks of a take on one clock.
//!
//! A lag is the clocks' offset plus the way through the room. That way adds to it for one talker and
//! takes from it for the other, so the offset lies midway between their lags.

use crate::audio::Clock;
use crate::survey::{Link, Survey, Talker};
use crate::units::db;

/// The longest way that Bleed follows, and the one that a leak is given where it has a longer or an
/// unknown one.
const MOST_TRANSIT_SECONDS: f64 = 0.012;
const USUAL_TRANSIT_SECONDS: f64 = 0.004;
/// A voice is as prominent in two tracks if it is within this of each one's loudest.
const AS_PROMINENT_DB: f64 = 5.0;
/// Of two tracks that are as clear, the louder wins. So much of each decibel counts.
const LOUDER_SHARE: f64 = 0.02;

/// A link, with what follows from it.
pub struct Pair<'a> {
    pub link: &'a Link,
    /// Gives the second track's time for the first one's.
    pub clock: Clock,
    /// Seconds by which Bleed must hear the other track late, since the leak comes through a call.
    wait: f64,
    /// The first track's loudest voice over the second's.
    tops_db: f64,
}

impl<'a> Pair<'a> {
    fn new(link: &'a Link, survey: &Survey) -> Self {
        let [first, second] = link.tracks.map(|at| survey.tracks[at].top());
        let tops_db = db(first / second);
        let mut pair = Self { link, clock: Clock::SAME, wait: 0.0, tops_db };
        let usual = &link.talkers[0];
        let across = |side: f64| {
            let is_there =
                |it: &&Talker| it.is_across_from(usual) && side * (it.lag - usual.lag) > 0.0;
            link.talkers.iter().find(is_there).unwrap_or(usual).lag
        };
        let [mut least, mut most] = [-1.0, 1.0].map(across);
        // One recorder's tracks stay as they are.
        let is_in_step = least.abs().max(most.abs()) < MOST_TRANSIT_SECONDS && link.drift == 0.0;
        match (least == most, pair.owner(usual)) {
            (true, 0) => least -= 2.0 * USUAL_TRANSIT_SECONDS,
            (true, _) => most += 2.0 * USUAL_TRANSIT_SECONDS,
            _ => {}
        }
        let (middle, transit) = ((least + most) / 2.0, (most - least) / 2.0);
        pair.clock = Clock { start: if is_in_step { 0.0 } else { middle }, pace: 1.0 + link.drift };
        pair.wait =
            if transit > MOST_TRANSIT_SECONDS { transit - USUAL_TRANSIT_SECONDS } else { 0.0 };
        pair
    }

    /// 0 or 1: the track in which the talker stands out more, or else the one that is clearer.
    pub fn owner(&self, talker: &Talker) -> usize {
        let talker = if self.link.is_a_copy() { &self.link.talkers[0] } else { talker };
        let prominence_db = talker.ratio_db - self.tops_db;
        let excess_db = prominence_db - prominence_db.clamp(-AS_PROMINENT_DB, AS_PROMINENT_DB);
        usize::from(excess_db + talker.clarity_db + LOUDER_SHARE * talker.ratio_db < 0.0)
    }

    /// Gives the other track's time for that of `from`, as Bleed needs it.
    pub fn sidechain_clock(&self, from: usize) -> Clock {
        let clock = if from == self.link.tracks[0] { self.clock } else { self.clock.inverse() };
        Clock { start: clock.start + self.wait, ..clock }
    }
}

pub struct Timeline<'a> {
    pub pairs: Vec<Pair<'a>>,
    /// Each gives the first track's time.
    clocks: Vec<Clock>,
    /// For each track, the first that it is joined to by shared voices. That starts with the take.
    pub groups: Vec<usize>,
}

impl<'a> Timeline<'a> {
    /// The best supported links count first.
    pub fn of(survey: &'a Survey) -> Self {
        let pairs = Vec::from_iter(survey.links.iter().map(|link| Pair::new(link, survey)));
        let (count, mut placed) = (survey.tracks.len(), Vec::new());
        let (mut clocks, mut groups) = (vec![Clock::SAME; count], Vec::from_iter(0..count));
        while let Some(unplaced) = (0..count).find(|at| !placed.contains(at)) {
            let is_placed = |pair: &Pair, side: usize| placed.contains(&pair.link.tracks[side]);
            let onward = pairs.iter().filter(|pair| is_placed(pair, 0) != is_placed(pair, 1));
            let Some(pair) = onward.max_by_key(|it| it.link.talkers[0].windows) else {
                placed.push(unplaced);
                continue;
            };
            let ([a, b], clock) = (pair.link.tracks, pair.clock);
            let (new, old, clock) =
                if is_placed(pair, 1) { (a, b, clock) } else { (b, a, clock.inverse()) };
            (clocks[new], groups[new]) = (clock.then(clocks[old]), groups[old]);
            placed.push(new);
        }
        Self { pairs, clocks, groups }
    }

    /// Gives the time of the track `to` for that of `from`.
    pub fn clock(&self, from: usize, to: usize) -> Clock {
        if from == to { Clock::SAME } else { self.clocks[from].then(self.clocks[to].inverse()) }
    }

    /// How a track lies against the first one. `None` if they are in step.
    pub fn describe(&self, track: usize, survey: &Survey) -> Option<String> {
        let (Clock { start, pace }, first) = (self.clocks[track], survey.name(0));
        if track > 0 && self.groups[track] == track {
            return Some(format!(
                "no offset was found, as it shares no sound with {first}; it is taken to start with it"
            ));
        }
        let (way, ppm) = (if start < 0.0 { "before" } else { "after" }, 1e6 * (1.0 / pace - 1.0));
        let drift = (pace != 1.0).then(|| format!(", and its clock is off by {ppm:+.1} ppm"));
        (self.clocks[track] != Clock::SAME).then(|| {
            format!("it starts {:.3} s {way} {first}{}", start.abs(), drift.unwrap_or_default())
        })
    }
}
