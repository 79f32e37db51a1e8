//! The talkers that two tracks share, from the lags of their sounds. It also finds how the two clocks
//! drift, and where one has lost time.

use super::Track;
use super::matches::Window;
use crate::audio::Gap;
use crate::units::{BLOCK_SECONDS, mean, near, quantile};

/// One talker's windows agree within this lag and this ratio of the levels.
const SAME_LAG_SECONDS: f64 = 0.0005;
const SAME_RATIO_DB: f64 = 8.0;
/// No two microphones are as clear within this.
const SAME_CLARITY_DB: f64 = 0.2;
/// So many windows must agree before a talker is believed, and one more for each 200 that there are.
const LEAST_WINDOWS: usize = 2;
const WINDOWS_A_STRAY: usize = 200;
const LEAST_WINDOWS_BESIDE_GAP: usize = 3;
const MOST_TALKERS: usize = 64;
/// Two talkers' lags differ by up to this, where their leaks come through a call.
const MOST_APART_SECONDS: f64 = 1.0;
/// Two files can have one clip at unrelated times. So files that seem to start farther apart than
/// that must share this much of their windows, over this much of the shorter one.
const LEAST_SHARE: f64 = 0.05;
const LEAST_SPAN: f64 = 0.25;
const LEAST_SHARE_FOR_GAP: f64 = 0.15;
/// A smaller step in the lag is a talker who has moved, and a larger one a phrase that comes twice.
const GAP_SECONDS: std::ops::Range<f64> = 0.02..60.0;
const MOST_DRIFT: f64 = 1e-3;
/// A drift must explain the lags this much better than none does. Slopes start at so many windows.
const BETTER: f64 = 1.2;
const MOST_SLOPES: usize = 64;

/// One voice in one place, as two tracks hear it. Figures are medians of its windows.
#[derive(Clone, Copy, Debug, Default)]
pub struct Talker {
    /// How much later the second track has it, in seconds and without the drift.
    pub lag: f64,
    /// How much louder it is in the first track, and how much clearer.
    pub ratio_db: f64,
    pub clarity_db: f64,
    /// Nine in ten of its windows have a ratio this near to the median.
    pub spread_db: f64,
    pub windows: usize,
    /// Its first and last window's times, in the first track's seconds.
    pub from: f64,
    pub to: f64,
}

impl Talker {
    /// Whether these can be two people at two microphones. Each reaches the louder one first.
    pub fn is_across_from(&self, other: &Self) -> bool {
        let (louder_db, later) = (self.ratio_db - other.ratio_db, self.lag - other.lag);
        louder_db.abs() > SAME_RATIO_DB
            && (SAME_LAG_SECONDS..MOST_APART_SECONDS).contains(&(louder_db.signum() * later))
    }
}

pub struct Link {
    pub tracks: [usize; 2],
    /// By how much the lag grows in a second.
    pub drift: f64,
    /// At least one. The one with most windows comes first.
    pub talkers: Vec<Talker>,
    /// Of all windows, those that the talkers have.
    pub share: f64,
}

/// Each lag, with how many agree with it.
fn agreeing(mut lags: Vec<f64>) -> Vec<(f64, usize)> {
    lags.sort_by(f64::total_cmp);
    let below = |limit: f64| lags.partition_point(|&lag| lag < limit);
    let count = |lag: f64| below(lag + SAME_LAG_SECONDS) - below(lag - SAME_LAG_SECONDS);
    lags.iter().map(|&lag| (lag, count(lag))).collect()
}

/// The slope through two of the windows' lags that makes most lags agree.
fn find_drift(windows: &[Window]) -> f64 {
    let score = |drift: f64| {
        let counts = agreeing(windows.iter().map(|it| it.lag - drift * it.time).collect());
        counts.iter().map(|(_, count)| *count as f64).sum::<f64>()
    };
    // The short span is for a take with gaps.
    let pairs = [2, 3, 8].into_iter().flat_map(|part| {
        let later = &windows[windows.len() / part..];
        windows.iter().zip(later).step_by(windows.len() / MOST_SLOPES + 1)
    });
    let slopes = pairs.map(|(a, b)| (b.lag - a.lag) / (b.time - a.time));
    let scores = slopes.filter(|it| it.abs() < MOST_DRIFT).map(|drift| (drift, score(drift)));
    let best = scores.max_by(|a, b| a.1.total_cmp(&b.1));
    best.filter(|(_, best)| *best > BETTER * score(0.0)).map_or(0.0, |(drift, _)| drift)
}

