//! The blocks in the middle of a network, at any width. `TWICE` is twice `CHANNELS`, which the
//! layers check when they are compiled.

use bytemuck::must_cast_mut;

use super::COARSE;
use super::layer::{Dense, Recurrent, SpatialGate, add, added, gated, narrowed, plain, rectified};
use super::product::{Line, STRIP};
use super::quantiser::{Quantised, Quantiser, Values};

/// The channels that a layer over the whole band reads of each position, and of all.
const SUMMARY: usize = 8;
pub const SUMMARIES: usize = COARSE * SUMMARY;

pub struct TimeAndFrequency<const CHANNELS: usize, const TWICE: usize, const FEEDBACK: bool> {
    recurrent: Recurrent<COARSE, CHANNELS, TWICE, FEEDBACK>,
    to_others: Dense<COARSE, CHANNELS, CHANNELS>,
    across: SpatialGate<COARSE, CHANNELS>,
    to_gate: Dense<COARSE, CHANNELS, CHANNELS, 3>,
    back: Dense<COARSE, CHANNELS, CHANNELS>,
}

impl<const CHANNELS: usize, const TWICE: usize, const FEEDBACK: bool>
    TimeAndFrequency<CHANNELS, TWICE, FEEDBACK>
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
        x: &mut Values<COARSE, CHANNELS>,
        state: &mut Values<COARSE, CHANNELS>,
        double: &mut [Values<COARSE, CHANNELS>; 2],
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

/// What each position tells a layer over the whole band.
pub struct Summary<const CHANNELS: usize>(Dense<COARSE, CHANNELS, STRIP>);

impl<const CHANNELS: usize> Summary<CHANNELS> {
    pub const fn take(rest: &mut &'static [Line]) -> Self {
        Self(Dense::take(rest))
    }

    pub fn of<const ROOM: usize>(
        &self,
        x: &Values<COARSE, CHANNELS>,
        quantiser: &mut Quantiser<ROOM>,
    ) -> Values<COARSE, SUMMARY> {
        narrowed(&self.0.of(quantiser.quantise(x), plain))
    }
}

/// That layer's answer, which scales each position's channels and adds to them.
pub struct Advice<const CHANNELS: usize> {
    to_gate: Dense<COARSE, SUMMARY, CHANNELS>,
    to_add: Dense<COARSE, SUMMARY, CHANNELS>,
}

impl<const CHANNELS: usize> Advice<CHANNELS> {
    pub const fn take(rest: &mut &'static [Line]) -> Self {
        Self { to_gate: Dense::take(rest), to_add: Dense::take(rest) }
    }

    pub fn apply(&self, advice: Quantised<1, SUMMARIES>, x: &mut Values<COARSE, CHANNELS>) {
        self.to_gate.apply(advice, x, gated);
        self.to_add.apply(advice, x, added);
    }
}
