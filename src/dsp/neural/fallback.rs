//! Where the network is unsure, Adaptive overrules it: held notes, clean speech and pauses.

use multiversion::multiversion;

use super::bands::{BANDS, gather};
use crate::dsp::grid::hops;
use crate::dsp::snr::LEAST_PRIOR;

/// In a pause no band gets more than Adaptive gives it, since the network leaves faint hiss alone
/// and can take a machine for a note. A pause is this long with both flags off, or with Adaptive's.
const AGREED_PAUSE_HOPS: u32 = hops(0.1);
const ADAPTIVE_PAUSE_HOPS: u32 = hops(1.0);
/// In clean speech the network can take a consonant for a click. So as the running SNR rises
/// through this range, in dB, a floor comes in under ξ wherever Adaptive's is above it.
const CLEAN_SNR_DB: [f32; 2] = [25.0, 31.0];
const CLEAN_SPEECH_PRIOR: f32 = 0.2;
const IN_WORD_HOPS: u32 = hops(0.032);
/// A band that has stood out for this long is part of a held note, and gets no less than
/// Adaptive gives it. Speech moves on sooner.
const NOTE_HOPS: f32 = hops(0.4) as f32;
/// To stand out, its ξ is above 20 dB, and 10 dB above that of the bands three away.
const NOTE_PRIOR: f32 = 100.0;
const NOTE_OVER_NEIGHBOURS: f32 = 10.0;
const NEIGHBOUR_DISTANCE: usize = 3;

#[derive(Clone, Copy)]
pub struct Evidence {
    /// For how long each flag has been off.
    pub adaptive_pause_hops: u32,
    pub network_pause_hops: u32,
    /// The running level over the tracked noise, as a power ratio.
    pub snr: f32,
}

#[derive(Clone, Copy)]
pub struct Fallback {
    standing_hops: [f32; BANDS],
}

impl Fallback {
    pub const START: Self = Self { standing_hops: [0.0; BANDS] };
    /// After a time in another mode, whatever stands out may be a note that is under way.
    pub const RESUMED: Self = Self { standing_hops: [NOTE_HOPS; BANDS] };

    /// `adaptive_prior` is ξ a bin, and `prior` is the network's ξ a band.
    pub fn apply(&mut self, adaptive_prior: &[f32], evidence: Evidence, prior: &mut [f32; BANDS]) {
        let mut adaptive = [LEAST_PRIOR; BANDS];
        gather(adaptive_prior, &mut adaptive);
        keep_notes(&adaptive, &mut self.standing_hops, prior);
        let Evidence { adaptive_pause_hops, network_pause_hops, snr } = evidence;
        if network_pause_hops <= IN_WORD_HOPS {
            let [from, to] = CLEAN_SNR_DB;
            let clean = ((10.0 * snr.log10() - from) / (to - from)).clamp(0.0, 1.0);
            let least = clean * CLEAN_SPEECH_PRIOR;
            prior
                .iter_mut()
                .zip(adaptive)
                .for_each(|(xi, adaptive)| *xi = xi.max(adaptive.min(least)));
        }
        let both_pause_hops = adaptive_pause_hops.min(network_pause_hops);
        if adaptive_pause_hops > ADAPTIVE_PAUSE_HOPS || both_pause_hops > AGREED_PAUSE_HOPS {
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
