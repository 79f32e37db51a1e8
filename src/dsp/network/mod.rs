//! What all the networks are built from: bands, layers and integer products. See `docs/model.md`.

pub mod bands;
pub mod blocks;
pub mod layer;
pub mod product;
pub mod quantiser;

use super::common::math::within;
use bands::BODY_BANDS;

pub const FEATURES_PER_BAND: usize = 7;
/// Two bands a position at the two ends of a network, and four in its middle.
pub const FINE: usize = BODY_BANDS / 2;
pub const COARSE: usize = BODY_BANDS / 4;
/// Channels at each of the body's positions, and units in a recurrent layer over all positions.
pub const BODY_CHANNELS: usize = 32;
pub const WHOLE_UNITS: usize = 128;
/// The output layers work in steps of this many nepers.
pub const OUTPUT_SCALE: f32 = 4.0;
/// Brings ln ξ to about unit spread.
pub const PRIOR_SCALE: f32 = 0.2;
/// The body's bands that the high band starts from: 7 to 8 kHz.
const TOP_BANDS: usize = 4;

/// The range of ln ξ that the networks were trained in: −61 to 52 dB.
#[inline(always)]
pub fn in_range(log_prior: f32) -> f32 {
    within(log_prior, -14.0, 12.0)
}

/// The mean of the body's top bands.
pub fn top_of(log_prior: &[f32]) -> f32 {
    log_prior[BODY_BANDS - TOP_BANDS..BODY_BANDS].iter().sum::<f32>() / TOP_BANDS as f32
}

#[cfg(test)]
pub mod tests {
    /// `training/export.py` wrote the expected values, from the same features.
    pub fn check_features() -> impl Iterator<Item = f32> {
        (0u64..).map(|index| (index * index % 1009) as f32 / 504.0 - 1.0)
    }

    pub fn assert_is_pytorchs(outputs: &[f32], expected: &[u8]) {
        assert_eq!(expected.len(), 4 * outputs.len());
        for (actual, &expected) in outputs.iter().zip(expected.as_chunks().0) {
            // A tenth of a decibel in the gain, for rounding to 16 bits.
            let expected = f32::from_le_bytes(expected);
            assert!((actual - expected).abs() < 0.023, "{actual} against {expected}");
        }
    }
}
