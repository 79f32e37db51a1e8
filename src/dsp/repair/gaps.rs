//! Interpolates the samples that are known to be lost: flat tops for De-clip, and for De-click the
//! zeros of a dropped buffer or a hard cut.

use std::ops::Range;

use super::model::{MOST_ORDER, MOST_UNKNOWNS, Model, NOISE_FLOOR};
use super::period::Period;
use super::span::{HOPS, Span};
use crate::dsp::common::math::mean_of;

/// The model reaches this far back, and has at least the order that formants up to 8 kHz need.
const ORDER_SECONDS: f32 = 0.001;
const LEAST_ORDER: usize = 24;
/// The first model is of the damaged sound, and the second of what the first has made of it.
const ROUNDS: usize = 2;
/// A top is known to lie over its level, so its expected height is over the most likely one. That
/// is 2.55 for a Gaussian at the level. The model's errors have longer tails.
const TRUNCATION: f32 = 4.0;
/// Zeros that last this long are a dropout.
const SHORTEST_DROPOUT_SECONDS: f32 = 0.0004;
/// How far each of its edges is continued.
const REACH_SECONDS: f32 = 0.0054;
/// The sound at an edge must be so many of the file's steps high. A fainter one rounds to zeros.
const LEAST_STEPS: f32 = 16.0;

/// Scratch space.
pub struct GapFiller {
    pub order: usize,
    /// In samples.
    shortest_dropout: usize,
    reach: usize,
    /// The lost samples' indices, ascending.
    unknown: Vec<usize>,
    /// The least-squares solution: what to subtract from each.
    corrections: Vec<f64>,
    /// How far each would move if all were pushed outwards.
    spreads: Vec<f64>,
    residual: Vec<f32>,
    gradient: Vec<f32>,
}

impl GapFiller {
    pub fn new(sample_rate: f32, hop: usize) -> Self {
        let samples = |seconds: f32| (seconds * sample_rate) as usize;
        let [residual, gradient] = [(); 2].map(|()| vec![0.0; HOPS * hop]);
        let [corrections, spreads] = [(); 2].map(|()| Vec::with_capacity(MOST_UNKNOWNS));
        Self {
            order: samples(ORDER_SECONDS).clamp(LEAST_ORDER, MOST_ORDER),
            shortest_dropout: samples(SHORTEST_DROPOUT_SECONDS).max(4),
            reach: samples(REACH_SECONDS).min(MOST_UNKNOWNS / 2),
            unknown: Vec::with_capacity(MOST_UNKNOWNS),
            corrections,
            spreads,
            residual,
            gradient,
        }
    }

    /// For flat tops. `input` is the span as it came, and `noise` is the share of its power that the
    /// model does not trust. Returns whether anything was rebuilt.
    pub fn raise(
        &mut self,
        input: &[f32],
        unknown: impl Iterator<Item = usize>,
        noise: f32,
        model: &mut Model,
        span: &mut Span,
    ) -> bool {
        self.list(span, unknown);
        self.fill(input, noise, Period::NONE, model, span)
    }

    /// The same. Sound that begins after long silence is an onset, and keeps its edge.
    pub fn bridge_dropouts(&mut self, input: &[f32], model: &mut Model, span: &mut Span) -> bool {
        if zeros(input) < self.shortest_dropout {
            return false;
        }
        let step = input.iter().filter(|x| **x != 0.0).fold(f32::MAX, |step, x| step.min(x.abs()));
        let (fewest, reach, order) = (self.shortest_dropout, self.reach, self.order);
        let is_loud = |beside: &[f32]| beside.iter().any(|x| x.abs() > LEAST_STEPS * step);
        let mut end = 0;
        let runs = input.chunk_by(|one, next| *one == 0.0 && *next == 0.0).filter_map(|run| {
            let start = end;
            end += run.len();
            (run.len() >= fewest && start >= order).then_some(start..end)
        });
        let unknown = runs.flat_map(|run| {
            let fades_out = is_loud(&input[run.start - order..run.start]);
            let fades_in = is_loud(&input[run.end..input.len().min(run.end + order)]);
            run.clone().filter(move |at| {
                (fades_out && at - run.start < reach) || (fades_in && run.end - at <= reach)
            })
        });
        self.list(span, unknown);
        let Some(gap) = self.unknown.chunk_by(|one, next| one + 1 == *next).next() else {
            return false;
        };
        let period = Period::around(gap[0]..gap[0] + gap.len(), order, span);
        self.fill(input, NOISE_FLOOR, period, model, span)
    }

