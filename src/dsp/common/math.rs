//! Branch-free arithmetic that the compiler turns into vector instructions.
//!
//! The per-bin kernels are plain loops over these functions. `multiversion` compiles each kernel
//! for AVX2 and for the target's baseline (SSE2 or NEON), and picks one at run time.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Values in one AVX2 register.
pub const LANES: usize = 8;

/// The least power that a bin may have. Its only job is to keep logarithms and quotients finite
/// and clear of denormals: it is 280 dB under full scale, so no result depends on input level.
pub const POWER_FLOOR: f32 = 1e-28;

/// The greater value. NaN in `value` gives `floor`.
///
/// Unlike `f32::max`, this is one instruction. But `*x = at_least(*x, y)` becomes a masked store,
/// which is slow on AMD processors, so updates in place use `f32::max`.
#[inline(always)]
pub fn at_least(value: f32, floor: f32) -> f32 {
    if value > floor { value } else { floor }
}

/// The lesser value. NaN in `value` gives `ceiling`.
#[inline(always)]
pub fn at_most(value: f32, ceiling: f32) -> f32 {
    if value < ceiling { value } else { ceiling }
}

/// `value` within bounds. NaN gives `floor`.
#[inline(always)]
pub fn within(value: f32, floor: f32, ceiling: f32) -> f32 {
    at_most(at_least(value, floor), ceiling)
}

/// Goes from 0 to 1 as `value` goes from the first bound to the second. NaN gives 0.
#[inline(always)]
pub fn ramp(value: f32, [from, to]: [f32; 2]) -> f32 {
    within((value - from) / (to - from), 0.0, 1.0)
}

/// One step of a recursive average that keeps the share `memory` of its past.
#[inline(always)]
pub fn average(past: f32, present: f32, memory: f32) -> f32 {
    memory * past + (1.0 - memory) * present
}

/// Coefficients are in rising powers of `x`.
#[inline(always)]
pub fn polynomial<const N: usize>(x: f32, coefficients: &[f32; N]) -> f32 {
    let mut sum = coefficients[N - 1];
    for coefficient in coefficients[..N - 1].iter().rev() {
        sum = sum * x + coefficient;
    }
    sum
}

/// Natural logarithm of a positive, normal number.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    // x = 2^exponent · m with m in [√½, √2), and ln m = 2 atanh((m − 1) / (m + 1)).
    let bits = x.to_bits() as i32;
    let exponent = bits.wrapping_sub(FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits(bits.wrapping_sub(exponent << 23) as u32);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 * LN_2 + s * polynomial(s * s, &[2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0])
}

/// `e^x`, with `x` held within ±60 so that the result and its reciprocal are far from denormal.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    /// Adding 1.5 · 2²³ rounds to an integer and leaves it in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    /// A least-squares fit of 2^f for f within ±½.
    const TWO_TO_THE: [f32; 6] =
        [1.000_000_1, 0.693_146_94, 0.240_221_22, 0.055_507_43, 0.009_675_498, 0.001_326_700_9];
    let octaves = within(x, -60.0, 60.0) * LOG2_E;
    let rounded = octaves + ROUNDER;
    let fraction = polynomial(octaves - (rounded - ROUNDER), &TWO_TO_THE);
    f32::from_bits(fraction.to_bits().wrapping_add(rounded.to_bits() << 23))
}

#[inline(always)]
pub fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + exp(-x))
}

/// Adds in pairs, so that no sum waits for all the others.
#[inline(always)]
pub fn sum_of_lanes([a, b, c, d, e, f, g, h]: [f32; LANES]) -> f32 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// The mean of `term` over `values`, in one running sum a lane.
#[inline(always)]
pub fn mean_of(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    /// Terms are worked out a batch at a time, because a plain loop vectorises more reliably.
    const BATCH: usize = 8 * LANES;
    let mut sums = [0.0; BATCH];
    for batch in values.chunks(BATCH) {
        for (sum, &value) in sums.iter_mut().zip(batch) {
            *sum += term(value);
        }
    }
    let mut lanes = [0.0; LANES];
    for row in sums.as_chunks::<LANES>().0 {
        for (lane, sum) in lanes.iter_mut().zip(row) {
            *lane += sum;
        }
    }
    sum_of_lanes(lanes) / values.len() as f32
}

/// Of two slices of one length.
#[inline(always)]
pub fn dot(one: &[f32], other: &[f32]) -> f32 {
    let ((rows, rest), (other_rows, other_rest)) =
        (one.as_chunks::<LANES>(), other.as_chunks::<LANES>());
    let add = |sums: [f32; LANES], (one, other): (&[f32; LANES], &[f32; LANES])| {
        std::array::from_fn(|lane| sums[lane] + one[lane] * other[lane])
    };
    let rest: f32 = rest.iter().zip(other_rest).map(|(one, other)| one * other).sum();
    sum_of_lanes(rows.iter().zip(other_rows).fold([0.0; LANES], add)) + rest
}

