//! Who is heard on which track. A voice belongs to its best track, and is a leak in the others.

use stillvoice::dsp::Plan;

use super::timeline::Timeline;
use super::{Part, Request, Sidechain};
use crate::delivery::Cue;
use crate::survey::{MOST_WHOLLY_COMPARED, Survey, Talker, Track};
use crate::units::{BLOCK_SECONDS, near, power, quantile};

/// A track has a sound of its own where that is so many times what its leaks explain, and within
/// 30 dB of its loudest, for half of a second's blocks. A vowel that is far over the leaks counts
/// twice, so that one short word is enough.
const OVER_LEAK: f64 = 3.0;
const FAR_OVER_LEAK: f64 = 100.0;
const LEAST_OWN: f64 = 1e-3;
const SECOND: usize = 10;
/// A leak lasts so many blocks longer than its source, and a word's faint edges as many.
const TAIL: usize = 3;
/// The leak between two tracks of a group that was not measured, against each one's own voice.
const USUAL_LEAK_DB: f64 = -15.0;
/// A track doubles the others if their voices in it are within 5 dB of its own.
const DOUBLED: f64 = 0.3;
/// Bleed cannot tell which of two microphones a voice reaches first by less than this.
const LEAST_LAG_SECONDS: f64 = 0.00125;

struct Leak {
    from: usize,
    into: usize,
    /// Its power over the source's.
    share: f64,
    /// The windows that it was measured in.
    windows: usize,
    is_too_near: bool,
}

fn find_leaks(survey: &Survey, timeline: &Timeline) -> Vec<Leak> {
    let mut leaks = Vec::new();
    for (pair, side) in timeline.pairs.iter().flat_map(|pair| [(pair, 0), (pair, 1)]) {
        let owned = pair.link.talkers.iter().filter(|it| pair.owner(it) == side);
        let Some(usual) = owned.clone().next() else { continue };
        let leak_db = |it: &Talker| [-it.ratio_db, it.ratio_db][side];
        let share_db = if owned.clone().count() == pair.link.talkers.len() {
            // The talker may move, or a camera ride its gain.
            owned.clone().map(|it| leak_db(it) + it.spread_db).fold(f64::MIN, f64::max)
        } else {
            // A louder leak is of a third talker, who is as far from both. A rare one is chance.
            let common = owned.clone().filter(|it| 4 * it.windows >= usual.windows);
            common.map(leak_db).fold(f64::MAX, f64::min)
        };
        let is_near = |it: &Talker| (it.lag - pair.clock.start).abs() < LEAST_LAG_SECONDS;
        leaks.push(Leak {
            from: pair.link.tracks[side],
            into: pair.link.tracks[1 - side],
            share: power(share_db),
            windows: owned.clone().map(|it| it.windows).sum(),
            is_too_near: owned.clone().all(is_near),
        });
    }
    let tops = Vec::from_iter(survey.tracks.iter().map(|track| track.top()));
    for (from, into) in (0..tops.len()).flat_map(|a| (0..tops.len()).map(move |b| (a, b))) {
        let is_measured =
            survey.links.iter().any(|it| [[from, into], [into, from]].contains(&it.tracks));
        if from != into && !is_measured && timeline.groups[from] == timeline.groups[into] {
            let share = power(USUAL_LEAK_DB) * tops[into] / tops[from];
            leaks.push(Leak { from, into, share, windows: 0, is_too_near: false });
        }
    }
    leaks
}

/// The most power that these leaks into one track explain, in each block. `powers` are every track's.
fn leaked(timeline: &Timeline, leaks: &[&Leak], powers: &[Vec<f64>]) -> Vec<f64> {
    let mut leaked = vec![0.0; powers[leaks[0].into].len()];
    for leak in leaks {
        let clock = timeline.clock(leak.into, leak.from);
        for (at, most) in leaked.iter_mut().enumerate() {
            let there = clock.at((at as f64 + 0.5) * BLOCK_SECONDS) / BLOCK_SECONDS;
            let sources = near(&powers[leak.from], (there - 1.0) as usize, TAIL - 1).iter();
            *most =
                sources.filter(|_| there >= 0.0).fold(*most, |a, it| f64::max(a, it * leak.share));
        }
    }
    leaked
}

