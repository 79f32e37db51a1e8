//! Cuts speech into turns, each of one level. `docs/methods.md` has the method.

use std::array::from_fn;
use std::ops::Range;

use super::loudness::near;

/// Only a block within 15 dB of all within 0.3 s says anything of its turn's level.
const REACH: usize = 3;
const LEAST_SHARE: f64 = 0.03;
/// A turn has one of these levels, in steps of 1 dB around the recording's own.
const LEVELS: usize = 64;
const LOWEST_DB: f64 = -36.0;
/// A block costs its Itakura-Saito distance from its turn's level, up to the first if it is quieter
/// and the second if it is louder. So no breath or stressed word makes a turn by itself.
const MOST_COSTS: [f64; 2] = [4.0, 8.0];
/// What a new turn costs, by the blocks since the last that counted: in running speech, after a pause,
/// and after another microphone's turn.
const TURN_COSTS: [(usize, f64); 3] = [(0, 10.0), (4, 6.0), (15, 1.0)];

fn cheapest(costs: &[f64; LEVELS]) -> usize {
    (0..LEVELS).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0)
}

/// `powers` are of blocks of 100 ms, and 0 where there is no speech. `usual` is the speech's power.
/// The turns cover all blocks, and part at the quietest one between them.
pub fn cut(powers: &[f64], usual: f64) -> Vec<Range<usize>> {
    let least = usual * 10f64.powf(LOWEST_DB / 10.0);
    let counts = |&at: &usize| {
        powers[at]
            > powers[near(at, REACH, powers.len())]
                .iter()
                .fold(least, |most, it| most.max(LEAST_SHARE * it))
    };
    let levels: [f64; LEVELS] = from_fn(|step| least * 10f64.powf(step as f64 / 10.0));
    // The Viterbi algorithm. For each level: the cost so far, and where its last turn starts.
    let (mut costs, mut starts, mut last) = ([0.0; LEVELS], [0; LEVELS], 0);
    // For each place where a turn may start, the start of the best turn that ends there.
    let mut before = vec![0; powers.len() + 1];
    for at in (0..powers.len()).filter(counts) {
        let (best, gap) = (cheapest(&costs), at - last);
        let start = (last + 1..=at).min_by(|&a, &b| powers[a].total_cmp(&powers[b])).unwrap_or(0);
        let turn_cost = TURN_COSTS.iter().rfind(|(least, _)| gap >= *least).map_or(0.0, |it| it.1);
        let anew = costs[best] + turn_cost;
        (before[start], last) = (starts[best], at);
        starts = from_fn(|step| if anew < costs[step] { start } else { starts[step] });
        costs = from_fn(|step| {
            let ratio = powers[at] / levels[step];
            costs[step].min(anew)
                + MOST_COSTS[usize::from(ratio > 1.0)].min(ratio - ratio.ln() - 1.0)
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
