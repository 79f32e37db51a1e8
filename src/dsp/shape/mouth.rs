//! Turns down the breaths and pops that the network has found. Reduction does not limit either.

use multiversion::multiversion;

use crate::dsp::common::grid::hops;
use crate::dsp::common::math::{POWER_FLOOR, at_least, at_most, db_to_gain, ramp};
use crate::dsp::frame::{ChannelFrame, GroupFrame, MouthGains, MouthSounds};
use crate::dsp::settings::Plan;

/// A breath is turned down as its chance goes through this range.
const BREATH_CHANCE: [f32; 2] = [0.12, 0.35];
/// The end of a long "h", "f" or "sh" is just like a breath, but for no longer than this.
const CONSONANT_HOPS: u32 = hops(0.08);
/// The most that it goes down in 16 ms. It comes back at once, so that a word keeps its onset.
const BREATH_STEP_DB: f32 = 9.0;
/// A bin is turned down only once a pop has this share of it.
const POP_SHARE: [f32; 2] = [0.05, 1.0];
/// No pop goes down by over 40 dB.
const LEAST_POP_GAIN: f32 = 0.01;
/// Most of the room's noise has under this many times its mean power.
const NOISE_PEAKS: f32 = 3.0;
/// Breaths counts as acting once it takes this share of the input's power. A noise that is already
/// down may look like a breath, but leaves it nothing to take.
const MARKED_SHARE: f32 = 0.15;

/// Call every 16 ms, with the last `gains`.
pub fn follow(gains: &mut MouthGains, sounds: &MouthSounds, plan: &Plan) {
    if !plan.hears_mouth() {
        *gains = MouthGains::NONE;
        return;
    }
    let chance = if sounds.breath_hops > CONSONANT_HOPS { sounds.breath } else { 0.0 };
    let wanted = db_to_gain(-plan.breaths_db * ramp(chance, BREATH_CHANCE));
    gains.breath = wanted.max(gains.breath * db_to_gain(-BREATH_STEP_DB));
    gains.pop = sounds
        .pop
        .map(|share| (1.0 - ramp(share, POP_SHARE)).max(LEAST_POP_GAIN).powf(plan.declick));
}

/// The last step on a channel's gains. It never digs a hole in the room tone that Reduction leaves.
pub fn apply_mouth_gains(channel: &mut ChannelFrame, group: &GroupFrame) {
    let MouthGains { breath, pop } = channel.mouth_gains;
    channel.repairs.has_breath = false;
    if breath < 1.0 {
        channel.repairs.has_breath = lower(&mut channel.gains, group, breath) > MARKED_SHARE;
    }
    for (bin, pop) in pop.into_iter().enumerate().filter(|(_, pop)| *pop < 1.0) {
        channel.gains[bin] = channel.gains[bin].min(pop.max(room_tone_gain(group, bin)));
    }
}

#[inline(always)]
fn room_tone_gain(group: &GroupFrame, bin: usize) -> f32 {
    group.floors[bin] * (NOISE_PEAKS * group.noise[bin] / group.power[bin]).sqrt()
}

/// Returns the share of the input's power that this takes.
#[multiversion(targets("x86_64+avx2+fma"))]
fn lower(gains: &mut [f32], group: &GroupFrame, by: f32) -> f32 {
    let (mut taken, mut whole) = (0.0, POWER_FLOOR);
    for (bin, gain) in gains.iter_mut().enumerate() {
        let before = *gain;
        *gain = at_least(before * by, at_most(room_tone_gain(group, bin), before));
        taken += group.power[bin] * (before * before - *gain * *gain);
        whole += group.power[bin];
    }
    taken / whole
}
