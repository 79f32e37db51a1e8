//! Which turns are a talker's, and so get a gain of their own. A television, a neighbour and a cough
//! do not.

use std::ops::Range;

use super::{Part, Request, turns};
use crate::delivery::speech_power;
use crate::survey::{Survey, Track};
use crate::units::{BLOCK_SECONDS, db, mean, minutes, runs};

/// A voice is no talker's this far under its own track's speech, or under the loudest track's. Two
/// microphones may have other gains, so more is allowed between them.
const FAINTEST_IN_TRACK_DB: f64 = 16.5;
const FAINTEST_IN_MIX_DB: f64 = 31.0;
/// A higher gain is named.
const NAMED_DB: f64 = 15.0;
/// A block is loud from 10 dB under its turn. A phrase with no loud block is no part of the turn.
const LOUD: f64 = 0.1;
/// A turn with fewer loud, voiced blocks is a breath.
const LEAST_VOWELS: usize = 3;
/// A sentence has so many of those and is so long, as no cough is. A turn's voice is that of the
/// sentences within `SAME_VOICE_DB` of it, and without any it is no talker's.
const SENTENCE_VOWELS: usize = 7;
const SENTENCE_BLOCKS: usize = 12;
const SAME_VOICE_DB: f64 = 6.0;

struct Turn {
    blocks: Range<usize>,
    /// The power from which a block is loud, and those blocks.
    least_loud: f64,
    loud: Vec<usize>,
    is_sentence: bool,
    /// How far it is under its track's speech.
    under_db: f64,
}

impl Turn {
    fn time(&self) -> String {
        minutes(self.loud[0] as f64 * BLOCK_SECONDS)
    }
}

/// Those that have vowels.
fn turns_of(track: &Track, powers: &[f64]) -> Vec<Turn> {
    let usual = speech_power(powers);
    let turn = |blocks: Range<usize>| {
        let level = speech_power(&powers[blocks.clone()]);
        let loud = Vec::from_iter(blocks.clone().filter(|&at| powers[at] > LOUD * level));
        let vowels = loud.iter().filter(|&&at| track.blocks[at].is_voiced).count();
        (vowels >= LEAST_VOWELS).then(|| Turn {
            blocks,
            least_loud: LOUD * level,
            is_sentence: vowels >= SENTENCE_VOWELS && loud.len() >= SENTENCE_BLOCKS,
            loud,
            under_db: db(usual / level),
        })
    };
    turns::cut(powers, usual).into_iter().filter_map(turn).collect()
}

/// How far a turn's voice usually is under its track's speech.
fn voice_db(turn: &Turn, all: &[Turn]) -> Option<f64> {
    let is_alike = |it: &&Turn| (it.under_db - turn.under_db).abs() < SAME_VOICE_DB;
    let sentences = all.iter().filter(|it| it.is_sentence).filter(is_alike);
    let mut levels = sentences.flat_map(|it| it.loud.iter().map(|_| it.under_db)).peekable();
    levels.peek().is_some().then(|| mean(levels))
}

fn own_powers(track: &Track, part: &Part) -> Vec<f64> {
    track.blocks.iter().zip(&part.cues).map(|(it, cue)| it.voice * f64::from(cue.is_own)).collect()
}

/// Gains are named only if `levels`.
pub fn find_turns(survey: &Survey, request: &Request, levels: bool, parts: &mut [Part]) {
    let powers = Vec::from_iter(
        survey.tracks.iter().zip(&*parts).map(|(track, part)| own_powers(track, part)),
    );
    let loudest = powers.iter().map(|powers| speech_power(powers)).fold(0.0, f64::max);
    for ((track, part), powers) in survey.tracks.iter().zip(parts).zip(&powers) {
        let track_db = if request.is_mix { db(loudest / speech_power(powers)) } else { 0.0 };
        let (turns, mut talkers, mut faint) = (turns_of(track, powers), Vec::new(), Vec::new());
        for (turn, voice_db) in turns.iter().filter_map(|it| Some((it, voice_db(it, &turns)?))) {
            // A phrase a little over its track's speech is that same voice.
            let voice_db = if voice_db > -SAME_VOICE_DB { voice_db.max(0.0) } else { voice_db };
            let is_faint = voice_db > FAINTEST_IN_TRACK_DB.min(FAINTEST_IN_MIX_DB - track_db);
            if is_faint { &mut faint } else { &mut talkers }.push(turn);
        }
        for Turn { blocks, least_loud, .. } in &talkers {
            let (cues, powers) = (&mut part.cues[blocks.clone()], &powers[blocks.clone()]);
            cues.iter_mut().for_each(|cue| cue.turn = Some(blocks.start as u32));
            for phrase in runs(powers.len(), |at| powers[at] > 0.0) {
                let is_own = powers[phrase.clone()].iter().any(|power| power > least_loud);
                cues[phrase].iter_mut().for_each(|cue| cue.is_own = is_own);
            }
        }
        // Bypass asks for no judgement of the sound, so all of it counts.
        part.cues.iter_mut().for_each(|cue| cue.is_own |= request.settings.bypass);
        let gain_db = |turn: &Turn| track_db + turn.under_db;
        let is_named = |turn: &&Turn| levels && gain_db(turn) > NAMED_DB;
        let highest = talkers.into_iter().max_by(|a, b| a.under_db.total_cmp(&b.under_db));
        part.notes.extend(
            highest.filter(is_named).map(|it| {
                format!("Level raises it by up to {:.0} dB, at {}", gain_db(it), it.time())
            }),
        );
        part.warnings.extend(faint.into_iter().find(is_named).map(|it| {
            let verdict = "Level takes it for the background, and leaves it";
            format!("a voice at {} is {:.0} dB down; {verdict}", it.time(), gain_db(it))
        }));
    }
}
