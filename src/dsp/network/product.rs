//! Matrix products of 16-bit integers. They are twice as fast as those of floats, and exact, so
//! every processor gives the same result.

use bytemuck::{Pod, Zeroable};

/// Outputs that are worked out side by side.
pub const STRIP: usize = 16;

/// Two terms of a sum, which one instruction multiplies and adds.
pub type Pair = [i16; 2];

/// Two rows of a strip of the right factor. One cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Line(pub [Pair; STRIP]);

pub type Sums = [i32; STRIP];

/// A product's sizes. They are constants, so that each layer's kernel has no bounds to check.
pub trait Shape {
    const ROWS: usize;
    /// Row `n` of the left factor starts at pair `n * STRIDE`, so rows may overlap.
    const STRIDE: usize;
    /// Pairs in each sum.
    const DEPTH: usize;
    const STRIPS: usize;
}

#[derive(Clone, Copy)]
pub struct Factors<'a> {
    pub left: &'a [Pair],
    /// Strip after strip, each `DEPTH` long.
    pub right: &'a [Line],
}

/// Gives each strip of the product to `finish` while it is in registers, with its item of `extra`
/// and its place in `output`. Both lie row after row.
pub fn multiply<S: Shape, E, T>(
    factors: Factors,
    extra: &[E],
    output: &mut [T],
    finish: impl Fn(Sums, &E, &mut T),
) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: each is called only where its instructions were found.
    if x86::has_avx512() {
        return unsafe { x86::avx512::<S, _, _>(factors, extra, output, finish) };
    } else if is_x86_feature_detected!("avx2") {
        return unsafe { x86::avx2::<S, _, _>(factors, extra, output, finish) };
    }
    #[cfg(target_arch = "aarch64")]
    if std::arch::is_aarch64_feature_detected!("neon") {
        // SAFETY: the instructions were found.
        return unsafe { neon::<S, _, _>(factors, extra, output, finish) };
    }
    portable::<S, _, _>(factors, extra, output, finish);
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon")]
fn neon<S: Shape, E, T>(
    factors: Factors,
    extra: &[E],
    output: &mut [T],
    finish: impl Fn(Sums, &E, &mut T),
) {
    use std::arch::aarch64::*;

    let add = |mut sums: [int32x4_t; 4], [first, second]: Pair, line: &Line| {
        let halves: [[int16x8_t; 2]; 2] = bytemuck::must_cast(*line);
        for ([low, high], [a, b]) in sums.as_chunks_mut().0.iter_mut().zip(halves) {
            // NEON has no sum of a pair's products, so the line is parted into its two rows.
            for (row, factor) in [(vuzp1q_s16(a, b), first), (vuzp2q_s16(a, b), second)] {
                *low = vmlal_n_s16(*low, vget_low_s16(row), factor);
                *high = vmlal_high_n_s16(*high, row, factor);
            }
        }
        sums
    };
    match S::ROWS % 4 {
        0 => tiles::<S, 4, 1, _, _, _>(factors, extra, output, add, finish),
        _ => tiles::<S, 1, 1, _, _, _>(factors, extra, output, add, finish),
    }
}

fn portable<S: Shape, E, T>(
    factors: Factors,
    extra: &[E],
    output: &mut [T],
    finish: impl Fn(Sums, &E, &mut T),
) {
    let add = |mut sums: Sums, [first, second]: Pair, line: &Line| {
        for (sum, pair) in sums.iter_mut().zip(&line.0) {
            *sum = sum.wrapping_add(i32::from(first) * i32::from(pair[0]));
            *sum = sum.wrapping_add(i32::from(second) * i32::from(pair[1]));
        }
        sums
    };
    tiles::<S, 1, 1, _, _, _>(factors, extra, output, add, finish);
}

