//! Spikes and crackle: a few samples that the voice's model cannot predict, and without which it
//! predicts the rest. A glottal pulse or a burst rings on, and a pulse has its like a period before.
//!
//! Energies are those of the prediction error, in blocks of 0.25 ms.

use std::ops::Range;

use super::model::{Model, NOISE_FLOOR};
use super::span::{HOPS, Span};
use crate::dsp::common::grid::{Grid, hops};
use crate::dsp::common::math::dot;

pub const ORDER: usize = 32;
/// The longest run is 0.5 ms. In samples it stays between these, whatever the rate.
const LEAST_RUN_LIMIT: usize = 24;
const MOST_RUN_LIMIT: usize = 48;
const SHORTEST_BLOCK: usize = 8;
/// A block is looked at if it has this many times the least energy of the three before it.
const SUDDEN: f32 = 8.0;
/// At 100 %, a run must explain this many times the energy of any block in the last 12 ms, of what
/// it leaves behind, and of what follows. The spike that opens a burst has less.
const PROMINENCE: f32 = 40.0;
/// One sample is judged against its own surroundings alone, so that the ticks of crackle do not hide
/// each other. For so long after one, the next needs only this share.
const CRACKLE_SHARE: f32 = 0.1;
const CRACKLE_HOPS: u32 = hops(0.25);
/// What follows is judged by its quietest block, which is this many times under its mean.
const QUIETEST_UNDER: f32 = 3.0;
/// The burst of a "t" or a "k" begins with a spike. After it, even the quietest block has over this
/// many times the mean of the blocks before, and then it counts so many times more.
const RELEASE: f32 = 4.0;
const LEAD_IN_BLOCKS: usize = 6;
const RELEASE_WEIGHT: f32 = 10.0;
/// A run that is one sample longer must leave this many times less.
const PRICE: f64 = 1.2;
/// Three steps of a 16-bit file. Its silence is full of smaller spikes.
const FAINTEST: f64 = 1e-4;
/// A spike spoils the model, so that is fitted again without the ones that were found.
const ROUNDS: usize = 3;
/// Searches for a run in one round. It bounds the work of a hop.
const MOST_SEARCHES: usize = 6;

/// Neighbouring samples, and what to subtract from each.
struct Run {
    places: Range<usize>,
    amounts: [f64; MOST_RUN_LIMIT],
    explained: f32,
}

/// Hops for which one channel is still taken to crackle.
#[derive(Clone, Copy, Default)]
pub struct Crackle(u32);

/// Scratch space.
pub struct SpikeRemover {
    /// Samples.
    longest: usize,
    block: usize,
    samples: Vec<f32>,
    residual: Vec<f32>,
    /// For the gradient, and then for the residual without a run.
    trial: Vec<f32>,
}

impl SpikeRemover {
    pub fn new(grid: Grid) -> Self {
        let [samples, residual, trial] = [(); 3].map(|()| vec![0.0; HOPS * grid.hop()]);
        let longest = (grid.hop() / 32).clamp(LEAST_RUN_LIMIT, MOST_RUN_LIMIT);
        Self {
            longest,
            block: (longest / 2).min(grid.hop() / 64).max(SHORTEST_BLOCK),
            samples,
            residual,
            trial,
        }
    }

    /// The samples after a run that show whether it rings on.
    fn aftermath(&self) -> usize {
        ORDER.max(6 * self.block)
    }

    /// `amount` is from 0 to 1. Returns whether it has removed any.
    pub fn process(
        &mut self,
        amount: f32,
        crackle: &mut Crackle,
        model: &mut Model,
        span: &mut Span,
    ) -> bool {
        crackle.0 = crackle.0.saturating_sub(1);
        let (hop, ahead) = (span.hop(), 2 * self.block + self.longest + self.aftermath());
        let new = 2 * hop - ahead..3 * hop - ahead;
        self.samples.copy_from_slice(span.samples());
        let mut found = 0;
        for _ in 0..ROUNDS {
            if !model.fit(&self.samples[new.start - hop / 4..new.end + ORDER], ORDER, NOISE_FLOOR) {
                break;
            }
            self.samples.copy_from_slice(span.samples());
            let count = self.remove(new.clone(), PROMINENCE / (amount * amount), crackle, model);
            if std::mem::replace(&mut found, count) == count {
                break;
            }
        }
        if found > 0 {
            (hop..3 * hop).for_each(|at| span.take(at, span.samples()[at] - self.samples[at]));
        }
        found > 0
    }

