//! Works out two microphones' clocks from the lags of the sounds that they share.
//!
//! A lag is the clocks' offset plus the way through the room. That way adds to it for one talker and
//! takes from it for the other, so the offset lies midway between their lags.

use super::matches::Window;
use crate::audio::Clock;

/// Seconds. A talker's lags agree within the first. Another talker's are within the second.
const SAME_LAG: f64 = 0.0005;
const MOST_APART: f64 = 1.0;
/// So many windows must agree before a lag is believed.
const LEAST_WINDOWS: usize = 2;
/// Two files can have one jingle at unrelated times. So files that seem to start over a second apart
/// must share this much of their windows.
const LEAST_SHARE: f64 = 0.05;
const MOST_DRIFT: f64 = 1e-3;
/// A drift must explain the lags this much better than none does.
const BETTER: f64 = 1.2;
/// Two talkers differ by at least this in the ratio of the levels, in dB.
const LEAST_GAP_DB: f64 = 6.0;
/// Seconds: the longest way that Bleed follows, and the one that a leak is given where it has a longer
/// or an unknown one.
const MOST_TRANSIT: f64 = 0.012;
const USUAL_TRANSIT: f64 = 0.004;

#[derive(Clone, Copy)]
pub struct Link {
    /// Gives the second microphone's time for the first one's.
    pub clock: Clock,
    /// Seconds by which Bleed must hear the other microphone late, since the leak comes through a call.
    pub wait: f64,
    /// The windows that it rests on.
    pub support: usize,
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let values = sorted(values);
    values.get(values.len() / 2).copied()
}

/// Each of the sorted lags with how many agree with it.
fn agreeing(lags: &[f64]) -> impl Iterator<Item = (f64, usize)> {
    let below = |limit: f64| lags.partition_point(|&lag| lag < limit);
    lags.iter().map(move |&lag| (lag, below(lag + SAME_LAG) - below(lag - SAME_LAG)))
}

/// The lag that most agree with, and how many do.
fn commonest(lags: impl Iterator<Item = f64>) -> Option<(f64, usize)> {
    let lags = sorted(lags);
    let (lag, count) = agreeing(&lags).max_by_key(|(_, count)| *count)?;
    let lag = median(lags.into_iter().filter(|other| (other - lag).abs() < SAME_LAG))?;
    (count >= LEAST_WINDOWS).then_some((lag, count))
}

/// The slope through two of these times and lags that makes most lags agree.
fn find_drift(lags: &[(f64, f64)]) -> f64 {
    let score = |drift: f64| {
        let lags = sorted(lags.iter().map(|(time, lag)| lag - drift * time));
        agreeing(&lags).map(|(_, count)| count as f64).sum::<f64>()
    };
    let pairs = [2, 3].into_iter().flat_map(|part| lags.iter().zip(&lags[lags.len() / part..]));
    let slopes = pairs.map(|(a, b)| (b.1 - a.1) / (b.0 - a.0)).filter(|it| it.abs() < MOST_DRIFT);
    let best = slopes.map(|drift| (drift, score(drift))).max_by(|a, b| a.1.total_cmp(&b.1));
    best.filter(|(_, best)| *best > BETTER * score(0.0)).map_or(0.0, |(drift, _)| drift)
}

impl Link {
    /// `None` if they share no sound.
    pub fn fit(windows: &[Window]) -> Option<Self> {
        let drift =
            find_drift(&Vec::from_iter(windows.iter().filter_map(|it| Some((it.time, it.lag?)))));
        let lag_of = |it: &Window| Some(it.lag? - drift * it.time);
        let (usual, support) = commonest(windows.iter().filter_map(lag_of))?;
        if usual.abs() > MOST_APART && (support as f64) < LEAST_SHARE * windows.len() as f64 {
            return None;
        }
        let is_usual = |it: &&Window| lag_of(it).is_some_and(|lag| (lag - usual).abs() < SAME_LAG);
        let usual_db = median(windows.iter().filter(is_usual).map(|it| it.ratio_db))?;
        // On one side of that talker's ratio is the other's speech: 1 is the side of the first microphone.
        let beyond = |side: f64| {
            windows
                .iter()
                .filter(move |it| side * (it.ratio_db - usual_db) > LEAST_GAP_DB && !is_usual(it))
        };
        let other_talker = |side: f64| {
            let is_possible = |lag: &f64| (SAME_LAG..MOST_APART).contains(&(side * (lag - usual)));
            commonest(beyond(side).filter_map(lag_of).filter(is_possible))
                .map_or(usual, |(lag, _)| lag)
        };
        let [mut least, mut most] = [-1.0, 1.0].map(other_talker);
        // One recorder's tracks stay as they are.
        let is_in_step = least.abs().max(most.abs()) < MOST_TRANSIT;
        if least == most {
            // Only one talker leaks. The other microphone is the one with speech that is not shared.
            let [second, first] = [-1.0, 1.0].map(|side| beyond(side).count());
            if second >= LEAST_WINDOWS.max(2 * first) {
                least -= 2.0 * USUAL_TRANSIT;
            } else if first >= LEAST_WINDOWS.max(2 * second) {
                most += 2.0 * USUAL_TRANSIT;
            }
        }
        let (middle, transit) = ((least + most) / 2.0, (most - least) / 2.0);
        let start = if drift == 0.0 && is_in_step { 0.0 } else { middle };
        let wait = if transit > MOST_TRANSIT { transit - USUAL_TRANSIT } else { 0.0 };
        Some(Self { clock: Clock { start, pace: 1.0 + drift }, wait, support })
    }
}
