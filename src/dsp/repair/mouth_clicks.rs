//! Mouth clicks: a millisecond of ringing that stands over all that lies within a pitch period of
//! it. They are found and turned down in slices of 2.7 ms, whose bins are 375 Hz apart.

use std::ops::RangeInclusive;

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;
use rustfft::FftPlanner;

use super::span::{HOPS, Span};
use crate::dsp::common::fft::{Fft, apply_window};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::{POWER_FLOOR, at_least, fold_neighbours, mean_ln};
use crate::dsp::common::windows::hann;

/// Slices start so many times in a hop, and each is four such steps long.
const STEPS: usize = 24;
const OVERLAP: usize = 4;
/// Up to 18 kHz. Higher bins share the last one's gain.
const BINS: usize = 48;
/// A slice is compared with those that start 2.7 to 13 ms before it, and 2.7 to 9 ms after it.
const BEFORE: RangeInclusive<usize> = OVERLAP..=20;
const AFTER: RangeInclusive<usize> = OVERLAP..=14;
/// A creak's pulses can be far apart, so it must also stand over those from 32 ms before it on.
const EARLIEST: usize = 2 * STEPS;
/// A click shows in so many slices on each side of its own.
const SPREAD: usize = 2;
/// At 100 %, a bin from 1.9 kHz up must have this many times the highest power around it. An uneven
/// glottal pulse often has 12 times.
const PROMINENCE: f32 = 48.0;
const LOWEST_BIN: usize = 5;
/// Then every bin with this many times as much is brought down to the mean around it, times 1.5.
const PART_OF_IT: f32 = 2.5;
const HEADROOM: f32 = 1.5;
/// A click with under this share of the strongest bin's power around it is masked, and is left.
const AUDIBLE: f32 = 0.003;
/// After the burst of a "t" or a "k", the bins up to 8 kHz stay this many times louder than before.
const RELEASE: f32 = 3.0;
const RELEASE_BINS: usize = 22;
/// A glottal pulse also rings the first formant, near 750 Hz, with this share of its power.
const FORMANT_BIN: usize = 2;
const FORMANT_SHARE: f32 = 0.3;

/// A power for each bin.
type Row = [f32; BINS];

/// The powers of `EARLIEST` slices before the span and of each in it, smoothed over three bins.
#[derive(Educe)]
#[educe(Clone)]
pub struct Slices(Vec<Row>);

impl Slices {
    /// So loud that nothing stands out beside it.
    const UNHEARD: Row = [1e20; BINS];

    pub fn new() -> Self {
        Self(vec![Self::UNHEARD; EARLIEST + HOPS * STEPS])
    }

    pub fn forget(&mut self) {
        self.0.fill(Self::UNHEARD);
    }

    /// If the slice has a click, the powers that its bins should come down to.
    fn ceilings(&self, slice: usize, prominence: f32, bins: usize) -> Option<Row> {
        let slice = EARLIEST + slice;
        let before = &self.0[slice - BEFORE.end()..=slice - BEFORE.start()];
        let after = &self.0[slice + AFTER.start()..=slice + AFTER.end()];
        let own = &self.0[slice];
        // Two neighbours are enough to rule most slices out.
        strongest_over(own, &highest(&[self.0[slice - OVERLAP], after[0]]), prominence)?;
        let most_before = highest(before);
        let most = highest(&[most_before, highest(after)]);
        let earlier = highest(&self.0[slice - EARLIEST..slice - BEFORE.end()]);
        let click = strongest_over(own, &highest(&[earlier, most]), prominence)?;
        let [mean_before, mean_after] = [before, after].map(mean);
        let [early, late] =
            [mean_before, mean_after].map(|row| mean_ln(&row[1..bins.min(RELEASE_BINS)], |it| it));
        let ringing = self.0[slice..=slice + SPREAD].iter().map(|row| row[FORMANT_BIN]);
        let is_masked = most[1..].iter().any(|&power| AUDIBLE * power > click);
        let is_burst = late - early > RELEASE.ln();
        let is_pulse =
            ringing.fold(0.0, f32::max) - 2.0 * most_before[FORMANT_BIN] > FORMANT_SHARE * click;
        let ceiling = |bin: usize| {
            let mut near = bin.saturating_sub(1)..BINS.min(bin + 2);
            let is_part = near.any(|bin| own[bin] > PART_OF_IT * most[bin]);
            if is_part { HEADROOM * (mean_before[bin] + mean_after[bin]) / 2.0 } else { f32::MAX }
        };
        (!is_masked && !is_burst && !is_pulse).then(|| std::array::from_fn(ceiling))
    }
}

/// The transform and its scratch space.
pub struct ClickRemover {
    fft: Fft,
    window: Vec<f32>,
    slice: Vec<f32>,
    spectrum: Vec<Complex32>,
    taken: Vec<f32>,
}