/// Takes the leaks out of the cues' speech and out of `powers`. Gives the blocks that the track's own
/// sound needs.
fn own_sound(track: &Track, leaked: &[f64], cues: &mut [Cue], powers: &mut [f64]) -> Vec<bool> {
    let (blocks, all, least) = (&track.blocks, 0..cues.len(), LEAST_OWN * track.top());
    let level = |at: usize| if cues[at].is_music { blocks[at].power } else { blocks[at].voice };
    let levels = Vec::from_iter(all.clone().map(level));
    let is_leak = |at: usize| near(&levels, at, 1).iter().all(|&it| it < OVER_LEAK * leaked[at]);
    let weight = |at: usize| {
        let is_heard = cues[at].is_music || (cues[at].is_own && levels[at] > least);
        let is_clear = blocks[at].is_voiced && levels[at] > FAR_OVER_LEAK * leaked[at];
        usize::from(is_heard && !is_leak(at)) * (1 + usize::from(is_clear))
    };
    let weights = Vec::from_iter(all.clone().map(weight));
    let lasts = |at: usize| near(&weights, at, SECOND / 2).iter().sum::<usize>() >= SECOND / 2;
    let own = Vec::from_iter(all.clone().map(|at| weights[at] > 0 && lasts(at)));
    let is_within = |at: usize, reach: usize| near(&own, at, reach).contains(&true);
    let open = all.map(|at| {
        let is_open = is_within(at, if is_leak(at) { 1 } else { SECOND });
        cues[at].is_own &= is_open || is_within(at, TAIL);
        powers[at] *= f64::from(!is_leak(at));
        is_open
    });
    open.collect()
}

/// Whether the others' voices in a track are about as loud as its own.
fn doubles(track: &Track, cues: &[Cue]) -> bool {
    let level = |is_own: bool| {
        let blocks = track.blocks.iter().zip(cues);
        let speech = blocks.filter(|(block, cue)| block.is_speech && cue.is_own == is_own);
        quantile(speech.map(|(block, _)| block.voice), 0.8)
    };
    level(false) >= DOUBLED * level(true)
}

/// Leaves each track its own speech. In a mix, one that doubles others is heard only where it has that.
pub fn share_out(survey: &Survey, timeline: &Timeline, request: &Request, parts: &mut [Part]) {
    let (leaks, settings) = (find_leaks(survey, timeline), request.settings);
    // In a large take, Bleed hears only a track's nearest neighbours, so the rest must be muted.
    let is_large = survey.tracks.len() > MOST_WHOLLY_COMPARED;
    let powers = |track: &Track| Vec::from_iter(track.blocks.iter().map(|it| it.power));
    let mut powers = Vec::from_iter(survey.tracks.iter().map(powers));
    let standing = |at: &usize| -> i64 {
        let sign = |leak: &Leak| i64::from(leak.from == *at) - i64::from(leak.into == *at);
        leaks.iter().map(|leak| sign(leak) * leak.windows as i64).sum()
    };
    // The weakest goes first, and what it gives up then explains nothing. So no voice is lost on all.
    let (mut order, mut is_double) = (Vec::from_iter(0..parts.len()), vec![false; parts.len()]);
    order.sort_by_cached_key(standing);
    for at in order {
        // A copy that gets a file of its own is as good as its original.
        let heard = leaks.iter().filter(|it| it.into == at && (request.is_mix || !it.is_too_near));
        let (heard, part) = (Vec::from_iter(heard), &mut parts[at]);
        let Some(source) = heard.iter().map(|leak| leak.from).max_by_key(standing) else {
            continue;
        };
        let leaked = leaked(timeline, &heard, &powers);
        let open = own_sound(&survey.tracks[at], &leaked, &mut part.cues, &mut powers[at]);
        is_double[at] = request.is_mix && doubles(&survey.tracks[at], &part.cues);
        if request.is_mix && settings.bleed && (is_double[at] || is_large) {
            part.cues.iter_mut().zip(open).for_each(|(cue, is_open)| cue.is_muted = !is_open);
        }
        let source = survey.name(source);
        match (is_double[at], settings.bleed, part.is_left_out()) {
            (false, ..) => {}
            (_, false, _) => part.warnings.push(format!("the voice of {source} is heard twice")),
            (.., true) => {
                part.notes.push(format!("it was left out: {source} has its voice better"))
            }
            _ => part.notes.push(format!("it is muted where {source} or another is better")),
        }
    }
    for &Leak { from, into, .. } in leaks.iter().filter(|it| it.is_too_near && settings.bleed) {
        let cause = "reaches it under 1.25 ms late, which is too near for Bleed to turn down";
        let warning = format!("the sound of {} {cause}", survey.name(from));
        parts[into].warnings.extend((!is_double[from] && !is_double[into]).then_some(warning));
    }
    for pair in timeline.pairs.iter().filter(|_| Plan::of(settings).takes_out_bleed()) {
        let [a, b] = pair.link.tracks;
        // Bleed could take the better track's voice for a leak of its double.
        for (own, track) in [(a, b), (b, a)].into_iter().filter(|&(_, track)| !is_double[track]) {
            parts[own].sidechain.push(Sidechain { track, clock: pair.sidechain_clock(track) });
        }
    }
}
