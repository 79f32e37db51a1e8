//! The layers of `training/networks/layers.py`, on weights as `training/export.py` writes them.

use bytemuck::{cast_slice_mut, must_cast_slice};
use multiversion::multiversion;

use super::product::{Factors, Line, Pair, STRIP, Shape, multiply};
use super::quantiser::{MARGIN, Quantised, Quantiser, Values};
use crate::dsp::common::math::at_least;

/// What stands for a weight of 1.
const WEIGHT_ONE: f32 = 4096.0;

/// The lines of a weights file. It is part of the binary, so all instances share it.
macro_rules! weights {
    ($path:literal) => {{
        const _: () = assert!(cfg!(target_endian = "little"), "the weights are little-endian");
        const BYTES: &[u8] = include_bytes!($path);
        static LINES: [$crate::dsp::network::product::Line; BYTES.len() / 64] =
            bytemuck::must_cast::<[u8; BYTES.len()], _>(*BYTES.first_chunk().expect("it all"));
        LINES.as_slice()
    }};
}
pub(crate) use weights;

const fn take(weights: &mut &'static [Line], values: usize) -> &'static [Line] {
    let (own, rest) = weights.split_at(values.div_ceil(2 * STRIP));
    *weights = rest;
    own
}

/// One matrix for all positions, and a bias for each. With three taps, it reads their neighbours.
pub struct Dense<
    const POSITIONS: usize,
    const INPUTS: usize,
    const OUTPUTS: usize,
    const TAPS: usize = 1,
> {
    matrix: &'static [Line],
    bias: &'static [[i16; STRIP]],
}

impl<const POSITIONS: usize, const INPUTS: usize, const OUTPUTS: usize, const TAPS: usize> Shape
    for Dense<POSITIONS, INPUTS, OUTPUTS, TAPS>
{
    const ROWS: usize = POSITIONS;
    const STRIDE: usize = INPUTS / 2;
    const DEPTH: usize = TAPS * INPUTS / 2;
    const STRIPS: usize = OUTPUTS / STRIP;
}

impl<const POSITIONS: usize, const INPUTS: usize, const OUTPUTS: usize, const TAPS: usize>
    Dense<POSITIONS, INPUTS, OUTPUTS, TAPS>
{
    /// Takes the layer's values off the front of `weights`.
    pub const fn take(weights: &mut &'static [Line]) -> Self {
        assert!(INPUTS.is_multiple_of(2) && OUTPUTS.is_multiple_of(STRIP));
        assert!(TAPS / 2 * INPUTS <= MARGIN);
        let matrix = take(weights, TAPS * INPUTS * OUTPUTS);
        Self { matrix, bias: must_cast_slice(take(weights, POSITIONS * OUTPUTS)) }
    }

    /// Joins each result to the value that is in `output`. Either may be split into positions in
    /// another way than the layer's own.
    #[inline(always)]
    pub fn apply<
        const ROWS: usize,
        const WIDTH: usize,
        const PLACES: usize,
        const CHANNELS: usize,
    >(
        &self,
        input: Quantised<ROWS, WIDTH>,
        output: &mut Values<PLACES, CHANNELS>,
        join: impl Fn(f32, f32) -> f32,
    ) {
        const { assert!(ROWS * WIDTH == POSITIONS * INPUTS && PLACES * CHANNELS == POSITIONS * OUTPUTS) };
        let left = input.integers[MARGIN - TAPS / 2 * INPUTS..].as_chunks().0;
        let factors = Factors { left, right: self.matrix };
        product::<Self>(factors, input.step, self.bias, output.as_flattened_mut(), join);
    }

    #[inline(always)]
    pub fn of<const ROWS: usize, const WIDTH: usize>(
        &self,
        input: Quantised<ROWS, WIDTH>,
        join: impl Fn(f32, f32) -> f32,
    ) -> Values<POSITIONS, OUTPUTS> {
        let mut output = [[0.0; OUTPUTS]; POSITIONS];
        self.apply(input, &mut output, join);
        output
    }
}

/// A gated recurrent unit for each position. With `FEEDBACK`, its gates read its own state too.
pub struct Recurrent<
    const POSITIONS: usize,
    const UNITS: usize,
    const TWICE: usize,
    const FEEDBACK: bool = true,
> {
    from_input: Dense<POSITIONS, UNITS, TWICE>,
    from_state: Option<Dense<POSITIONS, UNITS, TWICE>>,
}

impl<const POSITIONS: usize, const UNITS: usize, const TWICE: usize, const FEEDBACK: bool>
    Recurrent<POSITIONS, UNITS, TWICE, FEEDBACK>
{
    pub const fn take(weights: &mut &'static [Line]) -> Self {
        let from_input = Dense::take(weights);
        Self { from_input, from_state: if FEEDBACK { Some(Dense::take(weights)) } else { None } }
    }

    /// `both` is scratch space.
    pub fn step<const ROOM: usize>(
        &self,
        input: &Values<POSITIONS, UNITS>,
        state: &mut Values<POSITIONS, UNITS>,
        both: &mut Values<POSITIONS, TWICE>,
        quantiser: &mut Quantiser<ROOM>,
    ) {
        self.from_input.apply(quantiser.quantise(input), both, plain);
        if FEEDBACK && let Some(from_state) = &self.from_state {
            from_state.apply(quantiser.quantise_bounded(state), both, added);
        }
        recur(state, both);
    }
}

/// Mixes the positions, each channel by itself.
pub struct SpatialGate<const POSITIONS: usize, const CHANNELS: usize>(&'static [Pair]);

impl<const POSITIONS: usize, const CHANNELS: usize> Shape for SpatialGate<POSITIONS, CHANNELS> {
    const ROWS: usize = POSITIONS;
    const STRIDE: usize = POSITIONS / 2;
    const DEPTH: usize = POSITIONS / 2;
    const STRIPS: usize = CHANNELS / STRIP;
}

impl<const POSITIONS: usize, const CHANNELS: usize> SpatialGate<POSITIONS, CHANNELS> {
    pub const fn take(weights: &mut &'static [Line]) -> Self {
        assert!(POSITIONS.is_multiple_of(2) && CHANNELS.is_multiple_of(STRIP));
        Self(must_cast_slice(take(weights, POSITIONS * POSITIONS)))
    }

    pub fn gate(
        &self,
        input: Quantised<POSITIONS, CHANNELS>,
        output: &mut Values<POSITIONS, CHANNELS>,
    ) {
        // Whole lines by `take`'s check, and aligned as they are, so the cast cannot fail.
        #[repr(align(64))]
        struct Aligned<T>(T);
        let mut room = Aligned([[0i16; CHANNELS]; POSITIONS]);
        let right = cast_slice_mut(room.0.as_flattened_mut());
        interleave::<CHANNELS>(&input.integers[MARGIN..], right);
        let factors = Factors { left: self.0, right };
        let no_bias = const { &[[0; CHANNELS]; POSITIONS] }.as_flattened().as_chunks().0;
        product::<Self>(factors, input.step, no_bias, output.as_flattened_mut(), gated);
    }
}

/// Makes a right factor of rows that are `CHANNELS` wide.
#[multiversion(targets("x86_64+avx2+fma"))]
fn interleave<const CHANNELS: usize>(rows: &[i16], right: &mut [Line]) {
    let pairs_of_rows = rows.as_chunks::<CHANNELS>().0.as_chunks::<2>().0;
    for (strip, lines) in right.chunks_exact_mut(right.len() / (CHANNELS / STRIP)).enumerate() {
        for (line, [even, odd]) in lines.iter_mut().zip(pairs_of_rows) {
            let (even, odd) =
                (even.as_chunks::<STRIP>().0[strip], odd.as_chunks::<STRIP>().0[strip]);
            for ((pair, even), odd) in line.0.iter_mut().zip(even).zip(odd) {
                *pair = [even, odd];
            }
        }
    }
}

#[inline(always)]
fn product<S: Shape>(
    factors: Factors,
    step: f32,
    bias: &[[i16; STRIP]],
    output: &mut [f32],
    join: impl Fn(f32, f32) -> f32,
) {
    multiply::<S, _, _>(
        factors,
        bias,
        output.as_chunks_mut::<STRIP>().0,
        #[inline(always)]
        move |sums, &bias, place| {
            let mut values = *place;
            for lane in 0..STRIP {
                let result = (sums[lane] as f32 * step + f32::from(bias[lane])) / WEIGHT_ONE;
                values[lane] = join(values[lane], result);
            }
            *place = values;
        },
    );
}

// The ways to join a layer's result to what is there.

#[inline(always)]
pub fn plain(_: f32, result: f32) -> f32 {
    result
}

#[inline(always)]
pub fn rectified(_: f32, result: f32) -> f32 {
    at_least(result, 0.0)
}

#[inline(always)]
pub fn added(value: f32, result: f32) -> f32 {
    value + result
}

#[inline(always)]
pub fn added_and_rectified(value: f32, result: f32) -> f32 {
    at_least(value + result, 0.0)
}

#[inline(always)]
pub fn multiplied(value: f32, result: f32) -> f32 {
    value * result
}

/// Multiplies by a factor from 0 to 2.
#[inline(always)]
pub fn gated(value: f32, result: f32) -> f32 {
    value * (1.0 + squash(result))
}

/// Shaped like tanh, and cheaper.
#[inline(always)]
pub fn squash(x: f32) -> f32 {
    x / (1.0 + x * x).sqrt()
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2+fma"))]
pub fn add<const WIDTH: usize>(sums: &mut [[f32; WIDTH]], terms: &[[f32; WIDTH]]) {
    for (sum, term) in sums.as_flattened_mut().iter_mut().zip(terms.as_flattened()) {
        *sum += term;
    }
}

/// One step of a gated recurrent unit without the reset gate. Its state stays within ±1.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2+fma"))]
fn recur<const UNITS: usize, const TWICE: usize>(
    states: &mut [[f32; UNITS]],
    inputs: &[[f32; TWICE]],
) {
    const { assert!(TWICE == 2 * UNITS) };
    for (state, input) in states.iter_mut().zip(inputs) {
        // Left to itself, the compiler vectorises across the outer loop and not within it.
        let (new, keep) = input.split_at(std::hint::black_box(UNITS));
        for ((state, &new), &keep) in state.iter_mut().zip(new).zip(keep) {
            let new = squash(new);
            *state = new + (0.5 + 0.5 * squash(keep)) * (*state - new);
        }
    }
}

/// The first `KEPT` channels of a layer that was widened to a whole strip.
#[inline(always)]
pub fn narrowed<const POSITIONS: usize, const KEPT: usize>(
    values: &Values<POSITIONS, STRIP>,
) -> Values<POSITIONS, KEPT> {
    let mut kept = [[0.0; KEPT]; POSITIONS];
    for (kept, values) in kept.iter_mut().zip(values) {
        kept.copy_from_slice(&values[..KEPT]);
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gate_of_three_strips_mixes_each_channel_by_itself() {
        // Each position reads the next one.
        const NEXT: [Pair; 8] = {
            const ONE: i16 = WEIGHT_ONE as i16;
            [[0, ONE], [0, 0], [0, 0], [ONE, 0], [0, 0], [0, ONE], [ONE, 0], [0, 0]]
        };
        let input: Values<4, 48> =
            std::array::from_fn(|at| std::array::from_fn(|lane| (48 * at + lane) as f32 / 200.0));
        let (mut output, mut quantiser) =
            ([[1.0; 48]; 4], Quantiser::<{ 192 + 2 * MARGIN }>::EMPTY);
        SpatialGate(&NEXT).gate(quantiser.quantise(&input), &mut output);
        for (output, next) in output.iter().zip(input.iter().cycle().skip(1)) {
            assert!(output.iter().zip(next).all(|(got, &it)| (got - gated(1.0, it)).abs() < 1e-3));
        }
    }
}
