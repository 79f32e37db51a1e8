//! Bleed: turns down the talker who reaches another microphone first. It works as an echo
//! suppressor does, with the other microphones as the far end.
//!
//! With each other microphone's coupling c, and a gate that opens as this one's own talker stands
//! over the leak B:
//!
//! ```text
//! B = Σ c · P_other        G ← G · gate · P/(P + B), and at least the floor
//! ```

mod arrival;
mod coupling;
mod lateness;

use educe::Educe;
use multiversion::multiversion;
use rustfft::FftPlanner;

use crate::dsp::common::grid::SPEECH_BAND;
use crate::dsp::common::math::{LANES, POWER_FLOOR, at_least, average, ramp, sum_of_lanes, within};
use crate::dsp::common::subframe::Subframe;
use crate::dsp::settings::Plan;
use arrival::Correlator;
pub use coupling::Microphone;
use coupling::{Coupling, level};
use lateness::{Lateness, RecentFrames};

/// The leak dies away as a room's sound does, by this factor in 16 ms.
const LEAK_MEMORY: f32 = 0.7;
/// The whole frame opens as its power over the leak's goes through this range.
const GATE: [f32; 2] = [1.5, 3.2];
/// A voice that is no louder than the leak still stands out in its own harmonics. So the gate also
/// opens as this share of the power lies over `UNEXPLAINED` times the leak.
const UNEXPLAINED_GATE: [f32; 2] = [0.15, 0.35];
const UNEXPLAINED: f32 = 10.0;
/// The gate opens at once, and shuts by this factor in 16 ms.
const GATE_MEMORY: f32 = 0.5;
/// Switching on or off takes 0.13 s.
const AMOUNT_STEP: f32 = 0.125;

/// For one channel, or for all linked ones.
#[derive(Educe)]
#[educe(Clone)]
pub struct Bleed {
    /// For each channel of the track, and then of the sidechain.
    others: Vec<Coupling>,
    lateness: Vec<Lateness>,
    recent: RecentFrames,
    correlator: Correlator,
    /// The PSD of the leak: as the present frame explains it, and with its tail.
    explained: Vec<f32>,
    leak: Vec<f32>,
    gate: f32,
    amount: f32,
    gains: Vec<f32>,
}

impl Bleed {
    pub fn new(planner: &mut FftPlanner<f32>, bins: usize, microphones: usize) -> Self {
        Self {
            others: vec![Coupling::UNKNOWN; microphones],
            lateness: vec![Lateness::IN_STEP; microphones],
            recent: RecentFrames::START,
            correlator: Correlator::new(planner),
            explained: vec![0.0; bins],
            leak: vec![0.0; bins],
            gate: 1.0,
            amount: 0.0,
            gains: vec![1.0; bins],
        }
    }

    /// `others` are numbered as `Bleed::others` is.
    pub fn process<'a>(
        &mut self,
        own: Microphone,
        others: impl Iterator<Item = (usize, Microphone<'a>)> + Clone,
        subframe: Subframe,
        plan: &Plan,
    ) {
        let hops_passed = 1.0 / plan.framing.subframes as f32;
        let step = if plan.removes_bleed { AMOUNT_STEP } else { -AMOUNT_STEP };
        self.amount = within(self.amount + step * hops_passed, 0.0, 1.0);
        if self.amount == 0.0 {
            return;
        }
        if subframe.is_first() {
            self.recent.push(own);
            self.learn(others.clone(), plan);
        }
        self.explained.fill(POWER_FLOOR);
        for (index, other) in others {
            if let Some(coupling) = self.others[index].get() {
                add_scaled(other.power, coupling, &mut self.explained);
            }
        }
        follow(&self.explained, LEAK_MEMORY.powf(hops_passed), &mut self.leak);
        let by_level = ramp(level(own.power) / level(&self.leak), GATE);
        // Harmonics move, so they are compared in frames of the same time.
        let late = self.lateness.iter().find(|it| it.is_late);
        let beside = late.map_or(own, |late| self.recent.beside(late));
        let by_bins = ramp(unexplained_share(beside.power, &self.leak), UNEXPLAINED_GATE);
        let open = by_level.max(by_bins);
        self.gate = open.max(average(self.gate, open, GATE_MEMORY.powf(hops_passed))).max(1e-6);
        suppress(own.power, &self.leak, self.gate, self.amount, &mut self.gains);
    }

    fn learn<'a>(
        &mut self,
        others: impl Iterator<Item = (usize, Microphone<'a>)> + Clone,
        plan: &Plan,
    ) {
        let mut is_new_turn = false;
        for (index, other) in others.clone() {
            let (coupling, lateness) = (&mut self.others[index], &mut self.lateness[index]);
            if plan.framing.subframes > 1 {
                // At a low latency, the delay is too short to be told from a talker's distance.
                *lateness = Lateness::IN_STEP;
            } else if lateness.update(&self.recent, other) {
                *coupling = Coupling::UNKNOWN;
            }
            is_new_turn |= coupling.compare_levels(self.recent.beside(lateness), other);
        }
        for (index, other) in others {
            if is_new_turn {
                self.others[index].start_turn();
            }
            let own = self.recent.beside(&self.lateness[index]);
            self.others[index].compare_times(own, other, &mut self.correlator);
        }
        // A voice belongs to the microphone that it reaches first. Any other has only its leak.
        let longest = self.others.iter().map(Coupling::lead).max().unwrap_or(0);
        for coupling in &mut self.others {
            if coupling.lead() == longest { coupling.learn() } else { coupling.disown() }
        }
    }

    /// Multiplies a channel's gains, as far as the floor allows.
    pub fn apply(&self, floors: &[f32], gains: &mut [f32]) {
        if self.amount > 0.0 {
            gains
                .iter_mut()
                .zip(&self.gains)
                .zip(floors)
                .for_each(|((gain, own), floor)| *gain = floor.min(*gain).max(*gain * own));
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn unexplained_share(power: &[f32], leak: &[f32]) -> f32 {
    let mut sums = [[0.0; LANES]; 2];
    let [power, leak] = [power, leak].map(|bins| bins[SPEECH_BAND.start..].as_chunks::<LANES>().0);
    for (power, leak) in power.iter().zip(leak) {
        for lane in 0..LANES {
            sums[0][lane] += at_least(power[lane] - UNEXPLAINED * leak[lane], 0.0);
            sums[1][lane] += power[lane];
        }
    }
    let [unexplained, whole] = sums.map(sum_of_lanes);
    unexplained / whole
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_scaled(power: &[f32], scale: f32, sums: &mut [f32]) {
    sums.iter_mut().zip(power).for_each(|(sum, power)| *sum += scale * power);
}

/// Rises at once, and falls with this memory.
#[multiversion(targets("x86_64+avx2+fma"))]
fn follow(explained: &[f32], memory: f32, leak: &mut [f32]) {
    for (leak, &explained) in leak.iter_mut().zip(explained) {
        *leak = explained.max(average(*leak, explained, memory));
    }
}

/// A Wiener-like gain in each bin, which also helps while both talk, times the gate.
#[multiversion(targets("x86_64+avx2+fma"))]
fn suppress(power: &[f32], leak: &[f32], gate: f32, amount: f32, gains: &mut [f32]) {
    for ((gain, &power), &leak) in gains.iter_mut().zip(power).zip(leak) {
        let wiener = power / (power + at_least(leak - 1e3 * POWER_FLOOR, 0.0));
        *gain = 1.0 + amount * (gate * wiener - 1.0);
    }
}