/// Takes out the windows at the commonest lag, as far as their levels agree too.
fn next_talker(windows: &mut Vec<Window>) -> Option<Talker> {
    let counts = agreeing(windows.iter().map(|it| it.lag).collect());
    let (lag, _) = counts.into_iter().max_by_key(|(_, count)| *count)?;
    let is_at_lag = |it: &Window| (it.lag - lag).abs() < SAME_LAG_SECONDS;
    let ratio_db = quantile(windows.iter().filter(|it| is_at_lag(it)).map(|it| it.ratio_db), 0.5);
    let is_own = |it: &mut Window| is_at_lag(it) && (it.ratio_db - ratio_db).abs() < SAME_RATIO_DB;
    let own = Vec::from_iter(windows.extract_if(.., is_own));
    let median = |figure: fn(&Window) -> f64| quantile(own.iter().map(figure), 0.5);
    let (lag, clarity_db) = (median(|it| it.lag), median(|it| it.clarity_db));
    let (from, to) = (own.first()?.time, own.last()?.time);
    let spread_db = quantile(own.iter().map(|it| (it.ratio_db - ratio_db).abs()), 0.9);
    Some(Talker { lag, ratio_db, clarity_db, spread_db, windows: own.len(), from, to })
}

impl Link {
    /// `windows` are those with a clear lag, in order, of so many that were `compared`. `None` if the
    /// tracks share no voice.
    pub(super) fn fit(
        tracks: [usize; 2],
        mut windows: Vec<Window>,
        compared: usize,
    ) -> Option<Self> {
        let drift = find_drift(&windows);
        windows.iter_mut().for_each(|it| it.lag -= drift * it.time);
        let least = LEAST_WINDOWS + windows.len() / WINDOWS_A_STRAY;
        let talkers = std::iter::from_fn(|| next_talker(&mut windows)).take(MOST_TALKERS);
        let mut talkers = Vec::from_iter(talkers.filter(|it| it.windows >= least));
        talkers.sort_by_key(|it| std::cmp::Reverse(it.windows));
        let share = talkers.iter().map(|it| it.windows).sum::<usize>() as f64 / compared as f64;
        let span =
            talkers.iter().flat_map(|a| talkers.iter().map(|b| b.to - a.from)).fold(0.0, f64::max);
        let is_believed = talkers.first()?.lag.abs() < MOST_APART_SECONDS
            || (share >= LEAST_SHARE && span >= LEAST_SPAN * compared as f64);
        is_believed.then_some(Self { tracks, drift, talkers, share })
    }

    /// Whether the tracks differ only in their gains, however those move.
    pub fn is_a_copy(&self) -> bool {
        let is_at_lag = |it: &Talker| (it.lag - self.talkers[0].lag).abs() < SAME_LAG_SECONDS;
        self.talkers.iter().all(|it| is_at_lag(it) && it.clarity_db.abs() < SAME_CLARITY_DB)
    }