    /// The samples that may change: beside the new ones, those of the 12 ms before are done again with
    /// the better model.
    pub fn open(&self, span: &Span) -> Range<usize> {
        span.hop() * 5 / 4..HOPS * span.hop() - self.order
    }

    fn list(&mut self, span: &Span, unknown: impl Iterator<Item = usize>) {
        let open = self.open(span);
        self.unknown.clear();
        self.unknown.extend(unknown.filter(|at| open.contains(at)).take(MOST_UNKNOWNS));
        if self.unknown.iter().all(|&at| span.taken()[at] != 0.0) {
            self.unknown.clear();
        }
    }

    fn fill(
        &mut self,
        input: &[f32],
        noise: f32,
        period: Period,
        model: &mut Model,
        span: &mut Span,
    ) -> bool {
        let hop = span.hop();
        !self.unknown.is_empty()
            && (0..ROUNDS).all(|_| {
                model.fit(&span.samples()[hop..], self.order, noise)
                    && self.interpolate(input, period, model, span).is_some()
            })
    }

    fn interpolate(
        &mut self,
        input: &[f32],
        period: Period,
        model: &mut Model,
        span: &mut Span,
    ) -> Option<()> {
        let (hop, first) = (span.hop(), self.unknown[0]);
        let (start, last) =
            (hop.min(first - period.samples) - self.order, self.unknown.last()? + self.order);
        model.residual(&span.samples()[start..], &mut self.residual[start..]);
        // What excited the voice a period before is expected again.
        for at in (first..=last).rev() {
            self.residual[at] -= period.likeness * self.residual[at - period.samples];
        }
        model.gradient(&self.residual[first..=last], &mut self.gradient[first..=last]);
        let variance = mean_of(&self.residual[hop..], |error| error * error);
        self.corrections.clear();
        self.corrections.extend(self.unknown.iter().map(|&at| f64::from(self.gradient[at])));
        self.spreads.clear();
        self.spreads.extend(self.unknown.iter().map(|&at| f64::from(input[at].signum())));
        let equations = model.equations(&self.unknown)?;
        equations.solve(&mut self.corrections);
        equations.solve(&mut self.spreads);

        let mut rows = 0..0;
        for run in self.unknown.chunk_by(|one, next| one + 1 == *next) {
            rows = rows.end..rows.end + run.len();
            let total: f64 = self.spreads[rows.clone()].iter().map(|spread| spread.abs()).sum();
            for (&at, row) in run.iter().zip(rows.clone()) {
                let mut taken = span.taken()[at] + self.corrections[row] as f32;
                if input[at] != 0.0 {
                    let doubt = variance * (self.spreads[row].powi(2) / (total + 1e-30)) as f32;
                    let outwards = (taken * taken + TRUNCATION * doubt).sqrt().copysign(input[at]);
                    taken = (taken - outwards) / 2.0;
                }
                span.take(at, taken - span.taken()[at]);
            }
        }
        Some(())
    }
}

/// Those that follow another zero.
fn zeros(input: &[f32]) -> usize {
    let pairs = input.iter().zip(&input[1..]);
    pairs.map(|(one, next)| u32::from((*one == 0.0) & (*next == 0.0))).sum::<u32>() as usize + 1
}
