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

#[derive(Clone, Copy)]
pub struct Factors<'a> {
    /// Row `n` starts at `n * stride`, so rows may overlap.
    pub left: &'a [Pair],
    pub stride: usize,
    /// Strip after strip, each `depth` long.
    pub right: &'a [Line],
    pub depth: usize,
}

/// Gives each strip of the product to `finish` while it is in registers, with its index and its
/// place in `output`, where they lie row after row.
pub fn multiply<T>(factors: Factors, output: &mut [T], finish: impl Fn(usize, Sums, &mut T)) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: each is called only where its instructions were found.
    if x86::has_avx512() {
        return unsafe { x86::avx512(factors, output, finish) };
    } else if is_x86_feature_detected!("avx2") {
        return unsafe { x86::avx2(factors, output, finish) };
    }
    portable(factors, output, finish);
}

fn portable<T>(factors: Factors, output: &mut [T], finish: impl Fn(usize, Sums, &mut T)) {
    let add = |mut sums: Sums, [first, second]: Pair, line: &Line| {
        for (sum, pair) in sums.iter_mut().zip(&line.0) {
            *sum = sum.wrapping_add(i32::from(first) * i32::from(pair[0]));
            *sum = sum.wrapping_add(i32::from(second) * i32::from(pair[1]));
        }
        sums
    };
    tiles::<1, 1, _, _>(factors, output, add, finish);
}

/// Works on `ROWS` by `STRIPS` at a time, which must fit the registers and divide the product.
#[inline(always)]
fn tiles<const ROWS: usize, const STRIPS: usize, Vector: Pod, T>(
    Factors { left, stride, right, depth }: Factors,
    output: &mut [T],
    add: impl Fn(Vector, Pair, &Line) -> Vector,
    finish: impl Fn(usize, Sums, &mut T),
) {
    let width = right.len() / depth;
    for first_strip in (0..width).step_by(STRIPS) {
        let mut strips = [&right[..depth]; STRIPS];
        for (strip, lines) in strips.iter_mut().enumerate() {
            *lines = &right[(first_strip + strip) * depth..][..depth];
        }
        for first_row in (0..output.len() / width).step_by(ROWS) {
            let mut rows = [&left[..depth]; ROWS];
            for (row, pairs) in rows.iter_mut().enumerate() {
                *pairs = &left[(first_row + row) * stride..][..depth];
            }
            let mut tile = [[Vector::zeroed(); STRIPS]; ROWS];
            for index in 0..depth {
                for (tile, row) in tile.iter_mut().zip(rows) {
                    for (sum, strip) in tile.iter_mut().zip(strips) {
                        *sum = add(*sum, row[index], &strip[index]);
                    }
                }
            }
            for (row, tile) in tile.into_iter().enumerate() {
                for (strip, sums) in tile.into_iter().enumerate() {
                    let index = (first_row + row) * width + first_strip + strip;
                    finish(index, bytemuck::cast(sums), &mut output[index]);
                }
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::must_cast as cast;

    use super::{Factors, Line, Pair, Sums, tiles};

    /// A build with that variable set times AVX2 on a processor that has both.
    pub fn has_avx512() -> bool {
        option_env!("STILLVOICE_NO_AVX512").is_none() && is_x86_feature_detected!("avx512vnni")
    }

    #[target_feature(enable = "avx512f,avx512vnni")]
    pub fn avx512<T>(factors: Factors, output: &mut [T], finish: impl Fn(usize, Sums, &mut T)) {
        let add = |sums: __m512i, pair: Pair, line: &Line| {
            _mm512_dpwssd_epi32(sums, _mm512_set1_epi32(cast(pair)), cast(*line))
        };
        let width = factors.right.len() / factors.depth;
        match (output.len() / width % 4, width % 3, width % 2) {
            (0, 0, _) => tiles::<4, 3, _, _>(factors, output, add, finish),
            (0, _, 0) => tiles::<4, 2, _, _>(factors, output, add, finish),
            (0, _, _) => tiles::<4, 1, _, _>(factors, output, add, finish),
            (_, _, 0) => tiles::<1, 2, _, _>(factors, output, add, finish),
            _ => tiles::<1, 1, _, _>(factors, output, add, finish),
        }
    }

    #[target_feature(enable = "avx2")]
    pub fn avx2<T>(factors: Factors, output: &mut [T], finish: impl Fn(usize, Sums, &mut T)) {
        let add = |sums: [__m256i; 2], pair: Pair, line: &Line| {
            let (pair, line): (_, [__m256i; 2]) = (_mm256_set1_epi32(cast(pair)), cast(*line));
            [
                _mm256_add_epi32(sums[0], _mm256_madd_epi16(pair, line[0])),
                _mm256_add_epi32(sums[1], _mm256_madd_epi16(pair, line[1])),
            ]
        };
        let width = factors.right.len() / factors.depth;
        match (output.len() / width % 4, width % 2) {
            (0, _) => tiles::<4, 1, _, _>(factors, output, add, finish),
            (_, 0) => tiles::<1, 2, _, _>(factors, output, add, finish),
            _ => tiles::<1, 1, _, _>(factors, output, add, finish),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_gives_the_plain_sums_and_wraps_alike() {
        let mut random = fastrand::Rng::with_seed(1);
        for (height, width) in [1, 2, 8].into_iter().flat_map(|h| (1..=4).map(move |w| (h, w))) {
            let (stride, depth, mut pair) = (3, 7, || [random.i16(..), random.i16(..)]);
            let left: Vec<Pair> = (0..height * stride + depth).map(|_| pair()).collect();
            let right = Vec::from_iter((0..width * depth).map(|_| Line([0; 16].map(|_| pair()))));
            let sum = |row: usize, strip: usize, lane: usize| {
                let terms = (0..2 * depth).map(|n| {
                    i64::from(left[row * stride + n / 2][n % 2])
                        * i64::from(right[strip * depth + n / 2].0[lane][n % 2])
                });
                terms.sum::<i64>() as i32
            };
            let strip = |n| std::array::from_fn(|lane| sum(n / width, n % width, lane));
            let expected = Vec::from_iter((0..height * width).map(strip).enumerate());
            type Place = (usize, Sums);
            let keep = |index, sums, place: &mut Place| *place = (index, sums);
            let check = |kernel: &dyn Fn(Factors, &mut [Place])| {
                let mut sums = vec![(0, [1; STRIP]); expected.len()];
                kernel(Factors { left: &left, stride, right: &right, depth }, &mut sums);
                assert_eq!(sums, expected);
            };
            check(&|factors, sums| portable(factors, sums, keep));
            check(&|factors, sums| multiply(factors, sums, keep));
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") {
                // SAFETY: the instructions were found.
                check(&|factors, sums| unsafe { x86::avx2(factors, sums, keep) });
            }
        }
    }
}
