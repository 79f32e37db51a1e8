//! Decibels, times, and the sums that levels are made of.

use std::array::from_fn;
use std::ops::Range;

/// The survey and Level both work in blocks of this length.
pub const BLOCK_SECONDS: f64 = 0.1;

pub fn db(power: f64) -> f64 {
    10.0 * power.log10()
}

pub fn amplitude(db: f64) -> f64 {
    stillvoice::dsp::db_to_gain(db as f32).into()
}

pub fn power(db: f64) -> f64 {
    amplitude(db).powi(2)
}

/// Such as 12:03.5.
pub fn minutes(seconds: f64) -> String {
    let tenths = (seconds * 10.0 + 1e-6) as u64;
    format!("{}:{:02}.{}", tenths / 600, tenths / 10 % 60, tenths % 10)
}

/// 0 if there are none.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, n), it| (sum + it, n + 1.0));
    sum / f64::max(count, 1.0)
}

/// The value that this share of them is under; 0 if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied().unwrap_or(0.0)
}

/// The items within `reach` of one.
pub fn near<T>(items: &[T], at: usize, reach: usize) -> &[T] {
    &items[at.saturating_sub(reach).min(items.len())..items.len().min(at + reach + 1)]
}

/// The stretches of the first `count` indices for which `holds` is true.
pub fn runs(count: usize, holds: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let all = Vec::from_iter((0..count).filter(|&at| holds(at)));
    all.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
}

/// In lanes, since one running sum would wait for each addition.
pub fn sum_of_squares<T: Copy + Into<f64>>(samples: &[T]) -> f64 {
    let ((rows, rest), square) = (samples.as_chunks::<8>(), |x: T| x.into() * x.into());
    let lanes = rows.iter().fold([0.0; 8], |sums, row| from_fn(|at| sums[at] + square(row[at])));
    lanes.into_iter().chain(rest.iter().copied().map(square)).sum()
}

/// The highest magnitude, in lanes too.
pub fn peak_of(samples: &[f64]) -> f64 {
    let higher = |peak: f64, x: f64| if x.abs() > peak { x.abs() } else { peak };
    let (rows, rest) = samples.as_chunks::<8>();
    let lanes = rows.iter().fold([0.0; 8], |peaks, row| from_fn(|at| higher(peaks[at], row[at])));
    lanes.into_iter().chain(rest.iter().copied()).fold(0.0, higher)
}
