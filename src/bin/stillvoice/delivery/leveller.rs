//! `--level`: gives each turn of speech the gain that it needs from its first word on. Within a turn
//! the gain moves over seconds, so words keep their stress.

use std::f64::consts::PI;

use super::loudness::{mean, near, speech_power};
use super::turns;

/// A turn with fewer loud, voiced blocks is a breath or a murmur. One 25 dB under the recording's
/// speech is no talker's.
const LEAST_VOWELS: usize = 4;
const LEAST_TURN: f64 = 3e-3;
/// A block is loud from 10 dB under its turn. It counts as at most 2 dB over it.
const LOUD: f64 = 0.1;
const MOST_STRESS: f64 = 1.5;
/// A turn's level is followed in a Hann window of so many blocks each way.
const REACH: usize = 40;
/// A turn with high peaks gets up to 6 dB more, for what the limiter will take. So many rounds find that.
const MOST_MAKE_UP: f64 = 4.0;
const ROUNDS: usize = 8;
/// A block is a pause from 30 dB under its turn.
const LEAST_WORD: f64 = 1e-3;
/// Music keeps its balance with the speech, as far as that leaves it within 3 dB of it.
const MUSIC_RANGE: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Speech { is_voiced: bool },
    Music,
    Other,
}

/// 100 ms of a stem.
#[derive(Clone, Copy)]
pub struct Block {
    /// Weighted as for loudness.
    pub power: f64,
    /// The square of its highest sample.
    pub peak: f64,
    pub content: Content,
}

impl Block {
    fn speech(&self) -> f64 {
        if matches!(self.content, Content::Speech { .. }) { self.power } else { 0.0 }
    }
}

/// 0 if there is none.
pub fn power_of_speech(blocks: &[Block]) -> f64 {
    speech_power(&Vec::from_iter(blocks.iter().map(Block::speech)))
}

/// The level about each block of a turn whose power is `whole`.
fn follow(powers: &[f64], whole: f64) -> Vec<f64> {
    let count = powers.len();
    let smooth =
        Vec::from_iter((0..count).map(|at| mean(powers[near(at, 2, count)].iter().copied())));
    let window =
        Vec::from_iter((0..=REACH).map(|far| 0.5 + 0.5 * (PI * far as f64 / REACH as f64).cos()));
    let level = |at: usize| {
        let loud = near(at, REACH, count).filter(|&other| smooth[other] > LOUD * whole);
        let (sum, weights) = loud.fold((whole, 1.0), |(sum, weights), other| {
            let weight = window[at.abs_diff(other)];
            (sum + weight * smooth[other].min(MOST_STRESS * whole), weights + weight)
        });
        sum / weights
    };
    (0..count).map(level).collect()
}

/// How far these levels must be lowered for the turn to come out at 1, after the limiter.
fn make_up(blocks: &[Block], levels: &[f64], headroom: f64) -> f64 {
    let power = |gain: f64, headroom: f64| {
        let limited =
            |(it, level): (&Block, &f64)| it.speech() * (gain / level).min(headroom / it.peak);
        speech_power(&Vec::from_iter(blocks.iter().zip(levels).map(limited)))
    };
    let plain = 1.0 / power(1.0, f64::INFINITY);
    (0..ROUNDS).fold(plain, |gain, _| (gain / power(gain, headroom)).min(MOST_MAKE_UP * plain))
}

/// The talker's level at each block.
fn turn_powers(blocks: &[Block], usual: f64, headroom: f64) -> Vec<f64> {
    let (powers, mut levels) = (Vec::from_iter(blocks.iter().map(Block::speech)), Vec::new());
    for turn in turns::cut(&powers, usual) {
        let whole = speech_power(&powers[turn.clone()]);
        let is_vowel = |it: &&Block| {
            it.content == Content::Speech { is_voiced: true } && it.power > LOUD * whole
        };
        if blocks[turn.clone()].iter().filter(is_vowel).count() >= LEAST_VOWELS
            && whole > LEAST_TURN * usual
        {
            let followed = follow(&powers[turn.clone()], whole);
            let gain = make_up(&blocks[turn], &followed, headroom);
            levels.extend(followed.iter().map(|level| level / gain));
        } else {
            // It is most likely the last talker's, and never gets more gain than that one.
            levels.resize(turn.end, levels.last().copied().unwrap_or(usual).max(whole.min(usual)));
        }
    }
    levels
}

/// The gains that bring the speech to the power `target`, at the start of each block and at the
/// end of the last. All pauses get one gain, so that the floor stays where it is.
/// `headroom` is the square of the limiter's ceiling over the power that the speech will have.
pub fn gains(blocks: &[Block], target: f64, headroom: f64) -> Vec<f64> {
    if target == 0.0 {
        return Vec::new();
    }
    let usual = Some(power_of_speech(blocks)).filter(|&power| power > 0.0).unwrap_or(target);
    let (turns, mut gains) = (turn_powers(blocks, usual, headroom), Vec::new());
    let is_word = |at: usize| blocks[at].speech() > LEAST_WORD * turns[at];
    for run in blocks.chunk_by(|a, b| a.content == b.content) {
        let power = mean(run.iter().map(|block| block.power));
        for at in gains.len()..gains.len() + run.len() {
            gains.push(if run[0].content == Content::Music && power > 0.0 {
                Some(target / usual.clamp(power / MUSIC_RANGE, power * MUSIC_RANGE))
            } else {
                // A word's gain is held for a block more, over its tail.
                [at, at.saturating_sub(1)]
                    .into_iter()
                    .find(|&at| is_word(at))
                    .map(|at| target / turns[at])
            });
        }
    }
    let edge = |at: usize| {
        let sides = gains[at.saturating_sub(1)..gains.len().min(at + 1)].iter().flatten();
        sides.copied().reduce(f64::min).unwrap_or(target / usual).sqrt()
    };
    (0..=blocks.len()).map(edge).collect()
}
