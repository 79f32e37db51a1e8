//! Finds which of two microphones a voice reaches first, from their generalised cross-correlation
//! with the phase transform (Knapp and Carter 1976). Unlike their levels, that does not depend on
//! their gains.

use std::sync::Arc;

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::dsp::common::grid::{SPEECH_BAND, memory};
use crate::dsp::common::math::POWER_FLOOR;

/// The speech band gives lags in steps of 0.25 ms, up to 16 ms either way.
const BINS: usize = SPEECH_BAND.end;
/// Lags under 1.25 ms, or 40 cm, count as none: a copy of a track, or one voice in stereo.
const LEAST_LAG: usize = 5;
const MEMORY: f32 = memory(0.5);
/// A bin has half its full weight when it has risen by this factor since the last frame. At an
/// onset the direct sound has come, and the room's has not.
const ONSET_RISE: f32 = 5.0;
/// By chance a peak reaches about 1.3 times the root of the summed weights. To count, it must reach
/// this many times that root, and `LEAST_LEAD` times the highest peak elsewhere.
const LEAST_PEAK: f32 = 2.2;
const LEAST_LEAD: f32 = 1.5;
/// An onset at the edge of a frame shifts the peak, so fewer frames than this prove nothing.
const LEAST_FRAMES: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrival {
    HereFirst,
    Together,
    /// By so many steps of the lag.
    ThereFirst(usize),
}

#[derive(Clone, Copy)]
pub struct CrossSpectrum {
    /// Running sums of the weighted phase differences, and of all their weights.
    sums: [Complex32; BINS],
    weight: f32,
    frames: u32,
    last_magnitudes: [f32; BINS],
}

impl CrossSpectrum {
    pub const EMPTY: Self =
        Self { sums: [Complex32::ZERO; _], weight: 0.0, frames: 0, last_magnitudes: [0.0; _] };

    pub fn restart(&mut self) {
        *self = Self { last_magnitudes: self.last_magnitudes, ..Self::EMPTY };
    }

    /// Call every 16 ms. Only loud frames count, but any frame may come before an onset.
    pub fn update(&mut self, here: &[Complex32], there: &[Complex32], is_loud: bool) {
        self.frames = self.frames.saturating_add(is_loud.into());
        update(self, &here[..BINS], &there[..BINS], is_loud);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn update(cross: &mut CrossSpectrum, here: &[Complex32], there: &[Complex32], is_loud: bool) {
    let (memory, share) = if is_loud { (MEMORY, 1.0) } else { (1.0, 0.0) };
    let mut weights = [0.0; BINS];
    for bin in SPEECH_BAND {
        let magnitude = here[bin].norm_sqr().sqrt() * there[bin].norm_sqr().sqrt() + POWER_FLOOR;
        let last = std::mem::replace(&mut cross.last_magnitudes[bin], magnitude);
        let scale = share / (magnitude + ONSET_RISE * last);
        weights[bin] = magnitude * scale;
        // The constant keeps the sums from going denormal beside a silent microphone.
        cross.sums[bin] = cross.sums[bin] * memory + here[bin] * there[bin].conj() * scale + 1e-18;
    }
    cross.weight = cross.weight * memory + weights.iter().sum::<f32>();
}

/// The transform from a cross-spectrum to the envelope of its cross-correlation.
#[derive(Educe)]
#[educe(Clone)]
pub struct Correlator {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Correlator {
    pub fn new(planner: &mut FftPlanner<f32>) -> Self {
        let fft = planner.plan_fft_inverse(BINS);
        Self { scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()], fft }
    }

    /// `None` while the evidence is weak or mixed.
    pub fn arrival(&mut self, cross: &CrossSpectrum) -> Option<Arrival> {
        let mut lags = (cross.frames >= LEAST_FRAMES).then_some(cross.sums)?;
        self.fft.process_with_scratch(&mut lags, &mut self.scratch);
        let powers = lags.map(|lag| lag.norm_sqr());
        let highest = |lags: &[f32]| lags.iter().copied().fold(0.0, f32::max);
        // Negative lags are in the upper half.
        let later = highest(&powers[LEAST_LAG..BINS / 2]);
        let earlier = highest(&powers[BINS / 2..=BINS - LEAST_LAG]);
        let together = highest(&powers[..LEAST_LAG]).max(highest(&powers[BINS + 1 - LEAST_LAG..]));
        let least = LEAST_PEAK * LEAST_PEAK * cross.weight;
        let wins = |peak: f32, others: f32| peak > least.max(LEAST_LEAD * LEAST_LEAD * others);
        if wins(later, earlier.max(together)) {
            powers.iter().position(|&power| power == later).map(Arrival::ThereFirst)
        } else if wins(earlier, later.max(together)) {
            Some(Arrival::HereFirst)
        } else {
            wins(together, later.max(earlier)).then_some(Arrival::Together)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    #[test]
    fn a_delay_is_found_whatever_the_gains() {
        let mut correlator = Correlator::new(&mut FftPlanner::new());
        for (delay_ms, gain, expected) in [
            (Some(4.0), 0.1, Some(Arrival::ThereFirst(16))),
            (Some(12.0), 30.0, Some(Arrival::ThereFirst(48))),
            (Some(-2.0), 0.1, Some(Arrival::HereFirst)),
            (Some(0.0), 0.25, Some(Arrival::Together)),
            (Some(0.8), -1.0, Some(Arrival::Together)),
            (None, 0.1, None),
        ] {
            let (mut random, mut cross) = (fastrand::Rng::with_seed(1), CrossSpectrum::EMPTY);
            let mut noise =
                || [(); BINS].map(|()| Complex32::from_polar(random.f32(), TAU * random.f32()));
            for _ in 0..20 {
                let (there, mut here) = (noise(), noise());
                for (bin, delay) in (0..BINS).filter_map(|bin| Some((bin, delay_ms?))) {
                    here[bin] = there[bin] * Complex32::cis(-TAU * bin as f32 * delay / 32.0);
                }
                cross.update(&here.map(|bin| bin * gain), &there, true);
            }
            assert_eq!(correlator.arrival(&cross), expected, "{delay_ms:?}");
        }
    }
}
