//! The network's frequency resolution: single bins up to 2 kHz, where harmonics must be told
//! apart, then pairs up to 4 kHz, then groups of eight up to 8 kHz.

use crate::dsp::math::LANES;

pub const BANDS: usize = 112;
const SINGLES: usize = 64;
const PAIRS: usize = 32;
const PAIRS_END: usize = SINGLES + 2 * PAIRS;
const BINS: usize = PAIRS_END + LANES * (BANDS - SINGLES - PAIRS);

/// How many whole bands a spectrum has, and how many bins they cover. Under 16 kHz some are missing.
pub fn coverage(bins: usize) -> (usize, usize) {
    let groups = (bins.min(BINS).saturating_sub(PAIRS_END)) / LANES;
    (SINGLES + PAIRS + groups, PAIRS_END + groups * LANES)
}

/// Each band's mean. Missing bands keep their value.
#[inline(always)]
pub fn gather(bins: &[f32], bands: &mut [f32; BANDS]) {
    let (singles, wider) = bands.split_at_mut(SINGLES);
    let (pairs, groups) = wider.split_at_mut(PAIRS);
    singles.copy_from_slice(&bins[..SINGLES]);
    for (band, pair) in pairs.iter_mut().zip(bins[SINGLES..].as_chunks::<2>().0) {
        *band = 0.5 * (pair[0] + pair[1]);
    }
    for (band, group) in groups.iter_mut().zip(bins[PAIRS_END..].as_chunks::<LANES>().0) {
        *band = group.iter().sum::<f32>() / LANES as f32;
    }
}

/// Gives each bin of a whole band that band's value.
#[inline(always)]
pub fn spread(bands: &[f32; BANDS], bins: &mut [f32]) {
    bins[..SINGLES].copy_from_slice(&bands[..SINGLES]);
    for (pair, &band) in
        bins[SINGLES..PAIRS_END].as_chunks_mut().0.iter_mut().zip(&bands[SINGLES..])
    {
        *pair = [band; 2];
    }
    for (group, &band) in
        bins[PAIRS_END..].as_chunks_mut().0.iter_mut().zip(&bands[SINGLES + PAIRS..])
    {
        *group = [band; LANES];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_average_their_bins_and_spread_back() {
        let mut bins: Vec<f32> = (0..300).map(|bin| bin as f32).collect();
        let mut bands = [0.0; BANDS];
        gather(&bins, &mut bands);
        spread(&bands, &mut bins);
        let picked = [63, 64, 127, 128, 255, 256].map(|bin| bins[bin]);
        assert_eq!(picked, [63.0, 64.5, 126.5, 131.5, 251.5, 256.0]);
    }

    #[test]
    fn low_rates_cover_fewer_bands() {
        assert_eq!(
            [129, 177, 257, 769].map(coverage),
            [(96, 128), (102, 176), (112, 256), (112, 256)]
        );
    }
}
