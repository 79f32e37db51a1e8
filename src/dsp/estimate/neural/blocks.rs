//! The blocks in the middle of a network, at any width. `TWICE` and `SUMMARIES` follow from the other
//! sizes. The layers check that when they are compiled.

use bytemuck::must_cast_mut;

use super::layer::{Dense, Recurrent, SpatialGate, add, added, gated, narrowed, plain, rectified};
use super::product::{Line, STRIP};
use super::quantiser::{Quantiser, Values};

/// The channels that `FullBand` reads of each position.
pub const SUMMARY: usize = 8;

pub struct TimeAndFrequency<const POSITIONS: usize, const CHANNELS: usize, const TWICE: usize> {
    recurrent: Recurrent<POSITIONS, CHANNELS, TWICE>,
    to_others: Dense<POSITIONS, CHANNELS, CHANNELS>,
    across: SpatialGate<POSITIONS, CHANNELS>,
    to_gate: Dense<POSITIONS, CHANNELS, CHANNELS, 3>,
    back: Dense<POSITIONS, CHANNELS, CHANNELS>,
}

impl<const POSITIONS: usize, const CHANNELS: usize, const TWICE: usize>
    TimeAndFrequency<POSITIONS, CHANNELS, TWICE>
{
    pub const fn take(rest: &mut &'static [Line]) -> Self {
        Self {
            recurrent: Recurrent::take(rest),
            to_others: Dense::take(rest),
            across: SpatialGate::take(rest),
            to_gate: Dense::take(rest),
            back: Dense::take(rest),
        }
    }

    /// A GRU along time at each position, and then a gate from all the others (as in gMLP).
    pub fn apply<const ROOM: usize>(
        &self,
        x: &mut Values<POSITIONS, CHANNELS>,
        state: &mut Values<POSITIONS, CHANNELS>,
        double: &mut [Values<POSITIONS, CHANNELS>; 2],
        quantiser: &mut Quantiser<ROOM>,
    ) {
        self.recurrent.step(x, state, must_cast_mut(double), quantiser);
        add(x, state);
        let (input, [others, own]) = (quantiser.quantise(x), double);
        self.to_others.apply(input, others, rectified);
        self.to_gate.apply(input, own, rectified);
        self.across.gate(quantiser.quantise(others), own);
        self.back.apply(quantiser.quantise(own), x, added);
    }
}

pub struct FullBand<
    const POSITIONS: usize,
    const CHANNELS: usize,
    const SUMMARIES: usize,
    const UNITS: usize,
    const TWICE: usize,
> {
    squeeze: Dense<POSITIONS, CHANNELS, STRIP>,
    gather: Dense<1, SUMMARIES, UNITS>,
    recurrent: Recurrent<1, UNITS, TWICE>,
    scatter: Dense<1, UNITS, SUMMARIES>,
    to_gate: Dense<POSITIONS, SUMMARY, CHANNELS>,
    to_add: Dense<POSITIONS, SUMMARY, CHANNELS>,
}

impl<
    const POSITIONS: usize,
    const CHANNELS: usize,
    const SUMMARIES: usize,
    const UNITS: usize,
    const TWICE: usize,
> FullBand<POSITIONS, CHANNELS, SUMMARIES, UNITS, TWICE>
{
    pub const fn take(rest: &mut &'static [Line]) -> Self {
        Self {
            squeeze: Dense::take(rest),
            gather: Dense::take(rest),
            recurrent: Recurrent::take(rest),
            scatter: Dense::take(rest),
            to_gate: Dense::take(rest),
            to_add: Dense::take(rest),
        }
    }

    /// A recurrent layer over all positions scales each one's channels, and adds to them.
    pub fn apply<const ROOM: usize>(
        &self,
        x: &mut Values<POSITIONS, CHANNELS>,
        state: &mut Values<1, UNITS>,
        quantiser: &mut Quantiser<ROOM>,
    ) {
        let summaries = narrowed::<_, SUMMARY>(&self.squeeze.of(quantiser.quantise(x), plain));
        let gathered = self.gather.of(quantiser.quantise(&summaries), rectified);
        self.recurrent.step(&gathered, state, &mut [[0.0; TWICE]], quantiser);
        let modulation = self.scatter.of(quantiser.quantise_bounded(state), plain);
        let modulation = quantiser.quantise(&modulation);
        self.to_gate.apply(modulation, x, gated);
        self.to_add.apply(modulation, x, added);
    }
}
