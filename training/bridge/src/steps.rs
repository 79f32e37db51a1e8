//! Runs the steps that `training/graph.py` lists, forwards in time, and then backwards for the
//! gradient. JAX does the same, but spends most of its time between its products.

use multiversion::multiversion;
use serde::Deserialize;

use crate::dense::Dense;
use crate::products::{Kind, Multiplier, Rows};

/// A place in a frame's memory, laid out as [example, position, channel].
#[derive(Clone, Copy, Deserialize)]
pub struct Tensor {
    /// For one example.
    offset: usize,
    pub positions: usize,
    pub channels: usize,
    /// Whether the frame before is meant.
    is_past: bool,
    /// An input, which needs no gradient.
    pub is_given: bool,
}

impl Tensor {
    pub fn size(self) -> usize {
        self.positions * self.channels
    }
}

/// The memory of one frame and of the one before: values, or their adjoints (the loss's gradient).
pub struct Frames<'a> {
    past: &'a mut [f32],
    present: &'a mut [f32],
    examples: usize,
}

impl Frames<'_> {
    pub fn get(&self, tensor: Tensor) -> &[f32] {
        let frame = if tensor.is_past { &self.past } else { &self.present };
        &frame[tensor.offset * self.examples..][..tensor.size() * self.examples]
    }

    pub fn get_mut(&mut self, tensor: Tensor) -> &mut [f32] {
        let frame = if tensor.is_past { &mut self.past } else { &mut self.present };
        &mut frame[tensor.offset * self.examples..][..tensor.size() * self.examples]
    }

    /// A step's inputs all lie before its output.
    pub fn split_at(&mut self, output: Tensor) -> (Frames<'_>, &mut [f32]) {
        let (present, rest) = self.present.split_at_mut(output.offset * self.examples);
        let earlier = Frames { past: self.past, present, examples: self.examples };
        (earlier, &mut rest[..output.size() * self.examples])
    }
}

#[derive(Deserialize)]
#[serde(tag = "kind")]
enum Step {
    Dense(Dense),
    Across { input: Tensor, output: Tensor, matrix: usize },
    Sum { input: Tensor, other: Tensor, output: Tensor },
    Gate { input: Tensor, other: Tensor, output: Tensor },
    Recur { input: Tensor, output: Tensor },
}

#[derive(Deserialize)]
pub struct Graph {
    steps: Vec<Step>,
    /// Values a frame and example.
    size: usize,
    /// Whether products may round their factors to 16 bits.
    may_round: bool,
}

pub struct Tools {
    pub multiplier: Multiplier,
    pub rooms: [Vec<f32>; 2],
}

/// A layer's units come in whole vectors of this many.
const LANES: usize = 16;

#[inline(always)]
fn squash(x: f32) -> (f32, f32) {
    let scale = 1.0 / (1.0 + x * x).sqrt();
    (x * scale, scale * scale * scale)
}

