//! De-clip and De-click, on samples and before the analysis.
//!
//! They add no delay. A frame's second half has little that follows it, so it is repaired as far as
//! can be told. A hop later it is the first half and is repaired for good. What has changed in
//! between is the frame's revision, which synthesis adds to what the last frame left.

mod cholesky;
mod clipping;
mod gaps;
mod model;
mod mouth_clicks;
mod period;
mod span;
mod spikes;
mod tops;

use educe::Educe;
use rustfft::FftPlanner;

use super::common::grid::Grid;
use super::common::math::is_same;
use super::frame::{ChannelFrame, Repairs};
use super::settings::Plan;
use clipping::Clipping;
use gaps::GapFiller;
use model::Model;
use mouth_clicks::{ClickRemover, Slices};
use span::{HOPS, Span};
use spikes::{Crackle, SpikeRemover};
use tops::TopRebuilder;

/// Scratch space, for all channels.
pub struct Repairer {
    grid: Grid,
    model: Model,
    tops: TopRebuilder,
    gaps: GapFiller,
    spikes: SpikeRemover,
    mouth_clicks: ClickRemover,
    /// What had been taken from the last frame's second half, and the repaired frame.
    first_taken: Vec<f32>,
    repaired: Vec<f32>,
}

/// What is remembered of one channel.
#[derive(Educe)]
#[educe(Clone)]
pub struct Repair {
    /// The span as it came, and its clipping levels. They are kept up only while `is_listening`.
    input: Vec<f32>,
    clipping: Clipping,
    is_listening: bool,
    span: Span,
    crackle: Crackle,
    slices: Slices,
    /// Hops until the last repair has gone out, once both controls are off. Then nothing runs.
    hops_left: usize,
}

impl Repair {
    pub fn new(grid: Grid) -> Self {
        Self {
            input: vec![0.0; HOPS * grid.hop()],
            clipping: Clipping::NONE,
            is_listening: false,
            span: Span::new(grid.hop()),
            crackle: Crackle::default(),
            slices: Slices::new(),
            hops_left: 0,
        }
    }

    /// Takes the `count` newest samples of a frame, or all of it after a break.
    fn listen(&mut self, samples: &[f32], mut count: usize) {
        if !std::mem::replace(&mut self.is_listening, true) {
            self.input.fill(0.0);
            (self.clipping, count) = (Clipping::NONE, samples.len());
        }
        self.input.copy_within(count.., 0);
        let kept = self.input.len() - count;
        self.input[kept..].copy_from_slice(&samples[samples.len() - count..]);
    }
}

impl Repairer {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let gaps = GapFiller::new(grid.sample_rate, grid.hop());
        Self {
            grid,
            model: Model::new(grid.frame_length, gaps.order.max(spikes::ORDER)),
            tops: TopRebuilder::new(grid),
            gaps,
            spikes: SpikeRemover::new(grid),
            mouth_clicks: ClickRemover::new(planner, grid),
            first_taken: vec![0.0; grid.hop()],
            repaired: vec![0.0; grid.frame_length],
        }
    }

    /// Returns the frame's samples, repaired. Call it every 16 ms. If `is_observed`, clipping is
    /// looked for with De-clip off too.
    pub fn process<'a>(
        &'a mut self,
        state: &mut Repair,
        samples: &'a [f32],
        plan: &Plan,
        is_observed: bool,
        frame: &mut ChannelFrame,
    ) -> &'a [f32] {
        let (hop, was_idle) = (self.grid.hop(), state.hops_left == 0);
        let is_on = plan.declips || plan.declick > 0.0;
        let left = if plan.framing.hop == hop { state.hops_left.saturating_sub(1) } else { 0 };
        state.hops_left = if is_on { HOPS } else { left };
        (frame.repairs, frame.revision.is_due) = (Repairs::default(), false);
        frame.revision.may_follow = state.hops_left > 0;
        if is_on || is_observed {
            state.listen(samples, plan.framing.hop * plan.framing.subframes);
        } else {
            state.is_listening = false;
        }
        if plan.declips || is_observed {
            frame.repairs.is_clipped = state.clipping.update(&state.input, self.grid);
        }
        if state.hops_left == 0 {
            return samples;
        }
        if was_idle {
            // The frame's first half has been analysed as it came, so it stays so.
            state.span.restart(samples, frame.hum.samples());
            state.slices.forget();
            return samples;
        }
        self.first_taken.copy_from_slice(&state.span.taken()[2 * hop..]);
        state.span.push(&samples[hop..], frame.hum.samples());
        self.repair(state, plan, &mut frame.repairs);

        let taken = &state.span.taken()[hop..];
        frame.revision.is_due = !is_same(&self.first_taken, &taken[..hop]);
        if frame.revision.is_due {
            let changes = self.first_taken.iter().zip(taken).map(|(first, taken)| first - taken);
            frame.revision.samples[hop..].iter_mut().zip(changes).for_each(|(to, it)| *to = it);
        }
        self.repaired.iter_mut().zip(samples).zip(taken).for_each(|((to, x), it)| *to = x - it);
        &self.repaired
    }

    /// Each step needs a model of the voice that the faults before it would spoil.
    fn repair(&mut self, state: &mut Repair, plan: &Plan, done: &mut Repairs) {
        let (Repair { input, clipping, span, crackle, slices, .. }, model) =
            (state, &mut self.model);
        done.is_declipped = plan.declips && self.tops.process(input, clipping, model, span);
        if plan.declick > 0.0 {
            done.has_click = self.gaps.bridge_dropouts(input, model, span)
                | self.spikes.process(plan.declick, crackle, model, span)
                | self.mouth_clicks.process(plan.declick, slices, span);
        } else {
            slices.forget();
        }
    }
}