/// The mean logarithm of `term` over at most 512 `values`. Terms must be positive and normal.
///
/// It sums the exponents and multiplies the mantissas, which takes no logarithm but the last.
#[inline(always)]
pub fn mean_ln(values: &[f32], term: impl Fn(f32) -> f32) -> f32 {
    const BATCH: usize = 2 * LANES;
    const ONE: u32 = 1f32.to_bits();
    const MANTISSA: u32 = (1 << 23) - 1;
    debug_assert!(values.len() <= 512, "the product would overflow");
    let (mut exponents, mut products) = ([0u32; BATCH], [1f32; BATCH]);
    let mut take = |batch: &[f32]| {
        for ((exponent, product), &value) in exponents.iter_mut().zip(&mut products).zip(batch) {
            let bits = term(value).to_bits();
            *exponent = exponent.wrapping_add(bits >> 23);
            *product *= f32::from_bits(bits & MANTISSA | ONE);
        }
    };
    let (batches, rest) = values.as_chunks::<BATCH>();
    batches.iter().for_each(|batch| take(batch));
    take(rest);
    products.iter_mut().for_each(|product| *product = ln(*product));
    let count = values.len() as f32;
    let octaves = exponents.iter().sum::<u32>() as f32 - 127.0 * count;
    (octaves * LN_2 + products.iter().sum::<f32>()) / count
}

/// Folds the `WIDTH` values around each one. The ends repeat their nearest full result.
#[inline(always)]
pub fn fold_neighbours<const WIDTH: usize>(
    values: &[f32],
    results: &mut [f32],
    fold: impl Fn(f32, f32) -> f32,
) {
    let (length, reach) = (values.len(), WIDTH / 2);
    for (result, around) in results[reach..].iter_mut().zip(values.array_windows::<WIDTH>()) {
        *result = around[1..].iter().fold(around[0], |folded, &value| fold(folded, value));
    }
    let (first, last) = (results[reach], results[length - reach - 1]);
    results[..reach].fill(first);
    results[length - reach..length].fill(last);
}

/// Bit for bit, which is one call of `memcmp`.
pub fn is_same(one: &[f32], other: &[f32]) -> bool {
    bytemuck::must_cast_slice::<_, u32>(one) == bytemuck::must_cast_slice::<_, u32>(other)
}

/// Of amplitudes.
pub fn db_to_gain(db: f32) -> f32 {
    10f32.powf(db / 20.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ln_is_within_two_parts_in_ten_million() {
        for step in -300_000..300_000 {
            let x = 10f64.powf(f64::from(step) / 1e4) as f32;
            let exact = f64::from(x).ln();
            let error = (f64::from(ln(x)) - exact).abs() / exact.abs().max(1.0);
            assert!(error < 2e-7, "ln({x}) is off by {error}");
        }
    }

    #[test]
    fn exp_is_within_five_parts_in_a_million() {
        for step in -60_000..=60_000 {
            let x = step as f32 / 1e3;
            let error = (f64::from(exp(x)) / f64::from(x).exp() - 1.0).abs();
            assert!(error < 5e-6, "exp({x}) is off by {error}");
        }
    }

    #[test]
    fn exp_stays_normal_for_any_argument() {
        for x in [f32::NEG_INFINITY, -1e30, 1e30, f32::INFINITY, f32::NAN] {
            assert!(exp(x).is_normal() && sigmoid(x).is_normal(), "{x}");
        }
    }

    #[test]
    fn mean_covers_a_length_that_is_no_multiple_of_the_batch() {
        let values: Vec<f32> = (1..=131).map(|n| n as f32).collect();
        assert_eq!(mean_of(&values, |x| 2.0 * x), 132.0);
    }

    #[test]
    fn the_mean_logarithm_holds_over_the_whole_range() {
        for (count, step) in [(1, 0.0), (37, -1.7), (512, 0.17)] {
            let values: Vec<f32> = (0..count).map(|n| 1.999 * (step * n as f32).exp()).collect();
            let exact = values.iter().map(|&x| f64::from(x).ln()).sum::<f64>() / f64::from(count);
            assert!((f64::from(mean_ln(&values, |x| x)) - exact).abs() < 1e-5, "{count}");
        }
    }

    #[test]
    fn neighbours_are_folded_and_ends_repeat() {
        let mut sums = [0.0; 5];
        fold_neighbours::<3>(&[1.0, 2.0, 4.0, 8.0, 16.0], &mut sums, |a, b| a + b);
        assert_eq!(sums, [7.0, 7.0, 14.0, 28.0, 28.0]);
    }
}
