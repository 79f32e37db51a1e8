//! The time-frequency grid: 32 ms frames every 16 ms, so bins are about 31 Hz apart at any rate.

use std::ops::{Range, RangeInclusive};

use super::error::Error;

/// Hz.
const SAMPLE_RATES: RangeInclusive<f32> = 8_000.0..=384_000.0;
const FRAME_SECONDS: f32 = 0.032;
/// How far a frame may be from 32 ms, as a share, to get a length that the FFT is fast at.
const FRAME_TOLERANCE: f32 = 0.02;
/// Studio's hop. Every time constant is counted in these, at any latency.
pub const HOP_SECONDS: f32 = FRAME_SECONDS / 2.0;

/// The whole number of hops nearest to a duration.
pub const fn hops(seconds: f32) -> u32 {
    (seconds / HOP_SECONDS + 0.5) as u32
}

/// The memory of a once-a-hop recursive average with this time constant.
pub const fn memory(seconds: f32) -> f32 {
    // The bilinear form of exp(−hop / τ), which a constant can be computed with.
    (2.0 * seconds - HOP_SECONDS) / (2.0 * seconds + HOP_SECONDS)
}

/// The bin nearest to a frequency in Hz. Bins are 31.25 Hz apart at every rate, within 2 %.
pub const fn bin(hz: f32) -> usize {
    (hz * FRAME_SECONDS + 0.5) as usize
}

/// The bins from one frequency up to another, in Hz.
pub const fn band(from_hz: f32, to_hz: f32) -> Range<usize> {
    bin(from_hz)..bin(to_hz)
}

/// Where a voice's level is measured. Every sample rate has it, and there is little rumble in it.
pub const SPEECH_BAND: Range<usize> = band(125.0, 4000.0);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// Hz.
    pub sample_rate: f32,
    /// Samples; even.
    pub frame_length: usize,
}

impl Grid {
    /// For a rate that comes from outside.
    pub fn checked(sample_rate: f32) -> Result<Self, Error> {
        let is_supported = SAMPLE_RATES.contains(&sample_rate);
        is_supported.then(|| Self::new(sample_rate)).ok_or(Error::SampleRate(sample_rate))
    }

    pub fn new(sample_rate: f32) -> Self {
        let ideal = sample_rate * FRAME_SECONDS;
        let shortest = (ideal * (1.0 - FRAME_TOLERANCE)).ceil() as usize;
        let longest = (ideal * (1.0 + FRAME_TOLERANCE)).floor() as usize;
        let frame_length = (shortest..=longest)
            .filter(|length| length.is_multiple_of(2))
            .max_by_key(|&length| (has_small_factors_only(length), length.trailing_zeros()))
            .unwrap_or(longest & !1);
        Self { sample_rate, frame_length }
    }

    pub fn hop(&self) -> usize {
        self.frame_length / 2
    }

    /// The hop with so many frames in 16 ms. Quantised down, so that no rate has more delay.
    pub fn hop_with(&self, subframes: usize) -> usize {
        self.hop() / subframes
    }

    /// From 0 Hz to half the sample rate, inclusive.
    pub fn bins(&self) -> usize {
        self.hop() + 1
    }

    pub fn bin_hz(&self) -> f32 {
        self.sample_rate / self.frame_length as f32
    }

    /// The number of bins at or below a frequency.
    pub fn bins_up_to(&self, hz: f32) -> usize {
        let last = f64::from(hz) * self.frame_length as f64 / f64::from(self.sample_rate);
        (last as usize + 1).min(self.bins())
    }
}

/// RustFFT has vectorised butterflies for these primes.
fn has_small_factors_only(mut length: usize) -> bool {
    for prime in [2, 3, 5, 7, 11] {
        while length.is_multiple_of(prime) {
            length /= prime;
        }
    }
    length == 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_rates_get_the_documented_lengths() {
        let rates = [8e3, 16e3, 22_050.0, 44_100.0, 48e3, 96e3, 192e3, 384e3];
        let lengths = rates.map(|rate| Grid::new(rate).frame_length);
        assert_eq!(lengths, [256, 512, 704, 1408, 1536, 3072, 6144, 12_288]);
    }

    #[test]
    fn every_rate_gets_an_even_length_within_two_percent() {
        for rate in (8_000..=384_000).step_by(97) {
            let length = Grid::new(rate as f32).frame_length;
            assert_eq!(length % 2, 0);
            assert!((length as f64 / f64::from(rate) / 0.032 - 1.0).abs() < 0.020_001, "{rate}");
        }
    }

    #[test]
    fn a_band_includes_its_upper_edge_and_stops_at_nyquist() {
        let counts = [8e3, 16e3, 44_100.0, 48e3].map(|rate| Grid::new(rate).bins_up_to(8e3));
        assert_eq!(counts, [129, 257, 256, 257]);
    }
}
