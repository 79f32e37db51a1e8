//! Tells one voice in stereo from two microphones. In stereo it reaches both sides within about a
//! millisecond, so their cross-correlation peaks there (Knapp and Carter 1976).

use std::f32::consts::TAU;
use std::ops::Range;

use multiversion::multiversion;
use num_complex::Complex32;

use crate::dsp::common::grid::memory;
use crate::dsp::common::math::POWER_FLOOR;

/// 125 Hz to 3.1 kHz.
const BINS: Range<usize> = 4..100;
const MEMORY: f32 = memory(1.0);
/// The lags tried are 0.1 ms apart, up to 1.2 ms either way. This is that step over the frame's length.
const LAG_STEP: f32 = 0.1 / 32.0;
const LAGS: usize = 24;
/// At its peak one voice gives nearly 1, and two microphones about a half.
const LEAST_CORRELATION: f32 = 0.7;

#[derive(Clone, Copy)]
pub struct SameVoice {
    /// Running sums of the cross-spectrum and of its magnitude. Both are compressed to the
    /// magnitude's root, so that no single harmonic decides.
    cross: [Complex32; BINS.end - BINS.start],
    size: f32,
    pub is_likely: bool,
}

impl SameVoice {
    pub const UNKNOWN: Self = Self { cross: [Complex32::ZERO; _], size: 0.0, is_likely: true };

    /// Call every 16 ms while the other side's talker speaks.
    pub fn update(&mut self, [here, there]: [&[Complex32]; 2]) {
        self.size *= MEMORY;
        for ((sum, here), there) in self.cross.iter_mut().zip(&here[BINS]).zip(&there[BINS]) {
            let root = (here.norm_sqr().sqrt() * there.norm_sqr().sqrt() + POWER_FLOOR).sqrt();
            // The constant keeps a silent side's sums from going denormal.
            *sum = *sum * MEMORY + here * there.conj() / root + 1e-18;
            self.size += root;
        }
        self.is_likely = peak(&self.cross) > LEAST_CORRELATION * self.size;
    }
}

/// The greatest magnitude of the cross-correlation, by Horner's rule at each lag.
#[multiversion(targets("x86_64+avx2+fma"))]
fn peak(cross: &[Complex32]) -> f32 {
    let angles: [f32; LAGS] = std::array::from_fn(|lag| TAU * LAG_STEP * (lag as f32 - 11.5));
    let (cosines, sines) = (angles.map(f32::cos), angles.map(f32::sin));
    let (mut re, mut im) = ([0.0; LAGS], [0.0; LAGS]);
    for bin in cross {
        for lag in 0..LAGS {
            (re[lag], im[lag]) = (
                re[lag] * cosines[lag] - im[lag] * sines[lag] + bin.re,
                re[lag] * sines[lag] + im[lag] * cosines[lag] + bin.im,
            );
        }
    }
    (0..LAGS).map(|lag| re[lag] * re[lag] + im[lag] * im[lag]).fold(0.0, f32::max).sqrt()
}