    /// In the order of time, so that a spike has gone before it can hide the next. Counts them.
    fn remove(
        &mut self,
        new: Range<usize>,
        prominence: f32,
        crackle: &mut Crackle,
        model: &mut Model,
    ) -> usize {
        let (past, block) = (new.len() * 3 / 4, self.block);
        let start = (new.start - past).saturating_sub(ORDER);
        model.residual(&self.samples[start..], &mut self.residual[start..]);
        let (mut found, mut searches) = (0, 0);
        for at in new.step_by(block) {
            let just_before = energies(&self.residual[at - 3 * block..at], block);
            if energy(&self.residual[at..][..block])
                <= SUDDEN * just_before.fold(f32::MAX, f32::min)
            {
                continue;
            }
            let before = energies(&self.residual[at - past..at - block], block).fold(0.0, f32::max);
            if let Some(run) = self.best_run(at, 1, model) {
                let share = if crackle.0 > 0 { CRACKLE_SHARE } else { 1.0 };
                if self.remove_if_alone(&run, 0.0, share * prominence, model) {
                    (found, crackle.0) = (found + 1, CRACKLE_HOPS);
                }
            }
            let stands_out =
                energy(&self.residual[self.around(at, self.longest)]) > prominence * before;
            searches += usize::from(stands_out);
            if stands_out
                && searches <= MOST_SEARCHES
                && let Some(run) = self.best_run(at, self.longest, model)
            {
                found += usize::from(self.remove_if_alone(&run, before, prominence, model));
            }
        }
        found
    }

    /// The residual that a run from the block at `at` can change.
    fn around(&self, at: usize, longest: usize) -> Range<usize> {
        at - self.block..at + self.block + longest + ORDER
    }

    /// Of the runs that start within a block of `at`, the one whose interpolation leaves least.
    fn best_run(&mut self, at: usize, longest: usize, model: &mut Model) -> Option<Run> {
        let around = self.around(at, longest);
        let whole = f64::from(energy(&self.residual[around.clone()]));
        model.gradient(&self.residual[around.clone()], &mut self.trial[around]);
        let neighbours: [usize; MOST_RUN_LIMIT] = std::array::from_fn(|place| place);
        let equations = model.equations(&neighbours[..longest])?;
        let (mut best, mut least) = (None, f64::INFINITY);
        for start in at - self.block..at + self.block {
            let mut amounts = [0.0; MOST_RUN_LIMIT];
            amounts
                .iter_mut()
                .zip(&self.trial[start..][..longest])
                .for_each(|(to, &it)| *to = it.into());
            // Each value's square is what one more sample explains.
            equations.forward(&mut amounts[..longest]);
            let (mut explained, mut price) = (0.0, 1.0);
            for (end, value) in (start + 1..).zip(&amounts[..longest]) {
                (explained, price) = (explained + value * value, price * PRICE);
                // The excess covers the rounding of `whole`.
                let cost = (1.000_01 * whole - explained).abs() * price;
                if cost < least {
                    let run = Run { places: start..end, amounts, explained: explained as f32 };
                    (best, least) = (Some(run), cost);
                }
            }
        }
        let mut run = best?;
        let amounts = &mut run.amounts[..run.places.len()];
        equations.backward(amounts);
        // A spike that lies in a later block is left for that, which finds a shorter run.
        let most = amounts.iter().fold(0.0, |most, amount| amount.abs().max(most));
        let onset = amounts.iter().position(|amount| amount.abs() > 0.3 * most)?;
        (most > FAINTEST && run.places.start + onset < at + self.block).then_some(run)
    }

    /// `before` is an energy that it must stand out from, besides its surroundings'.
    fn remove_if_alone(&mut self, run: &Run, before: f32, prominence: f32, model: &Model) -> bool {
        let (Range { start, end }, block) = (run.places.clone(), self.block);
        let own = start - block / 2..end + block / 2;
        // Most can be ruled out without trying.
        if run.explained < 0.5 * energy(&self.residual[own.clone()]) {
            return false;
        }
        let mut old = [0.0; MOST_RUN_LIMIT];
        for ((sample, old), amount) in
            self.samples[start..end].iter_mut().zip(&mut old).zip(run.amounts)
        {
            (*old, *sample) = (*sample, *sample - amount as f32);
        }
        let reach = start - block - ORDER..end + self.aftermath();
        model.residual(&self.samples[reach.clone()], &mut self.trial[reach.clone()]);
        let left = energy(&self.trial[own.clone()]) * block as f32 / own.len() as f32;
        let after = energies(&self.trial[end + block..reach.end], block).fold(f32::MAX, f32::min);
        let lead_in = &self.residual[own.start - LEAD_IN_BLOCKS * block..own.start];
        let is_burst = after > RELEASE * energy(lead_in) / LEAD_IN_BLOCKS as f32;
        let weight = QUIETEST_UNDER * if is_burst { RELEASE_WEIGHT } else { 1.0 };
        let is_alone = run.explained > prominence * before.max(left).max(weight * after);
        if is_alone {
            self.residual[start..reach.end].copy_from_slice(&self.trial[start..reach.end]);
        } else {
            self.samples[start..end].copy_from_slice(&old[..end - start]);
        }
        is_alone
    }
}

fn energy(values: &[f32]) -> f32 {
    dot(values, values)
}

fn energies(values: &[f32], block: usize) -> impl Iterator<Item = f32> {
    values.rchunks_exact(block).map(energy)
}
