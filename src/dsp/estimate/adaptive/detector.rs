//! Speech activity from the flatness of the spectrum over the noise, which is flat in a pause
//! whatever the noise's colour.

use multiversion::multiversion;

use super::hangover::Hangover;
use crate::dsp::common::grid::{Grid, HOP_SECONDS, bin, memory};
use crate::dsp::common::math::{at_least, mean_ln, mean_of};
use crate::dsp::estimate::stale_level::StaleLevel;
use crate::dsp::frame::Detection;

/// Hz. Wide enough for fricatives, and under the roll-off of 16 kHz recordings.
const BAND_HZ: [f32; 2] = [80.0, 7500.0];
/// More bins than the band has at any rate.
const MOST_BINS: usize = bin(8000.0);
/// A bin counts towards the voice's level by what it has above this many times the noise.
const VOICE_ABOVE_NOISE: f32 = 3.0;
const VOICE_LEVEL_MEMORY: f32 = memory(3.0);
/// Sounds 19 dB under the voice's recent level count as background, tracked or not.
const BACKGROUND_UNDER_VOICE: f32 = 0.012;
/// But what stands this far above the noise may be a talker who has leant back. It is not flagged,
/// and the tracker does not take it for a pause either.
const FAR_TALKER_ABOVE_NOISE: f32 = 8.0;
/// Added to every bin, in units of the noise. Without it the chance dips of noise, which say
/// nothing about speech, would rule the geometric mean.
const PEDESTAL: f32 = 3.0;

// "Unevenness" is −ln(flatness). Steady noise gives about 0.025.
/// The unevenness, above that of the recent background, that turns the flag on and keeps it on.
const ONSET_MARGIN: f32 = 0.1;
const SUSTAIN_MARGIN: f32 = 0.04;
/// The background's unevenness is a running minimum that may rise this much a second,
const BACKGROUND_RISE: f32 = 0.2;
/// but not so far that a held note could become the background.
const MOST_BACKGROUND: f32 = 0.4;

#[derive(Clone, Copy)]
pub struct Detector {
    band: [usize; 2],
    /// The decaying peak of the power above the noise, a bin.
    voice_level: f32,
    stale_level: StaleLevel,
    background: f32,
    hangover: Hangover,
    far_hangover: Hangover,
}

impl Detector {
    pub fn new(grid: Grid) -> Self {
        let band = BAND_HZ.map(|hz| grid.bins_up_to(hz));
        Self {
            band,
            voice_level: 0.0,
            stale_level: StaleLevel::FRESH,
            background: 0.0,
            hangover: Hangover::OFF,
            far_hangover: Hangover::OFF,
        }
    }

    /// Also returns whether anyone is talking, near or far.
    pub fn detect(&mut self, power: &[f32], noise: &[f32]) -> (Detection, bool) {
        let band = self.band[0]..self.band[1];
        let (power, noise) = (&power[band.clone()], &noise[band]);
        let excess = mean_excess(power, noise);
        let stale = self.stale_level.update(excess, self.voice_level);
        self.voice_level =
            if stale { excess } else { excess.max(self.voice_level * VOICE_LEVEL_MEMORY) };

        let masked = BACKGROUND_UNDER_VOICE * self.voice_level;
        let unevenness_over = |masked: f32| unevenness(power, noise, masked);
        let unevenness = unevenness_over(masked);
        let risen = self.background + BACKGROUND_RISE * HOP_SECONDS;
        self.background = unevenness.min(risen).min(MOST_BACKGROUND);
        let margin = if self.hangover.is_on() { SUSTAIN_MARGIN } else { ONSET_MARGIN };
        let limit = self.background + margin;
        let speech = self.hangover.update(unevenness > limit);
        let far_masked = FAR_TALKER_ABOVE_NOISE * mean_of(noise, |noise| noise);
        let is_far = !speech && far_masked < masked && unevenness_over(far_masked) > limit;
        let has_talk = self.far_hangover.update(is_far) || speech;
        (
            Detection { value: (-unevenness).exp().min(1.0), threshold: (-limit).exp(), speech },
            has_talk,
        )
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn mean_excess(power: &[f32], noise: &[f32]) -> f32 {
    let bins = &mut [0.0; MOST_BINS][..power.len()];
    for ((excess, &power), &noise) in bins.iter_mut().zip(power).zip(noise) {
        *excess = at_least(power - VOICE_ABOVE_NOISE * noise, 0.0);
    }
    mean_of(bins, |excess| excess)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn unevenness(power: &[f32], noise: &[f32], masked: f32) -> f32 {
    let bins = &mut [0.0; MOST_BINS][..power.len()];
    for ((whitened, &power), &noise) in bins.iter_mut().zip(power).zip(noise) {
        *whitened = at_least(power / (noise + masked), 1e-6);
    }
    // The pedestal rises with the whole spectrum, so a room that only gets louder stays flat.
    let pedestal = PEDESTAL * at_least(mean_ln(bins, |bin| bin).exp(), 1.0);
    (mean_of(bins, |bin| bin) + pedestal).ln() - mean_ln(bins, |bin| bin + pedestal)
}
