//! Notices a sidechain that comes two frames late. Ardour 7 sends it so: it lines a sidechain up with
//! the plugin's output, not its input.

use multiversion::multiversion;
use num_complex::Complex32;

use super::coupling::Microphone;
use crate::dsp::common::grid::{SPEECH_BAND, memory};
use crate::dsp::common::math::{POWER_FLOOR, mean_of};

const BINS: usize = SPEECH_BAND.end;
/// The engine's delay, in frames.
const LATE_FRAMES: usize = 2;
const MEMORY: f32 = memory(1.0);
/// A timing is taken once its correlation is twice the other's, and over this, which noise
/// does not reach.
const LEAST_CORRELATION: f32 = 1.2;

/// How each bin's power has changed since the last frame, from −1 to 1.
#[derive(Clone, Copy)]
struct Flux {
    power: [f32; BINS],
    change: [f32; BINS],
}

impl Flux {
    const START: Self = Self { power: [POWER_FLOOR; _], change: [0.0; _] };
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn follow(flux: &mut Flux, power: &[f32]) {
    for ((change, last), &power) in flux.change.iter_mut().zip(&mut flux.power).zip(power) {
        (*change, *last) = ((power - *last) / (power + *last + POWER_FLOOR), power);
    }
}

/// This microphone's last frames, newest first.
#[derive(Clone, Copy)]
pub struct RecentFrames([(Flux, [Complex32; BINS]); LATE_FRAMES + 1]);

impl RecentFrames {
    pub const START: Self = Self([(Flux::START, [Complex32::ZERO; _]); _]);

    pub fn push(&mut self, own: Microphone) {
        self.0.copy_within(..LATE_FRAMES, 1);
        follow(&mut self.0[0].0, own.power);
        self.0[0].1.copy_from_slice(&own.spectrum[..BINS]);
    }

    /// The frame that was heard at the same time as the other microphone's present one.
    pub fn beside(&self, other: &Lateness) -> Microphone<'_> {
        let (flux, spectrum) = &self.0[if other.is_late { LATE_FRAMES } else { 0 }];
        Microphone { power: &flux.power, spectrum }
    }
}

/// Of one other microphone.
#[derive(Clone, Copy)]
pub struct Lateness {
    flux: Flux,
    /// Running correlations of the two microphones' flux: if it is in step, and if it is late.
    correlations: [f32; 2],
    pub is_late: bool,
}

impl Lateness {
    pub const IN_STEP: Self = Self { flux: Flux::START, correlations: [0.0; _], is_late: false };

    /// Call for each frame of 16 ms. Returns whether the verdict has changed.
    pub fn update(&mut self, own: &RecentFrames, other: Microphone) -> bool {
        follow(&mut self.flux, other.power);
        for (sum, age) in self.correlations.iter_mut().zip([0, LATE_FRAMES]) {
            let products: [f32; BINS] =
                std::array::from_fn(|bin| own.0[age].0.change[bin] * self.flux.change[bin]);
            // The constant keeps the sum from going denormal in silence.
            *sum = *sum * MEMORY + mean_of(&products[SPEECH_BAND], |product| product) + 1e-9;
        }
        let [held, rival] =
            [self.is_late, !self.is_late].map(|it| self.correlations[usize::from(it)]);
        let has_changed = rival > LEAST_CORRELATION.max(2.0 * held);
        self.is_late ^= has_changed;
        has_changed
    }
}
