//! Learns how loud another microphone's talker is in this one, from frames that are proved to be
//! that talker's: the voice reached the other microphone first.

use multiversion::multiversion;
use num_complex::Complex32;

use super::arrival::{Arrival, Correlator, CrossSpectrum};
use crate::dsp::common::grid::{SPEECH_BAND, memory};
use crate::dsp::common::math::{POWER_FLOOR, average, mean_of};

/// A frame is loud within 10 dB of the recent peak, and from 10 dB over the floor.
const LOUD: f32 = 0.1;
const PEAK_MEMORY: f32 = memory(0.4);
/// The floor is a minimum that rises 6 dB a second.
const FLOOR_RISE: f32 = 1.022;
const RATIO_MEMORY: f32 = memory(0.08);
/// If the ratio of the levels jumps by this many dB, another talker's turn has begun.
const JUMP_DB: f32 = 12.0;
/// A leak is at least this far under this microphone's own talker in the ratio of the levels, in dB.
const LEAST_GAP_DB: f32 = 12.0;
/// Until that talker has been heard, a leak's ratio is under this, in dB. Tracks that are out of
/// step can make a microphone's own talker seem late, and only the level then shows it.
const MOST_FIRST_LEAK_DB: f32 = 3.0;
/// A ratio is the mean of about so many frames. A frame counts as at most so many dB above it,
/// because a word of this microphone's talker can only raise the ratio.
const MEAN_FRAMES: f32 = 50.0;
const MOST_RISE_DB: f32 = 6.0;

/// One microphone's frame.
#[derive(Clone, Copy)]
pub struct Microphone<'a> {
    pub power: &'a [f32],
    pub spectrum: &'a [Complex32],
}

/// The square of the mean magnitude, which no single harmonic or room mode decides.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn level(power: &[f32]) -> f32 {
    mean_of(&power[SPEECH_BAND], f32::sqrt).powi(2)
}

/// A ratio of this microphone's level to the other's, and the frames that it rests on.
#[derive(Clone, Copy)]
struct Ratio {
    db: f32,
    frames: f32,
}

impl Ratio {
    fn follow(ratio: &mut Option<Self>, db: f32) {
        let ratio = ratio.get_or_insert(Self { db, frames: 0.0 });
        ratio.frames = MEAN_FRAMES.min(ratio.frames + 1.0);
        ratio.db += MOST_RISE_DB.min(db - ratio.db) / ratio.frames;
    }
}

#[derive(Clone, Copy)]
pub struct Coupling {
    /// Of the louder microphone's level.
    peak: f32,
    floor: f32,
    is_loud: bool,
    /// The present turn: its recent ratio of the levels in dB, and what it has shown so far.
    ratio_db: f32,
    cross: CrossSpectrum,
    arrival: Option<Arrival>,
    /// While this microphone's talker speaks, and while the other's does.
    own: Option<Ratio>,
    leak: Option<Ratio>,
}

impl Coupling {
    pub const UNKNOWN: Self = Self {
        peak: 0.0,
        floor: f32::MAX,
        is_loud: false,
        ratio_db: 0.0,
        cross: CrossSpectrum::EMPTY,
        arrival: None,
        own: None,
        leak: None,
    };

    /// Call every 16 ms. Returns whether a new turn has begun.
    pub fn compare_levels(&mut self, here: Microphone, there: Microphone) -> bool {
        let levels = [here, there].map(|one| level(one.power).max(POWER_FLOOR));
        let level = levels[0].max(levels[1]);
        self.peak = level.max(self.peak * PEAK_MEMORY);
        self.floor = level.min(self.floor * FLOOR_RISE);
        self.is_loud = level > LOUD * self.peak && LOUD * level > self.floor;
        if !self.is_loud {
            return false;
        }
        let db = 10.0 * (levels[0].log10() - levels[1].log10());
        let has_jumped = (db - self.ratio_db).abs() > JUMP_DB;
        self.ratio_db = if has_jumped { db } else { average(self.ratio_db, db, RATIO_MEMORY) };
        has_jumped
    }

    pub fn start_turn(&mut self) {
        self.arrival = None;
        self.cross.restart();
    }

    /// Call after `compare_levels`.
    pub fn compare_times(
        &mut self,
        here: Microphone,
        there: Microphone,
        correlator: &mut Correlator,
    ) {
        self.cross.update(here.spectrum, there.spectrum, self.is_loud);
        if self.is_loud {
            self.arrival = correlator.arrival(&self.cross).or(self.arrival);
        }
    }

    /// By how many steps of the lag the present turn reaches the other microphone sooner, or 0.
    pub fn lead(&self) -> usize {
        if let Some(Arrival::ThereFirst(lag)) = self.arrival { lag } else { 0 }
    }

    /// Call instead of `learn` if a third microphone has the voice sooner. Both of these then have
    /// only its leak, and what has been learned from that is dropped.
    pub fn disown(&mut self) {
        if self.is_loud && self.lead() > 0 {
            self.leak.take_if(|leak| (leak.db - self.ratio_db).abs() < MOST_RISE_DB);
        }
    }

    /// Learns from the last frame, if it had a voice whose way is known.
    pub fn learn(&mut self) {
        let (Some(arrival), true, db) = (self.arrival, self.is_loud, self.ratio_db) else { return };
        let most_db = self.own.map_or(MOST_FIRST_LEAK_DB, |own| own.db - LEAST_GAP_DB);
        match arrival {
            Arrival::ThereFirst(_) if db < most_db => Ratio::follow(&mut self.leak, db),
            Arrival::HereFirst => {
                Ratio::follow(&mut self.own, db);
                // A leak that would cover this talker was a third one's, heard in both microphones.
                self.leak
                    .take_if(|leak| leak.db > self.own.map_or(db, |own| own.db) - LEAST_GAP_DB);
            }
            // The other track carries this one's sound, as a mix or a copy does.
            Arrival::Together => self.leak = None,
            Arrival::ThereFirst(_) => {}
        }
    }

    /// The other talker's power here over that there, once a leak has been proved.
    pub fn get(&self) -> Option<f32> {
        self.leak.map(|leak| 10f32.powf(0.1 * leak.db))
    }
}
