//! Products with their factors rounded to 16 bits (bfloat16), and their sums in 32. Processors that
//! have the instruction do these twice as fast. A word holds two terms of a sum.

use std::arch::x86_64::*;
use std::collections::HashMap;

use crate::products::{Kind, Rows};

/// Pairs of terms that are summed at a time, so that both factors stay in the first cache.
const DEPTH: usize = 64;
const LANES: usize = 16;

pub struct Halves {
    left: Vec<u32>,
    right: Vec<__m512i>,
    /// By their address.
    weights: HashMap<usize, Vec<__m512i>>,
}

#[inline(always)]
fn pair(low: f32, high: f32) -> u32 {
    let rounded = |value: f32| value.to_bits().wrapping_add(0x8000);
    rounded(low) >> 16 | rounded(high) & 0xffff_0000
}

/// An odd last row has an empty `high`.
#[inline(always)]
fn pair_rows(words: &mut [u32], low: &[f32], high: &[f32]) {
    if high.is_empty() {
        return words.iter_mut().zip(low).for_each(|(word, &low)| *word = pair(low, 0.0));
    }
    let ((vectors, rest), done) = (words.as_chunks_mut::<LANES>(), low.len() / LANES * LANES);
    for (index, words) in vectors.iter_mut().enumerate() {
        let (low, high): (&[f32; LANES], &[f32; LANES]) =
            (&low.as_chunks().0[index], &high.as_chunks().0[index]);
        let mut paired = [0; LANES];
        for lane in 0..LANES {
            paired[lane] = pair(low[lane], high[lane]);
        }
        // Left to itself, the compiler vectorises across this loop and not within it.
        *words = *std::hint::black_box(&paired);
    }
    for ((word, &low), &high) in rest.iter_mut().zip(&low[done..]).zip(&high[done..]) {
        *word = pair(low, high);
    }
}

impl Halves {
    /// `None` on other processors.
    pub fn new() -> Option<Self> {
        let has_all =
            is_x86_feature_detected!("avx512bf16") && is_x86_feature_detected!("avx512bw");
        has_all.then(|| Self { left: Vec::new(), right: Vec::new(), weights: HashMap::new() })
    }

