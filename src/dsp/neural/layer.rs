//! A dense layer, applied to each of several overlapping windows of one vector.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

/// `USES` windows of `INPUTS` values each become `OUTPUTS` values. Each use has its own bias.
#[derive(Clone, Copy)]
pub struct Layer<const INPUTS: usize, const OUTPUTS: usize, const USES: usize> {
    matrix: &'static [[f32; OUTPUTS]],
    bias: &'static [[f32; OUTPUTS]],
}

impl<const INPUTS: usize, const OUTPUTS: usize, const USES: usize> Layer<INPUTS, OUTPUTS, USES> {
    /// Takes the layer's values off the front of `weights`.
    pub const fn take(weights: &mut &'static [f32]) -> Self {
        let (own, rest) = weights.split_at((INPUTS + USES) * OUTPUTS);
        let (matrix, bias) = own.as_chunks().0.split_at(INPUTS);
        *weights = rest;
        Self { matrix, bias }
    }

    /// Window `n` starts at `input[n * stride]`. The work goes in tiles of `ROWS` uses by `WIDTH`
    /// outputs, which should fill 7 to 12 vector registers.
    pub fn apply<const ROWS: usize, const WIDTH: usize>(
        &self,
        input: &[f32],
        stride: usize,
        output: &mut [[f32; OUTPUTS]; USES],
    ) {
        const { assert!(USES.is_multiple_of(ROWS) && OUTPUTS.is_multiple_of(WIDTH)) };
        multiply::<INPUTS, OUTPUTS, ROWS, WIDTH>(self.matrix, self.bias, input, stride, output);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn multiply<const INPUTS: usize, const OUTPUTS: usize, const ROWS: usize, const WIDTH: usize>(
    matrix: &[[f32; OUTPUTS]],
    bias: &[[f32; OUTPUTS]],
    input: &[f32],
    stride: usize,
    output: &mut [[f32; OUTPUTS]],
) {
    // Without the instruction, `mul_add` is a slow library call.
    let fused = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    let matrix = &matrix[..INPUTS];
    for (tile, rows) in output.as_chunks_mut::<ROWS>().0.iter_mut().enumerate() {
        let mut windows = [&[0.0; INPUTS]; ROWS];
        for (row, window) in windows.iter_mut().enumerate() {
            *window = &input[(tile * ROWS + row) * stride..].as_chunks().0[0];
        }
        for part in 0..OUTPUTS / WIDTH {
            let mut sums = [[0.0; WIDTH]; ROWS];
            for row in 0..ROWS {
                sums[row] = bias[tile * ROWS + row].as_chunks().0[part];
            }
            for (index, weights) in matrix.iter().enumerate() {
                let weights: &[f32; WIDTH] = &weights.as_chunks().0[part];
                for row in 0..ROWS {
                    let x = windows[row][index];
                    for (sum, &weight) in sums[row].iter_mut().zip(weights) {
                        *sum = if fused { x.mul_add(weight, *sum) } else { x * weight + *sum };
                    }
                }
            }
            for row in 0..ROWS {
                rows[row].as_chunks_mut().0[part] = sums[row];
            }
        }
    }
}