#[multiversion(targets("x86_64+avx512f+avx512vl+fma", "x86_64+avx2+fma"))]
pub fn add_to(sums: &mut [f32], terms: &[f32]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

fn past(tensor: Tensor) -> Tensor {
    Tensor { is_past: true, ..tensor }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+fma", "x86_64+avx2+fma"))]
fn forward(step: &Step, frames: &mut Frames, weights: &[f32], tools: &mut Tools) {
    match *step {
        Step::Dense(ref dense) => dense.forward(frames, weights, tools),
        Step::Across { input, output, matrix } => {
            let (earlier, sums) = frames.split_at(output);
            let matrix = Rows { values: &weights[matrix..], stride: input.positions };
            sums.fill(0.0);
            let inputs = earlier.get(input).chunks_exact(input.size());
            for (sums, x) in sums.chunks_exact_mut(output.size()).zip(inputs) {
                tools.multiplier.add_product(Kind::Plain, sums, matrix, x, input.channels);
            }
        }
        Step::Sum { input, other, output } => {
            let (earlier, sums) = frames.split_at(output);
            for ((sum, a), b) in sums.iter_mut().zip(earlier.get(input)).zip(earlier.get(other)) {
                *sum = a + b;
            }
        }
        Step::Gate { input, other, output } => {
            let (earlier, gated) = frames.split_at(output);
            for ((y, x), &gate) in gated.iter_mut().zip(earlier.get(input)).zip(earlier.get(other))
            {
                *y = x * (1.0 + squash(gate).0);
            }
        }
        Step::Recur { input, output } => {
            let (earlier, hidden) = frames.split_at(output);
            let (inputs, lasts) = (earlier.get(input), earlier.get(past(output)));
            for (at, new_at, keep_at) in vectors(output, hidden.len()) {
                let [new, keep, last] =
                    [&inputs[new_at..], &inputs[keep_at..], &lasts[at..]].map(vector);
                for (lane, hidden) in hidden[at..][..LANES].iter_mut().enumerate() {
                    let new = squash(new[lane]).0;
                    *hidden = new + (0.5 + 0.5 * squash(keep[lane]).0) * (last[lane] - new);
                }
            }
        }
    }
}

/// The weights as they are and transposed, and their gradient.
struct Weights<'a>(&'a [f32], Vec<f32>, &'a mut [f32]);

#[multiversion(targets("x86_64+avx512f+avx512vl+fma", "x86_64+avx2+fma"))]
fn backward(
    step: &Step,
    values: &Frames,
    adjoints: &mut Frames,
    Weights(weights, transposed, gradient): &mut Weights,
    tools: &mut Tools,
) {
    match *step {
        Step::Dense(ref dense) => dense.backward(values, adjoints, (transposed, gradient), tools),
        Step::Across { input, output, matrix } => {
            let ((mut earlier, adjoint), size) = (adjoints.split_at(output), input.size());
            let (positions, channels) = (input.positions, input.channels);
            let left = Rows { values: &weights[matrix..], stride: positions };
            let inputs = values.get(input).chunks_exact(size);
            let sums = earlier.get_mut(input).chunks_exact_mut(size);
            for ((sums, adjoint), x) in sums.zip(adjoint.chunks_exact(size)).zip(inputs) {
                tools.multiplier.add_product(Kind::Transposed, sums, left, adjoint, channels);
                tools.rooms[0].clear();
                for channel in 0..channels {
                    tools.rooms[0]
                        .extend(x.chunks_exact(channels).map(|position| position[channel]));
                }
                let sums = &mut gradient[matrix..][..positions * positions];
                tools.multiplier.add_product(
                    Kind::Plain,
                    sums,
                    Rows { values: adjoint, stride: channels },
                    &tools.rooms[0],
                    positions,
                );
            }
        }
        Step::Sum { input, other, output } => {
            let (mut earlier, adjoint) = adjoints.split_at(output);
            add_to(earlier.get_mut(input), adjoint);
            add_to(earlier.get_mut(other), adjoint);
        }
        Step::Gate { input, other, output } => {
            let (mut earlier, adjoint) = adjoints.split_at(output);
            let terms = adjoint.iter_mut().zip(values.get(input)).zip(values.get(other));
            for (sum, ((adjoint, x), &gate)) in earlier.get_mut(other).iter_mut().zip(terms) {
                let (gate, gate_derivative) = squash(gate);
                *sum += *adjoint * x * gate_derivative;
                *adjoint *= 1.0 + gate;
            }
            add_to(earlier.get_mut(input), adjoint);
        }
        Step::Recur { input, output } => {
            let (mut earlier, adjoints) = adjoints.split_at(output);
            let (inputs, lasts) = (values.get(input), values.get(past(output)));
            let sums = earlier.get_mut(input);
            for (at, new_at, keep_at) in vectors(output, adjoints.len()) {
                let [new, keep, last] =
                    [&inputs[new_at..], &inputs[keep_at..], &lasts[at..]].map(vector);
                let [mut new_sum, mut keep_sum, mut adjoint] =
                    [&sums[new_at..], &sums[keep_at..], &adjoints[at..]].map(vector);
                for lane in 0..LANES {
                    let ((new, new_derivative), (keep, keep_derivative)) =
                        (squash(new[lane]), squash(keep[lane]));
                    new_sum[lane] += adjoint[lane] * (0.5 - 0.5 * keep) * new_derivative;
                    keep_sum[lane] += adjoint[lane] * (last[lane] - new) * 0.5 * keep_derivative;
                    adjoint[lane] *= 0.5 + 0.5 * keep;
                }
                sums[new_at..][..LANES].copy_from_slice(&new_sum);
                sums[keep_at..][..LANES].copy_from_slice(&keep_sum);
                adjoints[at..][..LANES].copy_from_slice(&adjoint);
            }
            add_to(earlier.get_mut(past(output)), adjoints);
        }
    }
}

#[inline(always)]
fn vector(values: &[f32]) -> [f32; LANES] {
    values.as_chunks().0[0]
}

/// Where each vector of a recurrent layer's units starts, and its two vectors of input.
#[inline(always)]
fn vectors(state: Tensor, length: usize) -> impl Iterator<Item = (usize, usize, usize)> {
    let (units, mut start) = (state.channels, 0);
    (0..length).step_by(LANES).map(move |at| {
        start += if at - start == units { units } else { 0 };
        (at, at + start, at + start + units)
    })
}

impl Graph {
    fn tools(&self) -> Tools {
        Tools { multiplier: Multiplier::new(self.may_round), rooms: Default::default() }
    }

    fn frames<'a>(&self, memory: &'a mut [f32], frame: usize, examples: usize) -> Frames<'a> {
        let length = self.size * examples;
        let (past, present) = memory[frame * length..][..2 * length].split_at_mut(length);
        Frames { past, present, examples }
    }

    /// `memory` starts with the frame before the first, and has the inputs in place.
    pub fn forward(&self, weights: &[f32], memory: &mut [f32], examples: usize) {
        let mut tools = self.tools();
        for frame in 0..memory.len() / (self.size * examples) - 1 {
            let frames = &mut self.frames(memory, frame, examples);
            self.steps.iter().for_each(|step| forward(step, frames, weights, &mut tools));
        }
    }

    /// `seeds` has the adjoints of the last values of each frame.
    pub fn backward(
        &self,
        weights: &[f32],
        memory: &mut [f32],
        examples: usize,
        seeds: &[f32],
        gradient: &mut [f32],
    ) {
        let (length, mut transposed) = (self.size * examples, weights.to_vec());
        for step in &self.steps {
            if let Step::Dense(dense) = step {
                dense.transpose(weights, &mut transposed);
            }
        }
        let (mut weights, mut tools) = (Weights(weights, transposed, gradient), self.tools());
        // Starting on a cache line, no vector straddles two.
        let mut room = vec![0.0; 2 * length + LANES];
        let start = room.as_ptr().align_offset(4 * LANES).min(LANES);
        let (mut past, mut present) = room[start..][..2 * length].split_at_mut(length);
        let seeds = seeds.chunks_exact(seeds.len() / (memory.len() / length - 1));
        for (frame, seeds) in seeds.enumerate().rev() {
            add_to(&mut present[length - seeds.len()..], seeds);
            let values = self.frames(memory, frame, examples);
            let mut adjoints = Frames { past, present, examples };
            for step in self.steps.iter().rev() {
                backward(step, &values, &mut adjoints, &mut weights, &mut tools);
            }
            present.fill(0.0);
            std::mem::swap(&mut past, &mut present);
        }
    }
}
