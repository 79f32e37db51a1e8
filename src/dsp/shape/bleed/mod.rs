//! Bleed: turns down the talker who is louder in another microphone. It works as an echo
//! suppressor does, with the other microphones as the far end. `docs/methods.md` has the equations.

mod coupling;
mod same_voice;

use std::ops::Range;

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;

use crate::dsp::common::math::{POWER_FLOOR, at_least, average, mean_of, within};
use crate::dsp::common::subframe::Subframe;
use crate::dsp::settings::Plan;
use coupling::Coupling;
use same_voice::SameVoice;

/// Levels are compared from 125 Hz to 4 kHz.
const LEVEL_BINS: Range<usize> = 4..128;
/// The leak dies away as a room's sound does, by this factor in 16 ms.
const LEAK_MEMORY: f32 = 0.7;
/// The whole frame is shut at the first of these powers over the leak's, and open at the second.
const GATE: [f32; 2] = [1.5, 3.2];
/// The gate opens at once, and shuts by this factor in 16 ms.
const GATE_MEMORY: f32 = 0.5;
/// Switching on or off takes 0.13 s.
const AMOUNT_STEP: f32 = 0.125;

/// One microphone's frame.
#[derive(Clone, Copy)]
pub struct Microphone<'a> {
    pub power: &'a [f32],
    /// For a channel of this track, which may be one side of a stereo voice.
    pub spectrum: Option<&'a [Complex32]>,
}

/// For one channel, or for all linked ones.
#[derive(Educe)]
#[educe(Clone)]
pub struct Bleed {
    /// For each channel of the track, and then of the sidechain.
    others: Vec<(Coupling, SameVoice)>,
    /// The PSD of the leak: as the present frame explains it, and with its tail.
    explained: Vec<f32>,
    leak: Vec<f32>,
    gate: f32,
    amount: f32,
    gains: Vec<f32>,
}

impl Bleed {
    pub fn new(bins: usize, microphones: usize) -> Self {
        Self {
            others: vec![(Coupling::UNKNOWN, SameVoice::UNKNOWN); microphones],
            explained: vec![0.0; bins],
            leak: vec![0.0; bins],
            gate: 1.0,
            amount: 0.0,
            gains: vec![1.0; bins],
        }
    }

    pub fn reset(&mut self) {
        self.others.fill((Coupling::UNKNOWN, SameVoice::UNKNOWN));
        self.leak.fill(0.0);
        (self.gate, self.amount) = (1.0, 0.0);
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
        let here = level(own.power);
        let loudest = others.clone().map(|(_, other)| level(other.power)).fold(0.0, f32::max);
        self.explained.fill(POWER_FLOOR);
        for (index, other) in others {
            let ((coupling, same_voice), there) = (&mut self.others[index], level(other.power));
            let spectra = own.spectrum.zip(other.spectrum);
            if subframe.is_first()
                && coupling.update(here, there, there == loudest)
                && let Some(both) = spectra
            {
                same_voice.update(both.into());
            }
            if !(spectra.is_some() && same_voice.is_likely) {
                add_scaled(other.power, coupling.get(), &mut self.explained);
            }
        }
        follow(&self.explained, LEAK_MEMORY.powf(hops_passed), &mut self.leak);
        let open = within((here / level(&self.leak) - GATE[0]) / (GATE[1] - GATE[0]), 0.0, 1.0);
        self.gate = open.max(average(self.gate, open, GATE_MEMORY.powf(hops_passed))).max(1e-6);
        suppress(own.power, &self.leak, self.gate, self.amount, &mut self.gains);
    }

    /// Multiplies a channel's gains, as far as the floor allows.
    pub fn apply(&self, floor: f32, gains: &mut [f32]) {
        if self.amount > 0.0 {
            gains
                .iter_mut()
                .zip(&self.gains)
                .for_each(|(gain, own)| *gain = floor.min(*gain).max(*gain * own));
        }
    }
}

/// The square of the mean magnitude, which no single harmonic or room mode decides.
#[multiversion(targets("x86_64+avx2+fma"))]
fn level(power: &[f32]) -> f32 {
    mean_of(&power[LEVEL_BINS], f32::sqrt).powi(2)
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
