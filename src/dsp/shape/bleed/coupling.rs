//! Learns how loud another microphone's talker is in this one.
//!
//! Levels alone cannot be compared, since the microphones' gains may differ. But the ratio of the
//! two has one value while this talker speaks, and a far lower one while the other does.

use crate::dsp::common::grid::memory;
use crate::dsp::common::math::{POWER_FLOOR, average};

/// The ratio is taken over loud frames: within 10 dB of the recent peak, and 10 dB over the floor.
const LOUD: f32 = 0.1;
const PEAK_MEMORY: f32 = memory(0.4);
/// The floor is a minimum that rises 6 dB a second.
const FLOOR_RISE: f32 = 1.022;
const LEVEL_MEMORY: f32 = memory(0.1);
/// The other talker speaks if the ratio is under this, and this far under this talker's, in dB.
const LOUDER_THERE_DB: f32 = -1.0;
const APART_DB: f32 = 12.0;
/// If this microphone has far more gain, the other talker can be a little louder here at times.
const FAR_APART_DB: f32 = 22.0;
const MOST_LEAK_DB: f32 = 3.0;
/// The first frames of each kind are averaged. After them the coupling falls readily and rises
/// slowly, in dB a frame, since a word of this talker's can only raise the ratio.
const FIRST_FRAMES: f32 = 24.0;
const STEPS_DB: [f32; 2] = [-0.15, 0.05];
const FIRST_OWN_FRAMES: f32 = 6.0;
const MOST_OWN_FRAMES: f32 = 100.0;

#[derive(Clone, Copy)]
pub struct Coupling {
    /// Powers: this microphone's and the other's in loud frames, and the peak and floor of both.
    levels: [f32; 2],
    peak: f32,
    floor: f32,
    /// The ratio in dB and the frames behind it: while this talker speaks, and while the other does.
    own: (f32, f32),
    leak: (f32, f32),
}

impl Coupling {
    pub const UNKNOWN: Self =
        Self { levels: [0.0; 2], peak: 0.0, floor: f32::MAX, own: (0.0, 0.0), leak: (0.0, 0.0) };

    /// Call every 16 ms with both powers. With a third microphone louder still, it learns nothing.
    /// Returns whether the other talker is speaking.
    pub fn update(&mut self, here: f32, there: f32, is_loudest_other: bool) -> bool {
        let level = here.max(there).max(POWER_FLOOR);
        self.peak = level.max(self.peak * PEAK_MEMORY);
        self.floor = level.min(self.floor * FLOOR_RISE);
        let is_loud = level > LOUD * self.peak && LOUD * level > self.floor;
        for (mean, power) in self.levels.iter_mut().zip([here, there]) {
            *mean = average(*mean, if is_loud { power } else { 0.0 }, LEVEL_MEMORY) + POWER_FLOOR;
        }
        if !(is_loud && is_loudest_other) {
            return false;
        }
        let ratio_db = 10.0 * (self.levels[0].log10() - self.levels[1].log10());
        let add =
            |(mean, count): (f32, f32)| (mean + (ratio_db - mean) / (count + 1.0), count + 1.0);
        let threshold_db = match self.own {
            (_, ..FIRST_OWN_FRAMES) => LOUDER_THERE_DB,
            (own_db, _) => {
                (own_db - FAR_APART_DB).clamp(LOUDER_THERE_DB, MOST_LEAK_DB).min(own_db - APART_DB)
            }
        };
        let is_leak = ratio_db < threshold_db;
        if ratio_db > threshold_db.max(-LOUDER_THERE_DB) {
            self.own = add((self.own.0, self.own.1.min(MOST_OWN_FRAMES)));
        } else if is_leak {
            self.leak = match self.leak {
                (_, ..FIRST_FRAMES) => add(self.leak),
                (db, count) => (db + STEPS_DB[usize::from(ratio_db > db)], count),
            };
        }
        is_leak
    }

    /// The other talker's power here over that there. 0 until that talker has been heard.
    pub fn get(&self) -> f32 {
        if self.leak.1 > 1.0 { 10f32.powf(0.1 * self.leak.0) } else { 0.0 }
    }
}
