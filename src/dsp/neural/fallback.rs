//! The two cases in which Adaptive overrules the network. Both concern steady tones, where a
//! network that remembers a few seconds cannot tell a note from a machine, and the tracker can.

use multiversion::multiversion;

use super::bands::{BANDS, gather};
use crate::dsp::grid::hops;
use crate::dsp::snr::LEAST_PRIOR;

/// After this long a pause by Adaptive's flag, no band gets more than Adaptive gives it.
const SURE_PAUSE_HOPS: u32 = hops(1.0);
/// A band that has stood out for this long is part of a held note, and gets no less. Speech
/// moves on sooner.
const NOTE_HOPS: f32 = hops(0.4) as f32;
/// To stand out, its ξ is above 20 dB, and 10 dB above that of the bands three away.
const NOTE_PRIOR: f32 = 100.0;
const NOTE_OVER_NEIGHBOURS: f32 = 10.0;
const NEIGHBOUR_DISTANCE: usize = 3;

#[derive(Clone, Copy)]
pub struct Fallback {
    standing_hops: [f32; BANDS],
}

impl Fallback {
    pub const START: Self = Self { standing_hops: [0.0; BANDS] };
    /// After a time in another mode, whatever stands out may be a note that is under way.
    pub const RESUMED: Self = Self { standing_hops: [NOTE_HOPS; BANDS] };

    /// `adaptive_prior` is ξ a bin, and `prior` is the network's ξ a band.
    pub fn apply(&mut self, adaptive_prior: &[f32], pause_hops: u32, prior: &mut [f32; BANDS]) {
        let mut adaptive = [LEAST_PRIOR; BANDS];
        gather(adaptive_prior, &mut adaptive);
        keep_notes(&adaptive, &mut self.standing_hops, prior);
        if pause_hops > SURE_PAUSE_HOPS {
            prior.iter_mut().zip(adaptive).for_each(|(xi, adaptive)| *xi = xi.min(adaptive));
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn keep_notes(adaptive: &[f32; BANDS], standing_hops: &mut [f32; BANDS], prior: &mut [f32; BANDS]) {
    for band in NEIGHBOUR_DISTANCE..BANDS - NEIGHBOUR_DISTANCE {
        let beside = adaptive[band - NEIGHBOUR_DISTANCE].max(adaptive[band + NEIGHBOUR_DISTANCE]);
        let stands_out = adaptive[band] > NOTE_PRIOR.max(NOTE_OVER_NEIGHBOURS * beside);
        standing_hops[band] = if stands_out { standing_hops[band] + 1.0 } else { 0.0 };
    }
    // A tone's skirt, one band either side, goes with it.
    for band in 1..BANDS - 1 {
        let longest = standing_hops[band - 1].max(standing_hops[band]).max(standing_hops[band + 1]);
        prior[band] = prior[band].max(if longest > NOTE_HOPS { adaptive[band] } else { 0.0 });
    }
}
