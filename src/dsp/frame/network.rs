//! What the small network leaves in a frame for the refiner, and the refiner's taps.

use multiversion::multiversion;

use crate::dsp::common::math::exp;
use crate::dsp::network::bands::{BANDS, BODY_BANDS, spread};
use crate::dsp::network::quantiser::Values;
use crate::dsp::network::{BODY_CHANNELS, COARSE, FEATURES_PER_BAND, WHOLE_UNITS, in_range};

/// The bins under 2 kHz.
pub const TAPPED_BINS: usize = 64;
/// A bin and those around it: three bins in each of three frames.
pub const NEIGHBOURS: usize = 9;

/// For each bin, the real and the imaginary part of a number for each of its neighbours.
pub type Taps = Values<TAPPED_BINS, { 2 * NEIGHBOURS }>;

#[derive(Clone, Copy)]
pub struct NetworkFrame {
    pub features: Values<BODY_BANDS, FEATURES_PER_BAND>,
    /// ln ξ of each band.
    pub log_prior: [f32; BANDS],
    /// The output of the body's last block, and the state of its layer over the whole band.
    pub middle: Values<COARSE, BODY_CHANNELS>,
    pub whole: [f32; WHOLE_UNITS],
}

impl NetworkFrame {
    pub const EMPTY: Self = Self {
        features: [[0.0; _]; _],
        log_prior: [0.0; _],
        middle: [[0.0; _]; _],
        whole: [0.0; _],
    };
}

/// From a network's ln ξ of each band to each bin's ξ and γ.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn bin_snrs(mut bands: [f32; BANDS], prior: &mut [f32], posterior: &mut [f32]) {
    for value in &mut bands {
        *value = exp(in_range(*value));
    }
    spread(&bands, prior);
    // The tracker has not seen a noise that the network removes, so its γ would be wrong.
    // This is the γ that ξ implies.
    for (gamma, &xi) in posterior.iter_mut().zip(&*prior) {
        *gamma = 1.0 + xi;
    }
}
