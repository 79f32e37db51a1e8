//! Cuts speech into turns, each of one level.
//!
//! The Viterbi algorithm chooses among levels 1 dB apart. A block costs its Itakura-Saito distance
//! from its turn's level, capped so that one word cannot make a turn. A new turn costs less after a
//! pause.

use std::array::from_fn;
use std::ops::Range;

use crate::units::{near, power};

/// Only a block within 15 dB of all within 0.3 s says anything of its turn's level.
const REACH: usize = 3;
const LEAST_SHARE: f64 = 0.03;
/// A turn has one of these levels, in steps of 1 dB around the recording's own.
const LEVELS: usize = 64;
const LOWEST_DB: f64 = -36.0;
/// A block costs its Itakura-Saito distance from its turn's level, up to these. So no breath or
/// stressed word makes a turn by itself.
const MOST_COST_UNDER: f64 = 4.0;
const MOST_COST_OVER: f64 = 8.0;

/// What a new turn costs, by the blocks since the last that counted.
fn turn_cost(gap: usize) -> f64 {
    match gap {
        // In running speech, after a pause, and after another microphone's turn.
        ..4 => 10.0,
        4..15 => 6.0,
        _ => 1.0,
    }
}

fn cheapest(costs: &[f64; LEVELS]) -> usize {
    (0..LEVELS).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0)
}

/// `powers` are of blocks of 100 ms, and 0 where there is no speech. `usual` is the speech's power.
/// The turns cover all blocks, and part at the quietest one between them.
pub fn cut(powers: &[f64], usual: f64) -> Vec<Range<usize>> {
    let least = usual * power(LOWEST_DB);
    let counts = |&at: &usize| {
        powers[at]
            > near(powers, at, REACH).iter().fold(least, |most, it| most.max(LEAST_SHARE * it))
    };
    let levels: [f64; LEVELS] = from_fn(|step| least * power(step as f64));
    // The Viterbi algorithm. For each level: the cost so far, and where its last turn starts.
    let (mut costs, mut starts, mut last) = ([0.0; LEVELS], [0; LEVELS], 0);
    // For each place where a turn may start, the start of the best turn that ends there.
    let mut before = vec![0; powers.len() + 1];
    for at in (0..powers.len()).filter(counts) {
        let (best, gap) = (cheapest(&costs), at - last);
        let start = (last + 1..=at).min_by(|&a, &b| powers[a].total_cmp(&powers[b])).unwrap_or(0);
        let anew = costs[best] + turn_cost(gap);
        (before[start], last) = (starts[best], at);
        starts = from_fn(|step| if anew < costs[step] { start } else { starts[step] });
        costs = from_fn(|step| {
            let ratio = powers[at] / levels[step];
            let most = if ratio > 1.0 { MOST_COST_OVER } else { MOST_COST_UNDER };
            costs[step].min(anew) + most.min(ratio - ratio.ln() - 1.0)
        });
    }
    before[powers.len()] = starts[cheapest(&costs)];
    let (mut turns, mut end) = (Vec::new(), powers.len());
    while end > 0 {
        turns.push(before[end]..end);
        end = before[end];
    }
    turns.reverse();
    turns
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Syllables 8 dB apart, at these levels in dB and for so many blocks. −∞ is a pause.
    fn starts(turns: &[(f64, usize)]) -> Vec<usize> {
        let blocks = turns
            .iter()
            .flat_map(|&(db, count)| (0..count).map(move |at| db - [0.0, 3.0, 8.0][at % 3]));
        let powers = Vec::from_iter(blocks.map(power));
        let turns = cut(&powers, 1.0);
        assert_eq!(turns.iter().cloned().flatten().count(), powers.len());
        turns.iter().map(|turn| turn.start).collect()
    }

    #[test]
    fn a_new_level_starts_a_turn_and_a_word_or_a_pause_does_not() {
        const PAUSE: f64 = f64::NEG_INFINITY;
        assert_eq!(
            starts(&[(0.0, 30), (PAUSE, 6), (-14.0, 30), (PAUSE, 20), (0.0, 9)]),
            [0, 30, 66]
        );
        assert_eq!(starts(&[(-14.0, 30), (0.0, 30)]), [0, 29]);
        assert_eq!(starts(&[(0.0, 30), (8.0, 2), (0.0, 30), (-12.0, 3), (0.0, 30)]), [0]);
        assert_eq!(starts(&[(0.0, 30), (PAUSE, 30), (1.0, 30)]), [0]);
        assert_eq!((starts(&[(PAUSE, 30)]), starts(&[])), (vec![0], vec![]));
    }
}
