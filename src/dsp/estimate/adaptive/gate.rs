//! Notices the whole noise floor jumping with its shape unchanged, as behind a gate, an expander or
//! a fader. A tracker needs more than a second to follow that upwards, which is most of a phrase.

use educe::Educe;

use crate::dsp::common::grid::{Grid, hops};
use crate::dsp::common::math::{POWER_FLOOR, ln, mean_of};

/// Hz. Cut into equal bands, each wide enough for a steady level in noise.
const SPAN_HZ: [f32; 2] = [500.0, 7500.0];
const BANDS: usize = 16;
/// A floor is seen when this many of the bands that are least above the noise agree within 2 dB.
/// A voice is neither that even across bands, nor that steady.
const AGREEING_BANDS: usize = 7;
const AGREEMENT: f32 = 1.6;
/// Their mean must stay within this share for this long.
const STEADINESS: f32 = 0.35;
const SEEN_HOPS: usize = hops(0.096) as usize;
/// Smaller changes are left to the tracker: 9 dB up, 7 dB down.
const LEAST_RISE: f32 = 8.0;
const LEAST_FALL: f32 = 0.2;
/// A fall is seen when the middle three quarters of the bands agree within 4 dB.
const FALL_AGREEMENT: f32 = 2.5;
/// A gate has opened when nearly every band is within 4 dB of the floor that it closed on.
const REOPENED: f32 = 0.4;
/// A gate that has stayed closed this long is no longer expected to open.
const CLOSED_HOPS: u32 = hops(30.0);

/// Levels are the geometric mean of the tracked noise in the bands.
#[derive(Educe)]
#[educe(Clone)]
pub struct GateFollower {
    first_bin: usize,
    band_bins: usize,
    /// Each band's power over the noise in the last frames, newest first.
    ratios: [[f32; BANDS]; SEEN_HOPS],
    /// The level at which a floor was last seen to be what the tracker says.
    confirmed_level: f32,
    /// That level before the last fall; 0 unless a gate may be closed.
    open_level: f32,
    /// The noise at that level. The tracker's own loses its shape while a gate closes slowly.
    open_noise: Vec<f32>,
    hops_since_jump: u32,
}

impl GateFollower {
    pub fn new(grid: Grid) -> Self {
        let [first_bin, end] = SPAN_HZ.map(|hz| grid.bins_up_to(hz.min(0.46 * grid.sample_rate)));
        Self {
            first_bin,
            band_bins: (end - first_bin) / BANDS,
            ratios: [[1.0; BANDS]; SEEN_HOPS],
            confirmed_level: 0.0,
            open_level: 0.0,
            open_noise: vec![POWER_FLOOR; grid.bins()],
            hops_since_jump: 0,
        }
    }

    /// Moves `noise` if the floor has just jumped, and says whether it has.
    pub fn follow(&mut self, power: &[f32], noise: &mut [f32]) -> bool {
        let [band_power, band_noise] = [power, noise].map(|bins| self.band_sums(bins));
        let level = mean_of(&band_noise, ln).exp();
        self.ratios.rotate_right(1);
        self.ratios[0] = std::array::from_fn(|band| band_power[band] / band_noise[band]);
        self.hops_since_jump = self.hops_since_jump.saturating_add(1);
        if self.hops_since_jump > CLOSED_HOPS {
            self.open_level = 0.0;
        }

        let mut reopened_level = 0.0;
        let factor = if let Some(fall) = self.fall() {
            self.open_level = self.open_level.max(self.confirmed_level);
            fall
        } else if self.is_back_by(self.open_level / level) {
            reopened_level = std::mem::take(&mut self.open_level);
            reopened_level / level
        } else {
            match self.steady_floor() {
                Some(rise) if rise >= LEAST_RISE => rise,
                floor => {
                    floor.into_iter().for_each(|floor| self.confirm(floor, level, noise));
                    return false;
                }
            }
        };
        if reopened_level > 0.0 {
            noise.copy_from_slice(&self.open_noise);
        } else {
            noise.iter_mut().for_each(|noise| *noise = (*noise * factor).max(POWER_FLOOR));
        }
        self.confirmed_level = reopened_level;
        self.hops_since_jump = 0;
        self.ratios.as_flattened_mut().iter_mut().for_each(|ratio| *ratio /= factor);
        true
    }

