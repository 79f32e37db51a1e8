//! A noise profile. It is stored by frequency, so it fits any sample rate.

use super::held::Slot;
use crate::dsp::common::MOST_CHANNELS;
use crate::dsp::common::error::Error;
use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::{POWER_FLOOR, within};
use crate::dsp::frame::Fundamentals;

/// More bins than the highest sample rate has.
const MOST_BINS: usize = 6400;
/// A profile made at a lower rate is continued upwards with the mean of this part of its band,
/// which lies under the roll-off of a converter's anti-alias filter.
const CONTINUED_FROM: std::ops::Range<f32> = 0.75..0.875;
/// Above the periodogram of the loudest input that the engine takes.
const POWER_CEILING: f32 = 1e14;

/// A learned noise spectrum for each channel, or one for all.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NoiseProfile {
    pub(super) bin_hz: f32,
    bins: usize,
    /// The periodogram over the sample rate, which is the same at any rate. Spectrum by spectrum.
    density: Vec<f32>,
    /// Of all channels. `None` if it was saved without.
    pub(super) hum: Option<Fundamentals>,
}

impl NoiseProfile {
    /// Checks spectra that come from outside.
    pub(crate) fn new(bin_hz: f32, spectra: &[Vec<f32>]) -> Result<Self, Error> {
        let bins = spectra.first().map_or(0, Vec::len);
        let is_valid = |spectrum: &Vec<f32>| {
            spectrum.len() == bins
                && spectrum.iter().all(|value| value.is_finite() && *value >= 0.0)
        };
        let valid = (1.0..=1000.0).contains(&bin_hz)
            && (2..=MOST_BINS).contains(&bins)
            && spectra.len() <= MOST_CHANNELS
            && spectra.iter().all(is_valid);
        valid
            .then(|| Self { bin_hz, bins, density: spectra.concat(), hum: None })
            .ok_or(Error::Profile)
    }

    /// An empty profile that `assign` can fill without allocating.
    pub(crate) fn with_room_for(spectra: usize) -> Self {
        Self { density: Vec::with_capacity(spectra * MOST_BINS), ..Self::default() }
    }

    /// Whether nothing has been learned.
    pub fn is_empty(&self) -> bool {
        self.density.is_empty()
    }

    pub(crate) fn spectra(&self) -> std::slice::ChunksExact<'_, f32> {
        self.density.chunks_exact(self.bins.max(1))
    }

    /// The bins' spacing in Hz, and the channels' mean density in each.
    #[cfg(feature = "plugin")]
    pub(crate) fn mean_density(&self) -> (f32, Vec<f32>) {
        let count = self.heard(None).count().max(1) as f32;
        let mean = |bin: usize| self.spectra().map(|one| one[bin]).sum::<f32>() / count;
        (self.bin_hz, (0..self.bins).filter(|_| !self.is_empty()).map(mean).collect())
    }

    /// Does not allocate if there is room.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        (self.bin_hz, self.bins, self.hum) = (other.bin_hz, other.bins, other.hum);
        self.density.clone_from(&other.density);
    }

    /// A channel that has only been silent gets zeros, so that the others keep their places.
    pub(super) fn assign<'a>(&mut self, grid: Grid, slots: impl Iterator<Item = &'a Slot>) {
        (self.bin_hz, self.bins) = (grid.bin_hz(), grid.bins());
        self.density.clear();
        self.hum = Some(Fundamentals::default());
        for slot in slots {
            if let Some(noise) = slot.get() {
                self.hum = self.hum.zip(slot.hum).map(|(all, own)| all.with(own.iter()));
                self.density.extend(noise.iter().map(|power| power / grid.sample_rate));
            } else {
                self.density.extend(std::iter::repeat_n(0.0, self.bins));
            }
        }
        if self.heard(None).next().is_none() {
            self.density.clear();
        }
    }

    /// One channel's spectrum, or with `None` every channel's, but for those that were silent.
    pub(super) fn heard(&self, channel: Option<usize>) -> impl Iterator<Item = &[f32]> {
        let chosen =
            self.spectra().skip(channel.unwrap_or(0)).take(channel.map_or(usize::MAX, |_| 1));
        chosen.filter(|spectrum| spectrum.iter().any(|&density| density > 0.0))
    }

    /// Writes one channel's noise PSD on a grid, or with `None` the mean of all channels.
    pub(super) fn render(&self, channel: Option<usize>, grid: Grid, noise: &mut [f32]) {
        let count = self.heard(channel).count();
        noise.fill(0.0);
        for spectrum in self.heard(channel) {
            let at = |share: f32| (share * self.bins as f32) as usize;
            let top = &spectrum[at(CONTINUED_FROM.start)..=at(CONTINUED_FROM.end)];
            let beyond = top.iter().sum::<f32>() / top.len() as f32;
            for (bin, noise) in noise.iter_mut().enumerate() {
                let position = bin as f32 * (grid.bin_hz() / self.bin_hz);
                let (below, share) = (position as usize, position.fract());
                let density = match spectrum.get(below..) {
                    Some([low, high, ..]) => low + share * (high - low),
                    Some([last]) => *last,
                    _ => beyond,
                };
                *noise += density * grid.sample_rate / count as f32;
            }
        }
        noise.iter_mut().for_each(|noise| *noise = within(*noise, POWER_FLOOR, POWER_CEILING));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_keeps_its_density_by_frequency_at_another_rate() {
        // The density rises by 1e-9 a hertz, up to 8 kHz.
        let ramp: Vec<f32> = (0..257).map(|bin| bin as f32 * 31.25e-9).collect();
        let profile = NoiseProfile::new(31.25, &[ramp]).unwrap();
        let grid = Grid::new(44_100.0);
        let mut noise = vec![0.0; grid.bins()];
        profile.render(None, grid, &mut noise);
        let density_hz = |bin: usize| noise[bin] / 44_100.0 * 1e9;
        assert!((density_hz(100) - 100.0 * 44_100.0 / 1408.0).abs() < 0.01);
        assert!((density_hz(600) - 6500.0).abs() < 0.01);
    }

    #[test]
    fn channels_render_apart_or_as_their_mean() {
        let profile = NoiseProfile::new(31.25, &[vec![1.0; 129], vec![3.0; 129]]).unwrap();
        for (channel, expected) in [(Some(0), 8e3), (Some(1), 24e3), (None, 16e3)] {
            let mut noise = [0.0; 129];
            profile.render(channel, Grid::new(8e3), &mut noise);
            assert_eq!(noise, [expected; 129]);
        }
    }

    #[test]
    fn malformed_spectra_are_refused() {
        let flat = vec![1.0; 4];
        for (bin_hz, spectra) in [
            (31.25, vec![]),
            (f32::NAN, vec![flat.clone()]),
            (31.25, vec![flat.clone(), vec![1.0; 3]]),
            (31.25, vec![vec![1.0, -1.0]]),
            (31.25, vec![vec![1.0, f32::INFINITY]]),
            (31.25, vec![vec![1.0; 10_000]]),
            (31.25, vec![flat; 33]),
        ] {
            assert_eq!(NoiseProfile::new(bin_hz, &spectra), Err(Error::Profile));
        }
    }
}