    /// The last talker before a step in all lags, the first after it, and the step in seconds.
    fn step(&self) -> Option<(Talker, Talker, f64)> {
        let mut talkers = self.talkers.clone();
        talkers.sort_by(|a, b| a.from.total_cmp(&b.from));
        (1..talkers.len()).find_map(|split| {
            let (mut before, after) = (talkers[..split].to_vec(), &talkers[split..]);
            before.sort_by(|a, b| b.to.total_cmp(&a.to));
            let (last, next) = (before[0], after[0]);
            let count = |side: &[Talker]| side.iter().map(|it| it.windows).sum::<usize>();
            // One talker on both sides gives the step without the way through the room.
            let pairs = after.iter().flat_map(|new| before.iter().map(move |old| (old, new)));
            let same = pairs.filter(|(a, b)| (a.ratio_db - b.ratio_db).abs() < SAME_RATIO_DB);
            let (jump, mut steps) = (next.lag - last.lag, same.map(|(old, new)| new.lag - old.lag));
            let step = steps.find(|step| (step - jump).abs() < jump.abs() / 2.0);
            let step = step.or((!next.is_across_from(&last)).then_some(jump))?;
            let is_sure = count(&before).min(count(after)) >= LEAST_WINDOWS_BESIDE_GAP;
            (last.to < next.from && is_sure && GAP_SECONDS.contains(&step.abs()))
                .then_some((last, next, step))
        })
    }

    /// The track that is earlier after a step has lost time. That is put at its quietest there.
    pub(super) fn gap(&self, tracks: &[Track]) -> Option<(usize, Gap)> {
        let (last, next, step) = self.step().filter(|_| self.share > LEAST_SHARE_FOR_GAP)?;
        let (track, in_second) = (self.tracks[usize::from(step < 0.0)], f64::from(step < 0.0));
        let block = |time: f64, lag: f64| {
            ((time + in_second * (lag + self.drift * time)) / BLOCK_SECONDS) as usize
        };
        let [from, to] = [block(last.to, last.lag), block(next.from, next.lag)];
        let level =
            |&at: &usize| mean(near(&tracks[track].blocks, at, 1).iter().map(|it| it.power));
        let at = (from.min(to)..=from.max(to)).min_by(|a, b| level(a).total_cmp(&level(b)))?;
        Some((track, Gap { at: (at as f64 + 0.5) * BLOCK_SECONDS, seconds: step.abs() }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten minutes of two talkers 4 ms from each other's microphones, with a tenth of stray lags.
    fn fitted(lag_at: impl Fn(f64) -> f64) -> Link {
        let mut random = fastrand::Rng::with_seed(1);
        let windows = (0..600).map(|second| {
            let (time, side) = (f64::from(second), f64::from(1 - 2 * (second / 7 % 2)));
            let stray = if random.f64() < 0.1 { random.f64() - 0.5 } else { 1e-4 * random.f64() };
            let (ratio_db, clarity_db) = (15.0 * side + 4.0 * random.f64(), 3.0 * side);
            Window { time, ratio_db, clarity_db, lag: lag_at(time) + 0.004 * side + stray }
        });
        Link::fit([0, 1], windows.collect(), 600).unwrap()
    }

    #[test]
    fn a_drift_is_found_among_two_talkers_and_stray_lags() {
        for ppm in [0.0, 20.0, -100.0, 900.0] {
            let link = fitted(|time| 3.0 + 1e-6 * ppm * time);
            assert!((1e6 * link.drift - ppm).abs() < 2.0, "{ppm}: {}", link.drift);
            let [first, second] = [0, 1].map(|at| link.talkers[at]);
            assert!(first.is_across_from(&second) && first.windows + second.windows > 500);
            assert!(((first.lag + second.lag) / 2.0 - 3.0).abs() < 1e-3 && link.step().is_none());
        }
    }

    #[test]
    fn a_step_is_found_under_a_drift_and_at_a_change_of_talker() {
        for (at, step) in [(300.5, -0.2), (139.5, 0.4), (500.5, 2.0), (20.5, -0.05)] {
            let link = fitted(|time| 1e-4 * time + if time > at { step } else { 0.0 });
            let (last, next, found) = link.step().expect("a step");
            assert!((found - step).abs() < 1e-3 && last.to < at && at < next.from, "{at}: {found}");
        }
    }

    #[test]
    fn an_echo_through_a_call_is_no_step() {
        let window = |second: u8| {
            let side = if second < 10 { 1.0 } else { -1.0 };
            Window { time: second.into(), ratio_db: 12.0 * side, clarity_db: side, lag: 0.2 * side }
        };
        assert!(Link::fit([0, 1], (0..20).map(window).collect(), 20).unwrap().step().is_none());
    }
}
