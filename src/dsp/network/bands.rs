//! The networks' frequency resolution: single bins up to 2 kHz, where harmonics must be told
//! apart, then ever wider bands up to 20 kHz.

/// Up to 8 kHz, and above.
pub const BODY_BANDS: usize = 112;
pub const HIGH_BANDS: usize = 16;
pub const BANDS: usize = BODY_BANDS + HIGH_BANDS;
/// From 0 Hz up.
const LAYOUT: [Part; 4] = [
    Part { count: 64, width: 1 },
    Part { count: 32, width: 2 },
    Part { count: 16, width: 8 },
    Part { count: HIGH_BANDS, width: 24 },
];
/// The bins that all the bands cover.
pub const BINS: usize = start_of(LAYOUT.len()).1;

/// `count` bands of `width` bins each.
#[derive(Clone, Copy)]
struct Part {
    count: usize,
    width: usize,
}

/// The first band and the first bin of a part of the layout.
const fn start_of(part: usize) -> (usize, usize) {
    if part == 0 {
        return (0, 0);
    }
    let ((band, bin), Part { count, width }) = (start_of(part - 1), LAYOUT[part - 1]);
    (band + count, bin + count * width)
}

/// How many whole bands a spectrum has, and how many bins they cover. Under 40 kHz some are missing.
pub fn coverage(bins: usize) -> (usize, usize) {
    let part = (0..LAYOUT.len()).rfind(|&part| start_of(part).1 <= bins).unwrap_or(0);
    let ((band, bin), Part { count, width }) = (start_of(part), LAYOUT[part]);
    let whole = count.min((bins - bin) / width);
    (band + whole, bin + whole * width)
}

/// Each band's mean. Missing bands keep their value.
#[inline(always)]
pub fn gather(bins: &[f32], bands: &mut [f32; BANDS]) {
    #[inline(always)]
    fn part<const PART: usize>(bins: &[f32], bands: &mut [f32; BANDS]) {
        let ((band, bin), Part { count, width }) = const { (start_of(PART), LAYOUT[PART]) };
        let groups = bins.get(bin..).unwrap_or_default().chunks_exact(width);
        for (band, group) in bands[band..band + count].iter_mut().zip(groups) {
            *band = group.iter().sum::<f32>() / width as f32;
        }
    }
    part::<0>(bins, bands);
    part::<1>(bins, bands);
    part::<2>(bins, bands);
    part::<3>(bins, bands);
}

/// Gives each bin its band's value, and those above the last whole band that band's.
#[inline(always)]
pub fn spread(bands: &[f32; BANDS], bins: &mut [f32]) {
    #[inline(always)]
    fn part<const PART: usize>(bands: &[f32; BANDS], bins: &mut [f32]) {
        let ((band, bin), Part { count, width }) = const { (start_of(PART), LAYOUT[PART]) };
        let groups = bins.get_mut(bin..).unwrap_or_default().chunks_exact_mut(width);
        for (&band, group) in bands[band..band + count].iter().zip(groups) {
            group.fill(band);
        }
    }
    part::<0>(bands, bins);
    part::<1>(bands, bins);
    part::<2>(bands, bins);
    part::<3>(bands, bins);
    let (whole, covered) = coverage(bins.len());
    bins[covered..].fill(bands[whole - 1]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_average_their_bins_and_spread_back() {
        let mut bins: Vec<f32> = (0..700).map(|bin| bin as f32).collect();
        let mut bands = [0.0; BANDS];
        gather(&bins, &mut bands);
        spread(&bands, &mut bins);
        let picked = [63, 64, 127, 128, 255, 256, 639, 699].map(|bin| bins[bin]);
        assert_eq!(picked, [63.0, 64.5, 126.5, 131.5, 251.5, 267.5, 627.5, 627.5]);
    }

    #[test]
    fn low_rates_cover_fewer_bands() {
        assert_eq!(
            [127, 129, 177, 257, 353, 769].map(coverage),
            [(95, 126), (96, 128), (102, 176), (112, 256), (116, 352), (128, 640)]
        );
    }
}