    /// As `Multiplier::add_product`. Returns false, and does nothing, for a shape that does not fit.
    pub fn add_product(
        &mut self,
        kind: Kind,
        sums: &mut [f32],
        left: Rows,
        right: &[f32],
        width: usize,
    ) -> bool {
        let is_even = left.stride.is_multiple_of(2) && (right.len() / width).is_multiple_of(2);
        let fits = width.is_multiple_of(LANES) && (is_even || kind == Kind::Transposed);
        // SAFETY: `new` has found the instructions.
        match kind {
            _ if !fits => {}
            Kind::Transposed => unsafe { self.add_turned(sums, left, right, width) },
            _ => unsafe { self.add(kind, sums, left, right, width) },
        }
        fits
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512bf16")]
    fn add(&mut self, kind: Kind, sums: &mut [f32], left: Rows, right: &[f32], width: usize) {
        let length = (sums.len() / width - 1) * left.stride + right.len() / width;
        self.left.clear();
        self.left
            .extend(left.values[..length].as_chunks().0.iter().map(|&[low, high]| pair(low, high)));
        let lines = match kind {
            Kind::Weighted => self.weights.entry(right.as_ptr().addr()).or_default(),
            _ => &mut self.right,
        };
        if kind != Kind::Weighted || lines.is_empty() {
            pair_lines(lines, right, width);
        }
        strips(sums, (&self.left, [left.stride / 2, 1]), lines, width / LANES);
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512bf16")]
    fn add_turned(&mut self, sums: &mut [f32], left: Rows, right: &[f32], width: usize) {
        let (height, depth) = (sums.len() / width, right.len() / width);
        let row = |index: usize| {
            if index < depth { &left.values[index * left.stride..][..height] } else { &[] }
        };
        self.left.resize(DEPTH * height, 0);
        for (first, right) in (0..).step_by(2 * DEPTH).zip(right.chunks(2 * DEPTH * width)) {
            pair_lines(&mut self.right, right, width);
            for (words, index) in self.left.chunks_mut(height).zip((first..depth).step_by(2)) {
                pair_rows(words, row(index), row(index + 1));
            }
            strips(sums, (&self.left, [1, height]), &self.right, width / LANES);
        }
    }
}

#[inline(always)]
fn pair_lines(lines: &mut Vec<__m512i>, rows: &[f32], width: usize) {
    lines.resize((rows.len() / width).div_ceil(2) * width / LANES, bytemuck::Zeroable::zeroed());
    for (words, rows) in lines.chunks_mut(width / LANES).zip(rows.chunks(2 * width)) {
        pair_rows(bytemuck::cast_slice_mut(words), &rows[..width], &rows[width..]);
    }
}

/// Words, with the step to the next row and to the next pair of terms.
type Left<'a> = (&'a [u32], [usize; 2]);

#[target_feature(enable = "avx512f,avx512bf16")]
fn strips(sums: &mut [f32], (words, steps): Left, right: &[__m512i], width: usize) {
    let (sums, depth) = (sums.as_chunks_mut::<LANES>().0, right.len() / width);
    let (height, mut column) = (sums.len() / width, 0);
    while column < width {
        let (mut row, wide) =
            (0, if (width - column).is_multiple_of(3) { 3 } else { 2.min(width - column) });
        while row < height {
            let (sums, left) =
                (&mut sums[row * width + column..], (&words[row * steps[0]..], steps));
            let shape = [wide, width, depth];
            row += match height - row {
                rest if rest % 7 == 0 => rows::<7>(sums, left, &right[column..], shape),
                8.. => rows::<8>(sums, left, &right[column..], shape),
                2.. => rows::<2>(sums, left, &right[column..], shape),
                _ => rows::<1>(sums, left, &right[column..], shape),
            };
        }
        column += wide;
    }
}

/// Does `ROWS` rows of a strip, and returns that number.
#[target_feature(enable = "avx512f,avx512bf16")]
fn rows<const ROWS: usize>(
    sums: &mut [[f32; LANES]],
    left: Left,
    right: &[__m512i],
    [wide, width, depth]: [usize; 3],
) -> usize {
    match wide {
        3 => tile::<ROWS, 3>(sums, left, right, width, depth),
        2 => tile::<ROWS, 2>(sums, left, right, width, depth),
        _ => tile::<ROWS, 1>(sums, left, right, width, depth),
    }
    ROWS
}

#[target_feature(enable = "avx512f,avx512bf16")]
fn tile<const ROWS: usize, const WIDE: usize>(
    sums: &mut [[f32; LANES]],
    (words, [down, along]): Left,
    right: &[__m512i],
    width: usize,
    depth: usize,
) {
    assert!((ROWS - 1) * down + (depth - 1) * along < words.len());
    assert!((depth - 1) * width + WIDE <= right.len());
    let mut tile = [[_mm512_setzero_ps(); WIDE]; ROWS];
    for index in 0..depth {
        for (row, sums) in tile.iter_mut().enumerate() {
            for (part, sum) in sums.iter_mut().enumerate() {
                // SAFETY: asserted above. With checks in this loop a training step takes far longer.
                let (word, line) = unsafe {
                    (
                        *words.get_unchecked(row * down + index * along),
                        *right.get_unchecked(index * width + part),
                    )
                };
                let factor = _mm512_set1_epi32(word as i32);
                *sum = _mm512_dpbf16_ps(*sum, bytemuck::cast(factor), bytemuck::cast(line));
            }
        }
    }
    for (row, values) in tile.iter().enumerate() {
        for (sum, &value) in sums[row * width..][..WIDE].iter_mut().zip(values) {
            *sum = bytemuck::cast(_mm512_add_ps(bytemuck::cast(*sum), value));
        }
    }
}