impl ClickRemover {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        // In whole fours, which keeps large primes out of the transform's length.
        let half = (grid.hop() * OVERLAP / 2 / STEPS + 2) / 4 * 4;
        Self {
            fft: Fft::new(planner, 2 * half),
            window: (0..2 * half).map(|n| hann(half as f64, n as f64) as f32).collect(),
            slice: vec![0.0; 2 * half],
            spectrum: vec![Complex32::ZERO; half + 1],
            taken: vec![0.0; HOPS * grid.hop()],
        }
    }

    /// `amount` is from 0 to 1. Returns whether it has turned any down.
    pub fn process(&mut self, amount: f32, slices: &mut Slices, span: &mut Span) -> bool {
        let end = 2 * STEPS + SPREAD + AFTER.end();
        slices.0.copy_within(STEPS.., 0);
        for slice in end - STEPS..end {
            slices.0[EARLIEST + slice] = self.transform(span, slice);
        }
        // For the slices that start in the frame's first half.
        let mut ceilings = [None::<Row>; STEPS];
        for slice in STEPS - SPREAD..2 * STEPS + SPREAD {
            if let Some(new) = slices.ceilings(slice, PROMINENCE / amount, self.spectrum.len()) {
                for near in (slice - SPREAD).max(STEPS)..(slice + SPREAD + 1).min(2 * STEPS) {
                    let row = ceilings[near - STEPS].get_or_insert(new);
                    row.iter_mut().zip(new).for_each(|(ceiling, new)| *ceiling = ceiling.min(new));
                }
            }
        }
        let is_any = ceilings.iter().any(Option::is_some);
        if is_any {
            self.taken.fill(0.0);
            for (slice, ceilings) in (STEPS..).zip(&ceilings) {
                ceilings.iter().for_each(|ceilings| self.add_excess(span, slice, ceilings));
            }
            (span.hop()..self.taken.len()).for_each(|at| span.take(at, self.taken[at]));
        }
        is_any
    }

    /// Leaves the slice's spectrum, and returns its powers.
    fn transform(&mut self, span: &Span, slice: usize) -> Row {
        apply_window(&span.samples()[slice * span.hop() / STEPS..], &self.window, &mut self.slice);
        self.fft.forward(&mut self.slice, &mut self.spectrum);
        smoothed_power(&self.spectrum)
    }

    /// Adds what a Wiener filter would take out of the slice to `taken`.
    fn add_excess(&mut self, span: &Span, slice: usize, ceilings: &Row) {
        let power = self.transform(span, slice);
        // The mean square of a Hann window is 3/8, and the two transforms are not scaled.
        let scale = span.hop() as f32 / STEPS as f32 / (0.375 * (self.window.len() as f32).powi(2));
        for (bin, value) in self.spectrum.iter_mut().enumerate() {
            let bin = bin.min(BINS - 1);
            *value *= scale * at_least(1.0 - ceilings[bin] / power[bin], 0.0);
        }
        self.fft.inverse(&self.spectrum, &mut self.slice);
        let taken = self.taken[slice * span.hop() / STEPS..].iter_mut();
        taken.zip(&self.slice).zip(&self.window).for_each(|((sum, x), weight)| *sum += x * weight);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn smoothed_power(spectrum: &[Complex32]) -> Row {
    let (mut power, mut smooth) = ([POWER_FLOOR; BINS], [0.0; BINS]);
    power.iter_mut().zip(spectrum).for_each(|(power, bin)| *power += bin.norm_sqr());
    fold_neighbours::<3>(&power, &mut smooth, |sum, power| sum + power);
    smooth[0] = power[0] + power[1];
    smooth
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn highest(rows: &[Row]) -> Row {
    let mut most = [0.0; BINS];
    for row in rows {
        for bin in 0..BINS {
            most[bin] = at_least(row[bin], most[bin]);
        }
    }
    most
}

/// The highest power of the bins that stand out.
#[multiversion(targets("x86_64+avx2+fma"))]
fn strongest_over(own: &Row, around: &Row, prominence: f32) -> Option<f32> {
    // Powers are in the order of their bits, and a maximum of integers vectorises.
    let bins = own[LOWEST_BIN..].iter().zip(&around[LOWEST_BIN..]);
    let bits = bins.map(|(own, around)| own.to_bits() * u32::from(*own > prominence * around));
    Some(f32::from_bits(bits.fold(0, u32::max))).filter(|&power| power > 0.0)
}

fn mean(rows: &[Row]) -> Row {
    std::array::from_fn(|bin| rows.iter().map(|row| row[bin]).sum::<f32>() / rows.len() as f32)
}
