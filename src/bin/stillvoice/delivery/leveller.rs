//! `--level`: gives each turn of speech the gain that it needs from its first word on. Within a turn
//! the gain moves over seconds, so words keep their stress.

use stillvoice::dsp::hann;

use super::loudness::speech_power;
use crate::units::{BLOCK_SECONDS, amplitude, mean, near, power};

/// No gain is higher, whatever the denoising has left of a turn.
const MOST_GAIN_DB: f64 = 40.0;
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
/// While music plays under the voice, the gain moves by at most this in a block: 3 dB a second.
const BED_STEP_DB: f64 = 0.3;

/// What is to be done with 100 ms of a track.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cue {
    /// Whether it is speech of the track's own. Only that and music count toward its loudness.
    pub is_own: bool,
    /// The number of its turn, if that is a talker's and so gets a gain of its own.
    pub turn: Option<u32>,
    /// Music alone passes untouched. A bed is music that goes on under the voice, with that passage.
    pub is_music: bool,
    pub is_bed: bool,
    /// Whether it holds only what another track has better.
    pub is_muted: bool,
}

impl Cue {
    /// The last also stands for all later times.
    pub fn at(cues: &[Self], seconds: f64) -> Self {
        cues.get((seconds / BLOCK_SECONDS) as usize).or(cues.last()).copied().unwrap_or_default()
    }
}

/// 100 ms of a stem.
#[derive(Clone, Copy)]
pub struct Block {
    /// Weighted as for loudness.
    pub power: f64,
    /// The square of its highest sample.
    pub peak: f64,
    pub cue: Cue,
}

impl Block {
    fn speech(&self) -> f64 {
        self.power * f64::from(self.cue.is_own && self.cue.turn.is_some())
    }
}

/// 0 if there is none.
pub fn power_of_speech(blocks: &[Block]) -> f64 {
    speech_power(&Vec::from_iter(blocks.iter().map(Block::speech)))
}

/// The level about each block of a turn whose power is `whole`.
fn follow(powers: &[f64], whole: f64) -> Vec<f64> {
    let count = powers.len();
    let smooth = Vec::from_iter((0..count).map(|at| mean(near(powers, at, 2).iter().copied())));
    let window = Vec::from_iter((0..=REACH).map(|far| 1.0 - hann(REACH as f64, far as f64)));
    let level = |at: usize| {
        let around = at.saturating_sub(REACH)..count.min(at + REACH + 1);
        let loud = around.filter(|&other| smooth[other] > LOUD * whole);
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

/// The power gain of each block that is a word or music.
fn wanted_gains(blocks: &[Block], usual: f64, target: f64, headroom: f64) -> Vec<Option<f64>> {
    let mut gains = Vec::new();
    for run in blocks.chunk_by(|a, b| (a.cue.turn, a.cue.is_music) == (b.cue.turn, b.cue.is_music))
    {
        let (speech, whole) = (Vec::from_iter(run.iter().map(Block::speech)), power_of_speech(run));
        let music = mean(run.iter().map(|block| block.power * f64::from(block.cue.is_music)));
        if whole == 0.0 {
            let gain = target / usual.clamp(music / MUSIC_RANGE, music * MUSIC_RANGE);
            gains.extend(vec![(music > 0.0).then_some(gain); run.len()]);
            continue;
        }
        let levels = follow(&speech, whole);
        let scale = target * make_up(run, &levels, headroom);
        let word = |at: usize| (speech[at] > LEAST_WORD * levels[at]).then(|| scale / levels[at]);
        // A word's gain is held for a block more, over its tail.
        gains.extend((0..run.len()).map(|at| word(at).or(word(at.saturating_sub(1)))));
    }
    gains
}

/// The gains that bring the turns to the power `target`, at the start of each block and at the end
/// of the last. All pauses get one gain, so that the floor stays where it is.
/// `headroom` is the square of the limiter's ceiling over the power that the speech will have.
pub fn gains(blocks: &[Block], target: f64, headroom: f64) -> Vec<f64> {
    let (usual, mut gains) = (power_of_speech(blocks), vec![1.0; blocks.len() + 1]);
    if usual > 0.0 {
        let (wanted, mut last) = (wanted_gains(blocks, usual, target, headroom), target / usual);
        for (at, gain) in gains.iter_mut().enumerate() {
            let sides = wanted[at.saturating_sub(1)..wanted.len().min(at + 1)].iter().flatten();
            let pause =
                if blocks.get(at).is_some_and(|it| it.cue.is_bed) { last } else { target / usual };
            last = sides.copied().reduce(f64::min).unwrap_or(pause).min(power(MOST_GAIN_DB));
            *gain = last.sqrt();
        }
    }
    let in_bed = (0..blocks.len()).filter(|&at| blocks[at].cue.is_bed);
    for at in in_bed.clone().chain(in_bed.rev()) {
        let most = gains[at].min(gains[at + 1]) * amplitude(BED_STEP_DB);
        gains[at..at + 2].iter_mut().for_each(|gain| *gain = gain.min(most));
    }
    for at in (0..blocks.len()).filter(|&at| blocks[at].cue.is_muted) {
        gains[at..at + 2].fill(0.0);
    }
    gains
}
