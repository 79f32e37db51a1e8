//! Small matrix products that add to their result. General libraries repack both factors at every
//! call, which at these sizes costs as much as the product.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

#[cfg(target_arch = "x86_64")]
use crate::halves::Halves;

/// Terms that are summed at a time, so that both factors stay in the first cache.
const DEPTH: usize = 112;

/// A matrix whose rows start `stride` values apart, so that they may overlap.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub values: &'a [f32],
    pub stride: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// `sums += left · right`.
    Plain,
    /// The same, with a `right` that stays as it is for the multiplier's life.
    Weighted,
    /// `sums += leftᵀ · right`.
    Transposed,
}

pub struct Multiplier {
    #[cfg(target_arch = "x86_64")]
    halves: Option<Halves>,
}

impl Multiplier {
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    pub fn new(may_round: bool) -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            halves: Halves::new().filter(|_| may_round),
        }
    }

    /// `sums` and `right` are `width` wide.
    pub fn add_product(
        &mut self,
        kind: Kind,
        sums: &mut [f32],
        left: Rows,
        right: &[f32],
        width: usize,
    ) {
        #[cfg(target_arch = "x86_64")]
        if self
            .halves
            .as_mut()
            .is_some_and(|halves| halves.add_product(kind, sums, left, right, width))
        {
            return;
        }
        add_exactly(kind == Kind::Transposed, sums, left, right, width);
    }
}

fn add_exactly(is_turned: bool, sums: &mut [f32], left: Rows, right: &[f32], width: usize) {
    let (height, depth) = (sums.len() / width, right.len() / width);
    let [down, along] = if is_turned { [1, left.stride] } else { [left.stride, 1] };
    let block = if is_turned { DEPTH } else { depth };
    let is_roomy = has_32_registers();
    for (first, right) in (0..).step_by(block).zip(right.chunks(block * width)) {
        let left = Strided { values: &left.values[first * along..], down, along };
        let mut column = 0;
        while column < width {
            let strip = match width - column {
                rest @ 48.. if is_roomy && (rest % 32 != 0 || rest % 48 == 0) => strip::<48>,
                32.. if is_roomy => strip::<32>,
                16.. => strip::<16>,
                8.. => strip::<8>,
                4.. => strip::<4>,
                2.. => strip::<2>,
                _ => strip::<1>,
            };
            let shape = [height, width, right.len() / width];
            column += strip(&mut sums[column..], left, &right[column..], shape);
        }
    }
}

/// With only 16, a tile's sums must be narrow to stay in them.
#[multiversion(targets("x86_64+avx512f+avx512vl+fma"))]
fn has_32_registers() -> bool {
    target_cfg_f!(target_feature = "avx512f")
}

#[derive(Clone, Copy)]
struct Strided<'a> {
    values: &'a [f32],
    down: usize,
    along: usize,
}

/// Does `WIDE` columns, and returns that number.
#[multiversion(targets("x86_64+avx512f+avx512vl+fma", "x86_64+avx2+fma"))]
fn strip<const WIDE: usize>(
    sums: &mut [f32],
    left: Strided,
    right: &[f32],
    shape: [usize; 3],
) -> usize {
    const FUSED: bool = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    const HAS_32_REGISTERS: bool = target_cfg_f!(target_feature = "avx512f");
    let ([height, width, depth], mut row) = (shape, 0);
    while row < height {
        let sums = &mut sums[row * width..];
        let left = Strided { values: &left.values[row * left.down..], ..left };
        row += match height - row {
            rest if HAS_32_REGISTERS && rest % 7 == 0 => {
                tile::<7, WIDE, FUSED>(sums, left, right, width, depth)
            }
            8.. if HAS_32_REGISTERS => tile::<8, WIDE, FUSED>(sums, left, right, width, depth),
            6 | 7 | 9.. => tile::<6, WIDE, FUSED>(sums, left, right, width, depth),
            4.. => tile::<4, WIDE, FUSED>(sums, left, right, width, depth),
            2.. => tile::<2, WIDE, FUSED>(sums, left, right, width, depth),
            _ => tile::<1, WIDE, FUSED>(sums, left, right, width, depth),
        };
    }
    WIDE
}

/// Does `ROWS` rows of those, and returns that number.
#[inline(always)]
fn tile<const ROWS: usize, const WIDE: usize, const FUSED: bool>(
    sums: &mut [f32],
    Strided { values, down, along }: Strided,
    right: &[f32],
    width: usize,
    depth: usize,
) -> usize {
    assert!((ROWS - 1) * down + (depth - 1) * along < values.len());
    assert!((depth - 1) * width + WIDE <= right.len());
    let mut tile = [[0.0; WIDE]; ROWS];
    for index in 0..depth {
        // SAFETY: asserted above. With checks in this loop a training step takes far longer.
        let line: [f32; WIDE] =
            unsafe { right.as_ptr().add(index * width).cast::<[f32; WIDE]>().read() };
        for (row, sums) in tile.iter_mut().enumerate() {
            // SAFETY: likewise.
            let factor = unsafe { *values.get_unchecked(row * down + index * along) };
            for (sum, value) in sums.iter_mut().zip(line) {
                *sum = if FUSED { factor.mul_add(value, *sum) } else { factor * value + *sum };
            }
        }
    }
    for (row, values) in tile.iter().enumerate() {
        let sums: &mut [f32; WIDE] = &mut sums[row * width..].as_chunks_mut().0[0];
        for index in 0..WIDE {
            sums[index] += values[index];
        }
    }
    ROWS
}
