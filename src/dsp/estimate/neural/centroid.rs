//! Each band's temporal centroid: where in the frame its sound lies, which the periodogram does
//! not show. It tells a click from a hiss, and an onset from a decay.
//!
//! Think of the frame as a circle with its middle at 1. The product of two neighbouring bins,
//! −Y(k)·Y*(k + 1), over their power, is the centre of their energy on that circle.

use multiversion::multiversion;
use num_complex::Complex32;

use crate::dsp::common::math::{POWER_FLOOR, at_least};
use crate::dsp::network::bands::{BANDS, BINS, gather};

/// Each band's point in the unit circle.
pub struct Centroids {
    /// 1 if all sound is in the frame's middle, and −1 if it is at the ends.
    pub central: [f32; BANDS],
    /// 1 if all sound is a quarter frame after the middle, and −1 if as long before it.
    pub late: [f32; BANDS],
}

impl Centroids {
    /// Of all the spectra's energy together.
    pub fn of<'a>(spectra: impl Iterator<Item = &'a [Complex32]>) -> Self {
        let mut sums = [[0.0; BINS + 1]; 3];
        spectra.for_each(|spectrum| add_neighbours(spectrum, &mut sums));
        centres(&sums)
    }
}

/// At k + 1, the product of bins k and k + 1 and their mean power.
type Sums = [[f32; BINS + 1]; 3];

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_neighbours(spectrum: &[Complex32], sums: &mut Sums) {
    let [central, late, power] = sums;
    let sums = central[1..].iter_mut().zip(&mut late[1..]).zip(&mut power[1..]);
    for (((central, late), power), (bin, next)) in sums.zip(spectrum.iter().zip(&spectrum[1..])) {
        let product = bin * next.conj();
        *central -= product.re;
        *late -= product.im;
        *power += 0.5 * (bin.norm_sqr() + next.norm_sqr());
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn centres(sums: &Sums) -> Centroids {
    let mut bands = [[0.0; BANDS]; 3];
    for (sums, bands) in sums.iter().zip(&mut bands) {
        // A bin takes its pairs with both neighbours.
        let bins: [f32; BINS] = std::array::from_fn(|bin| sums[bin] + sums[bin + 1]);
        gather(&bins, bands);
    }
    let [mut central, mut late, power] = bands;
    for band in 0..BANDS {
        let scale = 1.0 / at_least(power[band], POWER_FLOOR);
        central[band] *= scale;
        late[band] *= scale;
    }
    Centroids { central, late }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    /// The spectrum of a click at a share of the frame's length.
    fn click(at: f32, size: f32) -> Vec<Complex32> {
        (0..=768).map(|bin| Complex32::from_polar(size, -TAU * at * bin as f32)).collect()
    }

    fn assert_at(spectra: &[Vec<Complex32>], central: f32, late: f32) {
        let centroids = Centroids::of(spectra.iter().map(Vec::as_slice));
        for band in 0..BANDS {
            let error = (centroids.central[band] - central).hypot(centroids.late[band] - late);
            assert!(error < 1e-3, "band {band} is off by {error}");
        }
    }

    #[test]
    fn a_click_is_found_at_its_time_whatever_its_size() {
        assert_at(&[click(0.5, 1.0)], 1.0, 0.0);
        assert_at(&[click(0.75, 1e-9)], 0.0, 1.0);
        assert_at(&[click(0.25, 1e8)], 0.0, -1.0);
        assert_at(&[click(0.5, 0.0)], 0.0, 0.0);
    }

    #[test]
    fn channels_count_by_their_power() {
        assert_at(&[click(0.5, 1.0), click(0.75, -2.0)], 0.2, 0.8);
    }
}