/// Works on `ROWS` by `STRIPS` at a time, which must fit the registers and divide the product.
#[inline(always)]
fn tiles<S: Shape, const ROWS: usize, const STRIPS: usize, Vector: Pod, E, T>(
    Factors { left, right }: Factors,
    extra: &[E],
    output: &mut [T],
    add: impl Fn(Vector, Pair, &Line) -> Vector,
    finish: impl Fn(Sums, &E, &mut T),
) {
    let left = &left[..(S::ROWS - 1) * S::STRIDE + S::DEPTH];
    let right = &right[..S::STRIPS * S::DEPTH];
    let (extra, output) = (&extra[..S::ROWS * S::STRIPS], &mut output[..S::ROWS * S::STRIPS]);
    for first_strip in (0..S::STRIPS / STRIPS).map(|tile| tile * STRIPS) {
        let strips = &right[first_strip * S::DEPTH..][..STRIPS * S::DEPTH];
        for first_row in (0..S::ROWS / ROWS).map(|tile| tile * ROWS) {
            let rows = &left[first_row * S::STRIDE..][..(ROWS - 1) * S::STRIDE + S::DEPTH];
            let mut tile = [[Vector::zeroed(); STRIPS]; ROWS];
            for index in 0..S::DEPTH {
                for (row, tile) in tile.iter_mut().enumerate() {
                    for (strip, sum) in tile.iter_mut().enumerate() {
                        *sum = add(
                            *sum,
                            rows[row * S::STRIDE + index],
                            &strips[strip * S::DEPTH + index],
                        );
                    }
                }
            }
            for (row, tile) in tile.into_iter().enumerate() {
                for (strip, sums) in tile.into_iter().enumerate() {
                    let index = (first_row + row) * S::STRIPS + first_strip + strip;
                    finish(bytemuck::cast(sums), &extra[index], &mut output[index]);
                    // Left to itself, the compiler vectorises across the strips and not within them.
                    std::hint::black_box(());
                }
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::must_cast as cast;

    use super::{Factors, Line, Pair, Shape, Sums, tiles};

    /// A build with that variable set times AVX2 on a processor that has both.
    pub fn has_avx512() -> bool {
        option_env!("STILLVOICE_NO_AVX512").is_none() && is_x86_feature_detected!("avx512vnni")
    }

    #[target_feature(enable = "avx512f,avx512vnni")]
    pub fn avx512<S: Shape, E, T>(
        factors: Factors,
        extra: &[E],
        output: &mut [T],
        finish: impl Fn(Sums, &E, &mut T),
    ) {
        let add = |sums: __m512i, pair: Pair, line: &Line| {
            _mm512_dpwssd_epi32(sums, _mm512_set1_epi32(cast(pair)), cast(*line))
        };
        match (S::ROWS % 4, S::STRIPS % 3, S::STRIPS % 2) {
            (0, 0, _) => tiles::<S, 4, 3, _, _, _>(factors, extra, output, add, finish),
            (0, _, 0) => tiles::<S, 4, 2, _, _, _>(factors, extra, output, add, finish),
            (0, _, _) => tiles::<S, 4, 1, _, _, _>(factors, extra, output, add, finish),
            (_, _, 0) => tiles::<S, 1, 2, _, _, _>(factors, extra, output, add, finish),
            _ => tiles::<S, 1, 1, _, _, _>(factors, extra, output, add, finish),
        }
    }

    #[target_feature(enable = "avx2")]
    pub fn avx2<S: Shape, E, T>(
        factors: Factors,
        extra: &[E],
        output: &mut [T],
        finish: impl Fn(Sums, &E, &mut T),
    ) {
        let add = |sums: [__m256i; 2], pair: Pair, line: &Line| {
            let (pair, line): (_, [__m256i; 2]) = (_mm256_set1_epi32(cast(pair)), cast(*line));
            [
                _mm256_add_epi32(sums[0], _mm256_madd_epi16(pair, line[0])),
                _mm256_add_epi32(sums[1], _mm256_madd_epi16(pair, line[1])),
            ]
        };
        match (S::ROWS % 4, S::STRIPS % 2) {
            (0, _) => tiles::<S, 4, 1, _, _, _>(factors, extra, output, add, finish),
            (_, 0) => tiles::<S, 1, 2, _, _, _>(factors, extra, output, add, finish),
            _ => tiles::<S, 1, 1, _, _, _>(factors, extra, output, add, finish),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Small<const ROWS: usize, const STRIPS: usize>;

    impl<const ROWS: usize, const STRIPS: usize> Shape for Small<ROWS, STRIPS> {
        const ROWS: usize = ROWS;
        const STRIDE: usize = 3;
        const DEPTH: usize = 7;
        const STRIPS: usize = STRIPS;
    }

    fn check_kernels<S: Shape>() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut pair = || [random.i16(..), random.i16(..)];
        let left: Vec<Pair> = (0..S::ROWS * S::STRIDE + S::DEPTH).map(|_| pair()).collect();
        let right =
            Vec::from_iter((0..S::STRIPS * S::DEPTH).map(|_| Line([0; 16].map(|_| pair()))));
        let sum = |row: usize, strip: usize, lane: usize| {
            let terms = (0..2 * S::DEPTH).map(|n| {
                i64::from(left[row * S::STRIDE + n / 2][n % 2])
                    * i64::from(right[strip * S::DEPTH + n / 2].0[lane][n % 2])
            });
            terms.sum::<i64>() as i32
        };
        let strip = |n| std::array::from_fn(|lane| sum(n / S::STRIPS, n % S::STRIPS, lane));
        let indices = Vec::from_iter(0..S::ROWS * S::STRIPS);
        let expected = Vec::from_iter(indices.iter().map(|&n| (n, strip(n))));
        type Place = (usize, Sums);
        let (factors, keep) =
            (Factors { left: &left, right: &right }, |sums, index: &usize, place: &mut Place| {
                *place = (*index, sums)
            });
        let check = |kernel: &dyn Fn(&mut [Place])| {
            let mut sums = vec![(0, [1; STRIP]); expected.len()];
            kernel(&mut sums);
            assert_eq!(sums, expected);
        };
        check(&|sums| portable::<S, _, _>(factors, &indices, sums, keep));
        check(&|sums| multiply::<S, _, _>(factors, &indices, sums, keep));
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the instructions were found.
            check(&|sums| unsafe { x86::avx2::<S, _, _>(factors, &indices, sums, keep) });
        }
    }

    #[test]
    fn every_kernel_gives_the_plain_sums_and_wraps_alike() {
        check_kernels::<Small<1, 1>>();
        check_kernels::<Small<1, 4>>();
        check_kernels::<Small<2, 3>>();
        check_kernels::<Small<8, 1>>();
        check_kernels::<Small<8, 3>>();
        check_kernels::<Small<8, 4>>();
    }
}
