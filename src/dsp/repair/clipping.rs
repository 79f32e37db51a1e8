//! Finds the level at which the input is clipped, on each side of zero.
//!
//! A round peak spends about as long at its top as on its shoulders, however hard it was limited.
//! A clipped one spends far longer at its top.

use multiversion::multiversion;

use crate::dsp::common::grid::{Grid, hops};

/// The ripple of tops that are as the clipper left them, as a share of their height.
const EXACT_RIPPLE: f32 = 0.0005;
/// Resampling leaves more ripple. The more there is, the longer the tops must last.
const FLATNESS: [Flatness; 4] = [
    Flatness { ripple: EXACT_RIPPLE, seconds: 0.0 },
    Flatness { ripple: 0.008, seconds: 0.0005 },
    Flatness { ripple: 0.025, seconds: 0.001 },
    Flatness { ripple: 0.06, seconds: 0.0015 },
];
/// The shoulders reach this many ripples down. A parabola's top is 1.15 times as long as they are.
const SHOULDER_DEPTH: f32 = 3.5;
/// Clipped if three tops last 2.2 times as long as their shoulders, or two last 4 times. A few can be
/// flat by chance, in rumble or between two humps.
const PROOFS: [Proof; 2] =
    [Proof { tops: 3, over_shoulders: 2.2 }, Proof { tops: 2, over_shoulders: 4.0 }];
const FEWEST_PAIRS: usize = 5;
/// As a share of the peak. Under that, a faint sound has too few steps to have a shape.
const COARSEST_STEP: f32 = 0.2;
/// −54 dBFS. A codec's near-silence has flat tops of its own under that.
const LOWEST_LEVEL: f32 = 0.002;
const STEP_OF_16_BITS: f32 = 1.0 / 32_768.0;
/// A level is kept this long after its last flat top, so that short ones are known as well.
const KEPT_HOPS: u32 = hops(10.0);
/// The sides, in the order of `Clipping::levels`.
const SIGNS: [f32; 2] = [1.0, -1.0];

struct Flatness {
    /// As a share of the top's height.
    ripple: f32,
    /// How long such tops must last in all.
    seconds: f32,
}

struct Proof {
    tops: usize,
    over_shoulders: f32,
}

/// The magnitudes between which the flat tops of one side lie.
#[derive(Clone, Copy)]
pub struct Level {
    pub least: f32,
    pub most: f32,
    hops_left: u32,
}

impl Level {
    pub fn ripple(&self) -> f32 {
        1.0 - self.least / self.most
    }

    /// Rippled tops widen the band, since their ripple differs from word to word. Exact ones do not.
    fn joined(self, old: Self) -> Self {
        let is_exact = |level: Self| level.ripple() < 2.0 * EXACT_RIPPLE;
        if is_exact(self) || self.least > old.most || self.most < old.least {
            self
        } else if is_exact(old) && self.most < old.most * (1.0 + self.ripple()) {
            Self { hops_left: self.hops_left, ..old }
        } else {
            Self { least: self.least.min(old.least), most: self.most.max(old.most), ..self }
        }
    }
}

#[derive(Clone, Copy)]
pub struct Clipping {
    pub levels: [Option<Level>; 2],
}

impl Clipping {
    pub const NONE: Self = Self { levels: [None; 2] };

    /// Call every 16 ms with the latest input. Returns whether that has flat tops.
    pub fn update(&mut self, input: &[f32], grid: Grid) -> bool {
        let peaks = SIGNS.map(|sign| highest_under(input, sign, f32::INFINITY));
        let mut is_clipped = false;
        for (side, level) in self.levels.iter_mut().enumerate() {
            let (sign, peak) = (SIGNS[side], peaks[side]);
            // An offset is flat too, but hardly crosses zero.
            let is_sound = peak > LOWEST_LEVEL && peaks[1 - side] > 0.1 * peak;
            let found = is_sound.then(|| flat_tops(input, sign, peak, grid)).flatten();
            is_clipped |= found.is_some();
            // Spikes may pass the level, for 0.7 ms in all.
            let holds = |old: &Level| {
                old.hops_left > 0
                    && (peak <= old.most || count_over(input, sign, old.most) < grid.hop() / 24)
            };
            let old = level.filter(holds).map(|old| Level { hops_left: old.hops_left - 1, ..old });
            *level = found.map(|new| old.map_or(new, |old| new.joined(old))).or(old);
        }
        is_clipped
    }

    /// Says of each sample whether it lies at a level.
    pub fn mark_flat(&self, input: &[f32], marks: &mut [bool]) {
        const NOWHERE: Level = Level { least: f32::MAX, most: 0.0, hops_left: 0 };
        let [upper, lower] = self.levels.map(|level| level.unwrap_or(NOWHERE));
        let has = |level: Level, x: f32| (x >= level.least) & (x <= level.most);
        marks.iter_mut().zip(input).for_each(|(mark, &x)| *mark = has(upper, x) | has(lower, -x));
    }
}

fn flat_tops(input: &[f32], sign: f32, peak: f32, grid: Grid) -> Option<Level> {
    FLATNESS.iter().find_map(|&Flatness { ripple, seconds }| {
        let least = peak * (1.0 - ripple);
        let flat = pairs_over(input, sign, least);
        if flat < FEWEST_PAIRS.max((seconds * grid.sample_rate) as usize) {
            return None;
        }
        // A file's steps can be coarser than the ripple, and then every top is flat within a step.
        let step = peak - highest_under(input, sign, least);
        let [top, body] =
            [least, peak - SHOULDER_DEPTH * step].map(|it| count_over(input, sign, it));
        let flatness = flat as f32 / (body - top + 2) as f32;
        // An exact top counts as one more, unless it is so low that rounding could make it exact.
        let is_exact = seconds == 0.0 && peak * ripple > STEP_OF_16_BITS / 4.0;
        let tops = || count_tops(input, sign, least) + usize::from(is_exact);
        let is_flat = step < COARSEST_STEP * peak
            && PROOFS.iter().any(|proof| flatness > proof.over_shoulders && tops() >= proof.tops);
        is_flat.then_some(Level { least, most: peak * (1.0 + ripple / 2.0), hops_left: KEPT_HOPS })
    })
}

/// How often the samples rise over `limit` from under half of it.
fn count_tops(input: &[f32], sign: f32, limit: f32) -> usize {
    let mut is_down = false;
    let rises = |sample: &&f32| {
        let has_risen = is_down && *sample * sign > limit;
        is_down = !has_risen && (is_down || *sample * sign < limit / 2.0);
        has_risen
    };
    input.iter().filter(rises).count()
}

/// The highest value that is not over `limit`, and at least zero.
#[multiversion(targets("x86_64+avx2+fma"))]
fn highest_under(input: &[f32], sign: f32, limit: f32) -> f32 {
    // Positive numbers are in the order of their bits, and a maximum of integers vectorises.
    let bits =
        input.iter().map(|x| if x * sign <= limit { (x * sign).to_bits() as i32 } else { 0 });
    f32::from_bits(bits.fold(0, i32::max) as u32)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn count_over(input: &[f32], sign: f32, limit: f32) -> usize {
    input.iter().map(|x| u32::from(x * sign > limit)).sum::<u32>() as usize
}

/// Neighbours that are both over `limit`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn pairs_over(input: &[f32], sign: f32, limit: f32) -> usize {
    let pairs = input.iter().zip(&input[1..]);
    pairs.map(|(x, y)| u32::from((x * sign > limit) & (y * sign > limit))).sum::<u32>() as usize
}
