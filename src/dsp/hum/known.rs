//! What a noise profile knows of hum. While one is held, no other tone is taken for hum.
//!
//! Hum is subtracted before the noise is learned, so the profile's spectrum may not show it.

use super::MOST_SOURCES;

/// Fundamentals this close, as a share, are one source that has drifted.
const TOLERANCE: f32 = 0.012;
/// A tone may be this high a harmonic of a known one, or the other way round.
const HIGHEST_ORDER: f32 = 16.0;

/// The fundamentals in Hz of the hums that were being subtracted, with zeros after them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fundamentals([f32; 2 * MOST_SOURCES]);

impl Fundamentals {
    pub fn iter(&self) -> impl Iterator<Item = f32> {
        self.0.into_iter().take_while(|&hz| hz > 0.0)
    }

    /// Adds those that are new, as far as there is room.
    pub fn with(mut self, others: impl Iterator<Item = f32>) -> Self {
        for hz in others.filter(|hz| hz.is_normal() && *hz > 0.0) {
            let is_its_place = |known: f32| known == 0.0 || (known / hz - 1.0).abs() < TOLERANCE;
            if let Some(place) =
                self.0.iter_mut().find(|known| is_its_place(**known)).filter(|place| **place == 0.0)
            {
                *place = hz;
            }
        }
        self
    }

    fn explain(&self, hz: f32) -> bool {
        self.iter().map(|known| (known / hz).max(hz / known)).any(|ratio| {
            let order = ratio.round();
            order <= HIGHEST_ORDER && (ratio - order).abs() < TOLERANCE * order.min(4.0)
        })
    }
}

/// A held profile.
#[derive(Clone, Copy)]
pub struct KnownNoise<'a> {
    pub hum: Fundamentals,
    /// Its PSD, which has any tone that was not being subtracted.
    pub noise: &'a [f32],
}

impl KnownNoise<'_> {
    /// For a series with this fundamental, whose strongest tone has `power` in `bin`.
    pub fn holds(&self, hz: f32, (bin, power): (usize, f32)) -> bool {
        self.hum.explain(hz) || self.noise.get(bin).is_some_and(|&noise| noise > 0.1 * power)
    }
}
