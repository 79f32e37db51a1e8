//! An "s" is noise with a broad spectrum and no vowel under it, so the smoothing and the weights
//! that suit vowels take it for the room. Over a wide band its mean SNR is clear from one frame.

use multiversion::multiversion;

use crate::dsp::common::grid::bin;
use crate::dsp::common::math::{LANES, ramp, sum_of_lanes};

/// Bands of 750 Hz, from 4.4 kHz up.
const FIRST_BIN: usize = bin(4375.0);
const BAND_BINS: usize = bin(750.0);
/// A band's mean γ counts more and more over this range, which noise rarely reaches.
const BAND_SNR: [f32; 2] = [3.5, 8.0];
/// At the top of that range, ξ is raised to this many times the mean SNR.
const EMPHASIS: f32 = 2.0;
/// And less and less over this range of the evidence of a vowel.
const EVIDENCE: [f32; 2] = [1.2, 1.5];

/// Raises ξ to each band's mean SNR. `evidence` is the mean of ln(1 + γ) up to 4 kHz, and
/// `pause_weight` the factor by which ξ is lowered in a deep pause.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn restore_sibilants(posterior: &[f32], evidence: f32, pause_weight: f32, prior: &mut [f32]) {
    let weight = EMPHASIS * pause_weight * (1.0 - ramp(evidence, EVIDENCE));
    let gammas = posterior.get(FIRST_BIN..).unwrap_or_default().as_chunks::<BAND_BINS>().0;
    let xis = prior.get_mut(FIRST_BIN..).unwrap_or_default().as_chunks_mut::<BAND_BINS>().0;
    for (gammas, xis) in gammas.iter().zip(xis) {
        let mut lanes = [0.0; LANES];
        for part in gammas.as_chunks::<LANES>().0 {
            lanes.iter_mut().zip(part).for_each(|(sum, gamma)| *sum += gamma);
        }
        // The compiler would otherwise vectorise across the bands, which is slower.
        let mean = sum_of_lanes(std::hint::black_box(lanes)) * (1.0 / BAND_BINS as f32);
        if mean > BAND_SNR[0] {
            let least = weight * (mean - 1.0) * ramp(mean, BAND_SNR);
            xis.iter_mut().for_each(|xi| *xi = xi.max(least));
        }
    }
}
