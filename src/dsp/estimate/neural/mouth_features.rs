//! What the network for breaths and pops reads. Levels are taken against the talker's vowels, so
//! they hold through a pause of any length, and none depends on the input's gain.

use super::centroid::Centroids;
use crate::dsp::common::grid::{SPEECH_BAND, hops, memory};
use crate::dsp::common::math::{POWER_FLOOR, average, ln, mean_of, ramp, within};
use crate::dsp::estimate::comb::comb_depth;
use crate::dsp::frame::POP_BINS;

/// The bins at which the bands begin and end: from 125 Hz to 8 kHz, ever wider.
const EDGES: [usize; BANDS + 1] = [
    4, 8, 12, 16, 20, 24, 29, 35, 41, 48, 56, 64, 73, 83, 94, 106, 118, 129, 148, 170, 195, 224,
    256,
];
const BANDS: usize = 22;
pub const MOUTH_FEATURES: usize = 2 * BANDS + 4 * POP_BINS + 4;
/// A frame counts as a vowel as its comb's depth, in nepers, and its SNR go through these ranges.
const VOWEL_COMB: [f32; 2] = [0.85, 1.15];
const VOWEL_SNR: [f32; 2] = [3.0, 10.0];
/// The vowels' spectrum is their mean over so many frames. It is well known after a syllable.
const VOWEL_HOPS: f32 = hops(0.8) as f32;
const SYLLABLE_HOPS: f32 = hops(0.15) as f32;
const RECENT_MEMORY: f32 = memory(1.0);

#[derive(Clone, Copy)]
pub struct MouthFeatures {
    pub values: [f32; MOUTH_FEATURES],
    /// The vowels' mean power in the speech band and in each low bin, and how many frames that is of.
    vowel_level: f32,
    vowel_lows: [f32; POP_BINS],
    vowels: f32,
    /// The running mean of all frames' power in the speech band.
    recent_level: f32,
}

impl MouthFeatures {
    pub const START: Self = Self {
        values: [0.0; _],
        vowel_level: POWER_FLOOR,
        vowel_lows: [POWER_FLOOR; _],
        vowels: 0.0,
        recent_level: POWER_FLOOR,
    };

    /// Call every 16 ms. `noise` is Adaptive's noise PSD.
    pub fn extract(&mut self, power: &[f32], centroids: &Centroids, noise: &[f32]) {
        let [level, noise_level] =
            [power, noise].map(|bins| mean_of(&bins[SPEECH_BAND], |bin| bin));
        let comb = comb_depth(power);
        self.follow_vowels(
            power,
            level,
            ramp(comb, VOWEL_COMB) * ramp(level / noise_level, VOWEL_SNR),
        );
        self.recent_level = average(self.recent_level, level, RECENT_MEMORY);

        // Offsets and scales bring each feature to about zero mean and unit spread.
        let over = |power: f32, other: f32| 0.3 * within(ln(power) - ln(other), -14.0, 8.0) + 2.2;
        let (by_band, rest) = self.values.split_at_mut(2 * BANDS);
        for (values, &[from, to]) in by_band.as_chunks_mut().0.iter_mut().zip(EDGES.array_windows())
        {
            // A band that the sample rate lacks is silent.
            let mean = |bins: &[f32]| {
                bins.get(from..to)
                    .map_or(POWER_FLOOR, |it| it.iter().sum::<f32>() / it.len() as f32)
            };
            let snr = within(ln(mean(power)) - ln(mean(noise)), -2.0, 10.0);
            *values = [over(mean(power), self.vowel_level), 0.3 * snr - 1.0];
        }
        let (by_bin, rest) = rest.split_at_mut(4 * POP_BINS);
        for (bin, values) in by_bin.as_chunks_mut().0.iter_mut().enumerate() {
            *values = [
                over(power[bin], self.vowel_level) - 1.2,
                over(power[bin], self.vowel_lows[bin]) - 1.0,
                2.0 * centroids.central[bin] - 1.0,
                2.0 * centroids.late[bin],
            ];
        }
        rest.copy_from_slice(&[
            3.0 * comb - 2.4,
            over(level, self.vowel_level) - 1.2,
            over(level, self.recent_level) - 1.2,
            2.0 * ramp(self.vowels, [0.0, SYLLABLE_HOPS]) - 2.0,
        ]);
    }

    /// The sum over the speech band, once a syllable has been heard. Until then nothing tells a
    /// deep voice from a pop.
    pub fn vowel_power(&self) -> Option<f32> {
        (self.vowels >= SYLLABLE_HOPS).then_some(self.vowel_level * SPEECH_BAND.len() as f32)
    }

    /// Until there has been a vowel, the loudest frame stands in for one.
    fn follow_vowels(&mut self, power: &[f32], level: f32, vowelness: f32) {
        self.vowels = (self.vowels + vowelness).min(VOWEL_HOPS);
        let share = if self.vowels > 0.0 {
            vowelness / self.vowels
        } else {
            f32::from(level > self.vowel_level)
        };
        self.vowel_level = average(self.vowel_level, level, 1.0 - share);
        for (low, &power) in self.vowel_lows.iter_mut().zip(power) {
            *low = average(*low, power, 1.0 - share);
        }
    }
}
