//! A dense layer on each position, or on each with its two neighbours, and its gradients.

use multiversion::multiversion;
use serde::Deserialize;

use crate::products::{Kind, Rows};
use crate::steps::{Frames, Tensor, Tools, add_to};

#[derive(Deserialize)]
pub struct Dense {
    input: Tensor,
    /// Added before the rectifier. With one position, it is added to each.
    plus: Option<Tensor>,
    output: Tensor,
    /// Offsets into the weights: [tap, input, output], and [position, output].
    matrix: usize,
    bias: Option<usize>,
    taps: usize,
    is_rectified: bool,
}

/// Each example's positions, with one of zeros before and after.
fn pad<'a>(values: &[f32], tensor: Tensor, room: &'a mut Vec<f32>) -> &'a [f32] {
    room.clear();
    for example in values.chunks_exact(tensor.size()) {
        room.resize(room.len() + tensor.channels, 0.0);
        room.extend_from_slice(example);
    }
    room.resize(room.len() + tensor.channels, 0.0);
    room
}

/// Adds each position's window of `taps` positions, times the matrix.
fn add_windows(
    sums: &mut [f32],
    (values, tensor): (&[f32], Tensor),
    taps: usize,
    matrix: &[f32],
    Tools { multiplier, rooms: [room, _] }: &mut Tools,
) {
    let (stride, width) = (tensor.channels, matrix.len() / taps / tensor.channels);
    if taps == 1 {
        return multiplier.add_product(
            Kind::Weighted,
            sums,
            Rows { values, stride },
            matrix,
            width,
        );
    }
    let padded = pad(values, tensor, room);
    for (example, sums) in sums.chunks_exact_mut(tensor.positions * width).enumerate() {
        let values = &padded[example * (tensor.size() + stride)..];
        multiplier.add_product(Kind::Weighted, sums, Rows { values, stride }, matrix, width);
    }
}

impl Dense {
    fn matrix_range(&self) -> std::ops::Range<usize> {
        self.matrix..self.matrix + self.taps * self.input.channels * self.output.channels
    }

    pub fn forward(&self, frames: &mut Frames, weights: &[f32], tools: &mut Tools) {
        let (earlier, output) = frames.split_at(self.output);
        for (example, sums) in output.chunks_exact_mut(self.output.size()).enumerate() {
            match self.bias {
                Some(bias) => sums.copy_from_slice(&weights[bias..][..sums.len()]),
                None => sums.fill(0.0),
            }
            if let Some(plus) = self.plus {
                let terms = &earlier.get(plus)[example * plus.size()..][..plus.size()];
                sums.chunks_exact_mut(plus.size()).for_each(|sums| add_to(sums, terms));
            }
        }
        let input = (earlier.get(self.input), self.input);
        add_windows(output, input, self.taps, &weights[self.matrix_range()], tools);
        if self.is_rectified {
            rectify(output);
        }
    }

    /// Writes the matrix as the way back needs it: [tap from the last, output, input].
    pub fn transpose(&self, weights: &[f32], transposed: &mut [f32]) {
        let (inputs, outputs) = (self.input.channels, self.output.channels);
        for (row, weights) in weights[self.matrix_range()].chunks_exact(outputs).enumerate() {
            let start = self.matrix + (self.taps - 1 - row / inputs) * inputs * outputs;
            for (output, &weight) in weights.iter().enumerate() {
                transposed[start + output * inputs + row % inputs] = weight;
            }
        }
    }

    pub fn backward(
        &self,
        values: &Frames,
        adjoints: &mut Frames,
        (transposed, gradient): (&[f32], &mut [f32]),
        tools: &mut Tools,
    ) {
        let (mut earlier, adjoint) = adjoints.split_at(self.output);
        if self.is_rectified {
            mask(adjoint, values.get(self.output));
        }
        for (example, adjoint) in adjoint.chunks_exact(self.output.size()).enumerate() {
            if let Some(bias) = self.bias {
                add_to(&mut gradient[bias..][..adjoint.len()], adjoint);
            }
            if let Some(plus) = self.plus {
                let sums = &mut earlier.get_mut(plus)[example * plus.size()..][..plus.size()];
                adjoint.chunks_exact(plus.size()).for_each(|adjoint| add_to(sums, adjoint));
            }
        }
        let Tools { multiplier, rooms: [room, other_room] } = tools;
        let (mut input, mut lines, width) =
            (values.get(self.input), &*adjoint, self.output.channels);
        if self.taps > 1 {
            // All examples in one product. The windows between them meet rows of zeros.
            input = pad(input, self.input, room);
            let padded = pad(adjoint, self.output, other_room);
            lines = &padded[width..padded.len() - width];
        }
        let left = Rows { values: input, stride: self.input.channels };
        multiplier.add_product(
            Kind::Transposed,
            &mut gradient[self.matrix_range()],
            left,
            lines,
            width,
        );
        if !self.input.is_given {
            let (sums, matrix) = (earlier.get_mut(self.input), &transposed[self.matrix_range()]);
            add_windows(sums, (adjoint, self.output), self.taps, matrix, tools);
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+fma", "x86_64+avx2+fma"))]
fn rectify(values: &mut [f32]) {
    values.iter_mut().for_each(|value| *value = value.max(0.0));
}

#[multiversion(targets("x86_64+avx512f+avx512vl+fma", "x86_64+avx2+fma"))]
fn mask(adjoints: &mut [f32], outputs: &[f32]) {
    for (adjoint, &output) in adjoints.iter_mut().zip(outputs) {
        *adjoint *= f32::from(u8::from(output > 0.0));
    }
}