    fn confirm(&mut self, floor: f32, level: f32, noise: &[f32]) {
        if self.hops_since_jump > SEEN_HOPS as u32 && floor > REOPENED {
            self.confirmed_level = level * floor;
            if self.confirmed_level * LEAST_RISE > self.open_level {
                self.open_level = 0.0;
                self.open_noise.copy_from_slice(noise);
            }
        }
    }

    fn band_sums(&self, bins: &[f32]) -> [f32; BANDS] {
        let mut bands = bins[self.first_bin..].chunks_exact(self.band_bins);
        std::array::from_fn(|_| {
            // In fours, which is one instruction.
            let (fours, rest) = bands.next().unwrap_or_default().as_chunks::<4>();
            let add =
                |sums: [f32; 4], four: &[f32; 4]| std::array::from_fn(|at| sums[at] + four[at]);
            fours.iter().fold([0.0; 4], add).iter().chain(rest).sum()
        })
    }

    fn fall(&self) -> Option<f32> {
        if count(&self.ratios[0], |ratio| ratio < LEAST_FALL) <= BANDS / 2 {
            return None;
        }
        let ratios = sorted(self.ratios[0]);
        (ratios[BANDS - 3] < FALL_AGREEMENT * ratios[2]).then_some(ratios[BANDS / 2])
    }

    /// A gate that has closed is expected to open, so one frame that is loud enough will do.
    fn is_back_by(&self, factor: f32) -> bool {
        factor > LEAST_RISE
            && count(&self.ratios[0], |ratio| ratio > REOPENED * factor) >= BANDS - 1
    }

    /// The floor of the last frames over the tracked noise, if one is to be seen.
    fn steady_floor(&self) -> Option<f32> {
        let over_time = |band: usize| self.ratios.iter().map(|frame| frame[band]).sum::<f32>();
        let means = std::array::from_fn::<_, BANDS, _>(|band| over_time(band) / SEEN_HOPS as f32);
        let least = means.into_iter().fold(f32::MAX, f32::min);
        let agrees = |band: &usize| means[*band] < AGREEMENT * least;
        let agreeing = (0..BANDS).filter(agrees).count();
        if agreeing < AGREEING_BANDS {
            return None;
        }
        let floors = self.ratios.map(|frame| {
            (0..BANDS).filter(agrees).map(|band| frame[band]).sum::<f32>() / agreeing as f32
        });
        let floor = floors.iter().sum::<f32>() / SEEN_HOPS as f32;
        let is_steady = count(&floors, |one| (one / floor - 1.0).abs() > STEADINESS) == 0;
        is_steady.then_some(floor)
    }
}

fn count(ratios: &[f32], is_counted: impl Fn(f32) -> bool) -> usize {
    ratios.iter().filter(|&&ratio| is_counted(ratio)).count()
}

fn sorted(mut ratios: [f32; BANDS]) -> [f32; BANDS] {
    ratios.sort_unstable_by(f32::total_cmp);
    ratios
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_floor_that_jumps_is_followed_and_a_voice_is_not() {
        let grid = Grid::new(16e3);
        let (mut gate, mut noise) = (GateFollower::new(grid), vec![1.0; grid.bins()]);
        // The power in the lowest bin and in the highest, for so many hops, and the noise then.
        for (name, [low, high], hops, expected) in [
            ("the room", [1.0, 1.0], 20, 1.0),
            ("a vowel", [1e4, 1.0f32], 20, 1.0),
            ("a gate closes", [0.01, 0.01], 1, 0.01),
            ("it opens on a vowel", [1e4, 1.0], 1, 1.0),
            ("a fader goes up", [30.0, 30.0], 7, 30.0),
        ] {
            let slope = |bin: usize| low * (high / low).powf(bin as f32 / 256.0);
            let power = Vec::from_iter((0..grid.bins()).map(slope));
            (0..hops).for_each(|_| _ = gate.follow(&power, &mut noise));
            assert!((noise[99] / expected - 1.0).abs() < 0.05, "{name}: {}", noise[99]);
        }
    }
}
