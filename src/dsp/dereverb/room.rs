//! Measures whether the voice is in a room: there even its fastest decays are slow.

use std::ops::Range;

use crate::dsp::common::grid::{band, memory};
use crate::dsp::common::math::{POWER_FLOOR, mean_of, ramp, within};

const BANDS: [Range<usize>; 3] = [band(500.0, 1190.0), band(1190.0, 2810.0), band(2810.0, 6000.0)];
pub const MEASURED_BINS: usize = BANDS[2].end;
/// A decay is measured over this many frames, 64 ms.
const SPAN: usize = 4;
/// Decays are counted in steps of 1 dB, up to this many.
const STEPS: usize = 40;
/// A decay starts within 15 dB of the recent peak, and falls at least this far.
const LOUD: f32 = 0.03;
const PEAK_MEMORY: f32 = memory(1.0);
const LEAST_FALL_DB: f32 = 3.0;
/// Each decay makes the earlier ones count this much, so that a new room takes over.
const COUNT_MEMORY: f32 = 0.996;
/// Take the 85th percentile of the falls: under 16 dB is a room, and over 21 dB is dry.
const FASTEST: f32 = 0.15;
const FALL_DB: [f32; 2] = [16.0, 21.0];
/// The verdict fades in from this many decays to twice as many.
const LEAST_DECAYS: f32 = 20.0;

#[derive(Clone, Copy)]
pub struct RoomMeter {
    /// Each band's last powers, newest first, and its decaying peak.
    powers: [[f32; SPAN + 1]; 3],
    peaks: [f32; 3],
    counts: [f32; STEPS],
}

impl RoomMeter {
    pub const START: Self =
        Self { powers: [[POWER_FLOOR; _]; _], peaks: [0.0; _], counts: [0.0; _] };

    /// Takes the denoised power every 16 ms. Returns from 0 for a dry voice to 1 for one in a room.
    pub fn update(&mut self, power: &[f32], is_speech: bool) -> f32 {
        for ((band, powers), peak) in BANDS.into_iter().zip(&mut self.powers).zip(&mut self.peaks) {
            powers.rotate_right(1);
            powers[0] = mean_of(&power[band.start..band.end.min(power.len())], |x| x) + POWER_FLOOR;
            *peak = powers[0].max(*peak * PEAK_MEMORY);
            let fall_db = 10.0 * (powers[SPAN] / powers[0]).log10();
            if is_speech && powers[SPAN] > LOUD * *peak && fall_db > LEAST_FALL_DB {
                self.counts.iter_mut().for_each(|count| *count = (*count * COUNT_MEMORY).max(1e-9));
                self.counts[(fall_db as usize).min(STEPS - 1)] += 1.0;
            }
        }
        let total: f32 = self.counts.iter().sum();
        let room = ramp(self.fall_db(FASTEST * total), [FALL_DB[1], FALL_DB[0]]);
        room * within(total / LEAST_DECAYS - 1.0, 0.0, 1.0)
    }

    /// The fall that this many of the counted decays exceed.
    fn fall_db(&self, mut decays: f32) -> f32 {
        for (step, &count) in self.counts.iter().enumerate().rev() {
            if count >= decays {
                return step as f32 + 1.0 - decays / count.max(1e-9);
            }
            decays -= count;
        }
        0.0
    }
}
