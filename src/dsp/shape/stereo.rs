//! Keeps one voice in its place between two channels that are not linked. Left alone, the quieter
//! side would lose a little more of it. Two microphones with a talker each are not touched.

use num_complex::Complex32;

use crate::dsp::common::grid::{SPEECH_BAND, bin, hops, memory};
use crate::dsp::common::math::{POWER_FLOOR, at_least, mean_of, ramp};

/// The cross-spectrum is summed over the speech band in parts of 125 Hz, which is narrow enough that a
/// millisecond between the channels does no harm.
const BAND_BINS: usize = bin(125.0);
const BANDS: usize = (SPEECH_BAND.end - SPEECH_BAND.start) / BAND_BINS;
const MEMORY: f32 = memory(0.3);
/// The coherence 2Σ|L·R*| / Σ(|L|² + |R|²) is 0.8 for one sound that is 6 dB louder on one side,
/// 0.35 if it is 15 dB louder, and under 0.2 for unrelated sounds. Sharing comes in over this range.
const COHERENCE: [f32; 2] = [0.35, 0.55];
/// A side with 15 dB more noise would let it through with the other's gains.
const MOST_NOISE_RATIO: f32 = 32.0;
/// Any two sounds are coherent over a few frames, so sharing waits this long.
const SETTLING_HOPS: u32 = hops(0.15);
/// Sharing that must end does so within 0.13 s.
const RELEASE_STEP: f32 = 0.125;

#[derive(Clone, Copy)]
pub struct StereoImage {
    /// Running sums of L·R* a band, and of both sides' power.
    cross: [Complex32; BANDS],
    power: f32,
    hops: u32,
    /// How far each side takes the other's gain where that is the higher, from 0 to 1.
    sharing: f32,
}

impl StereoImage {
    pub const START: Self = Self { cross: [Complex32::ZERO; _], power: 0.0, hops: 0, sharing: 0.0 };

    /// Call every 16 ms while both sides sound.
    pub fn measure(&mut self, spectra: [&[Complex32]; 2], noises: [&[f32]; 2]) {
        let [left, right] = noises.map(|noise| mean_of(&noise[SPEECH_BAND], |power| power));
        if left.max(right) > MOST_NOISE_RATIO * left.min(right) {
            return self.release();
        }
        let [left, right] = spectra.map(|side| side[SPEECH_BAND].as_chunks::<BAND_BINS>().0);
        self.power = self.power * MEMORY + POWER_FLOOR;
        for ((cross, left), right) in self.cross.iter_mut().zip(left).zip(right) {
            *cross *= MEMORY;
            for (left, right) in left.iter().zip(right) {
                *cross += left * right.conj();
                self.power += left.norm_sqr() + right.norm_sqr();
            }
        }
        self.hops = self.hops.saturating_add(1);
        let shares = self.cross.iter().map(|cross| (cross / self.power).norm_sqr().sqrt());
        let coherence = if self.hops > SETTLING_HOPS { 2.0 * shares.sum::<f32>() } else { 0.0 };
        self.sharing = ramp(coherence, COHERENCE);
    }

    /// Call instead while the sides are not to be compared.
    pub fn release(&mut self) {
        self.sharing = (self.sharing - RELEASE_STEP).max(0.0);
    }

    /// Moves one side's taps towards the mean of both.
    pub fn average(&self, other: &[f32], own: &mut [f32]) {
        for (own, &other) in own.iter_mut().zip(other) {
            *own += self.sharing * (other - *own) / 2.0;
        }
    }

    /// Raises one side's gains towards the other's, where those are the higher.
    pub fn share(&self, other: &[f32], own: &mut [f32]) {
        if self.sharing > 0.0 {
            for (own, &other) in own.iter_mut().zip(other) {
                *own += self.sharing * at_least(other - *own, 0.0);
            }
        }
    }
}
