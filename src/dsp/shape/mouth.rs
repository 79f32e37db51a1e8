//! Turns down the breaths and pops that the network has found. Reduction does not limit either.

use multiversion::multiversion;

use crate::dsp::common::math::{at_least, at_most, db_to_gain, ramp};
use crate::dsp::frame::{ChannelFrame, GroupFrame, MouthGains, MouthSounds};
use crate::dsp::settings::Plan;

/// A breath is turned down as its chance goes through this range.
const BREATH_CHANCE: [f32; 2] = [0.12, 0.35];
/// The most that it goes down in 16 ms. It comes back at once, so that a word keeps its onset.
const BREATH_STEP_DB: f32 = 9.0;
/// A bin is turned down only once a pop has this share of it.
const POP_SHARE: [f32; 2] = [0.05, 1.0];
/// No pop goes down by over 40 dB.
const LEAST_POP_GAIN: f32 = 0.01;
/// Most of the room's noise has under this many times its mean power.
const NOISE_PEAKS: f32 = 3.0;

/// Call every 16 ms, with the last `gains`.
pub fn follow(gains: &mut MouthGains, sounds: &MouthSounds, plan: &Plan) {
    if !plan.hears_mouth() {
        *gains = MouthGains::NONE;
        return;
    }
    let wanted = db_to_gain(-plan.breaths_db * ramp(sounds.breath, BREATH_CHANCE));
    gains.breath = wanted.max(gains.breath * db_to_gain(-BREATH_STEP_DB));
    gains.pop = sounds
        .pop
        .map(|share| (1.0 - ramp(share, POP_SHARE)).max(LEAST_POP_GAIN).powf(plan.declick));
}

/// The last step on a channel's gains. It never digs a hole in the room tone that Reduction leaves.
pub fn apply_mouth_gains(channel: &mut ChannelFrame, group: &GroupFrame) {
    let MouthGains { breath, pop } = channel.mouth_gains;
    if breath < 1.0 {
        lower(&mut channel.gains, group, breath);
    }
    for (bin, pop) in pop.into_iter().enumerate().filter(|(_, pop)| *pop < 1.0) {
        channel.gains[bin] = channel.gains[bin].min(pop.max(room_tone_gain(group, bin)));
    }
}

#[inline(always)]
fn room_tone_gain(group: &GroupFrame, bin: usize) -> f32 {
    group.floors[bin] * (NOISE_PEAKS * group.noise[bin] / group.power[bin]).sqrt()
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn lower(gains: &mut [f32], group: &GroupFrame, by: f32) {
    for (bin, gain) in gains.iter_mut().enumerate() {
        *gain = at_least(*gain * by, at_most(room_tone_gain(group, bin), *gain));
    }
}
