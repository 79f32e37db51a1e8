//! The work of one hop, for all channels: an analysing half, a ring of frames, and a rendering half.

mod ring;
mod routing;
mod stages;

use educe::Educe;
use rustfft::FftPlanner;

use super::analyse::{DualMono, InputBuffer, Sidechain};
use super::common::copy_first;
use super::common::grid::Grid;
use super::common::math::is_same;
use super::common::subframe::Subframe;
use super::estimate::HeldNoise;
use super::frame::Frames;
use super::hum::HumRemoval;
use super::report::{Observer, Reporter};
use super::settings::{AHEAD, Plan};
use super::shape::{self, StereoImage};
use ring::Ring;
use routing::Routing;
use stages::{Channel, Group, Hop, Workspace};

/// A frame is rendered by the plan that it was analysed by, so a control acts where it was moved.
#[derive(Educe)]
#[educe(Clone)]
struct Slot {
    frames: Frames,
    plan: Plan,
}

/// The stages and their frames before they have heard anything.
struct Fresh {
    channel: Channel,
    group: Group,
    frames: Frames,
}

pub struct Pipeline {
    inputs: Vec<InputBuffer>,
    pub sidechain: Sidechain,
    channels: Vec<Channel>,
    /// One a channel. While the channels are linked, only the first runs.
    groups: Vec<Group>,
    ring: Ring<Slot>,
    fresh: Fresh,
    image: StereoImage,
    dual_mono: DualMono,
    /// The last hop's.
    routing: Routing,
    workspace: Workspace,
    reporter: Reporter,
}

impl Pipeline {
    pub fn new(grid: Grid, channels: usize, sidechain_channels: usize, plan: &Plan) -> Self {
        let planner = &mut FftPlanner::new();
        let longest_delay = Plan::all(grid).map(|plan| plan.framing.delay).max().unwrap_or(0);
        let fresh = Fresh {
            channel: Channel::new(planner, grid),
            group: Group::new(planner, grid, channels + sidechain_channels),
            frames: Frames::new(grid, channels, sidechain_channels),
        };
        let mut ring = Ring::new(&Slot { frames: fresh.frames.clone(), plan: *plan }, AHEAD);
        ring.set_depth(plan.framing.ahead);
        Self {
            inputs: (0..channels).map(|_| InputBuffer::new(grid, longest_delay)).collect(),
            sidechain: Sidechain::new(grid, sidechain_channels),
            channels: (0..channels).map(|_| Channel::new(planner, grid)).collect(),
            groups: vec![fresh.group.clone(); channels],
            ring,
            fresh,
            image: StereoImage::START,
            dual_mono: DualMono::Shared,
            routing: Routing::new(channels, false, plan),
            workspace: Workspace::new(planner, grid),
            reporter: Reporter::new(grid, channels),
        }
    }

    pub fn channels(&self) -> usize {
        self.inputs.len()
    }

    /// Only the hum that was found outlasts it.
    pub fn reset(&mut self) {
        self.inputs.iter_mut().for_each(InputBuffer::reset);
        self.sidechain.reset();
        for channel in &mut self.channels {
            self.fresh.channel.hum.clone_from(&channel.hum);
            channel.clone_from(&self.fresh.channel);
            channel.hum.restart();
        }
        self.groups.iter_mut().for_each(|group| group.clone_from(&self.fresh.group));
        self.ring.all().iter_mut().for_each(|slot| slot.frames.clone_from(&self.fresh.frames));
        self.image = StereoImage::START;
        // Channels that each remember a hum of their own stay apart.
        if self.channels.iter().all(|channel| channel.hum.is_idle()) {
            self.dual_mono = DualMono::Shared;
        }
    }

    /// Call `reset` after it.
    pub fn set_hum<'a>(&mut self, found: impl Iterator<Item = &'a HumRemoval>) {
        self.channels.iter_mut().zip(found).for_each(|(channel, hum)| channel.hum.clone_from(hum));
        self.dual_mono = DualMono::Apart(0);
    }

    pub fn note_jump(&mut self) {
        self.channels.iter_mut().for_each(|channel| channel.hum.lose_phase());
    }

    /// Call when a stream or a framing starts.
    pub fn start_framing(&mut self, plan: &Plan) {
        // Its copies fill the ring. With no estimate, they leave the gains and the refiner as they are.
        let newest = self.ring.newest();
        newest.plan = *plan;
        newest.frames.groups.iter_mut().for_each(|group| group.has_estimate = false);
        self.ring.set_depth(plan.framing.ahead);
    }

    /// Call when the plan changes. A group that is no longer linked goes on from the first.
    pub fn follow(&mut self, old: &Plan, new: &Plan) {
        if new.group_size(self.channels()) < old.group_size(self.channels()) {
            self.copy_first_group();
        }
    }

    fn copy_first_group(&mut self) {
        copy_first(&mut self.groups);
        self.ring.all().iter_mut().for_each(|slot| copy_first(&mut slot.frames.groups));
    }

    /// Stores samples at `offset` in the present hop. Returns the delayed input and the output.
    pub fn exchange(
        &mut self,
        channel: usize,
        offset: usize,
        samples: &[f32],
        plan: &Plan,
    ) -> (&[f32], &[f32]) {
        let unprocessed = self.inputs[channel].exchange(offset, samples, plan.framing.delay);
        let source = &self.channels[self.routing.source_of(channel)];
        (unprocessed, &source.synthesis.output()[offset..][..samples.len()])
    }

    /// Call when every channel's hop is full.
    pub fn process(
        &mut self,
        subframe: Subframe,
        plan: &Plan,
        held: &mut [HeldNoise],
        is_observed: bool,
    ) {
        self.inputs.iter_mut().for_each(|input| input.end_hop(plan.framing.hop));
        self.sidechain.end_hop(plan.framing.hop);
        let held = &mut held[..self.routing.under(plan).estimates];
        let hop = Hop { subframe, plan, is_observed };
        self.part_unless_same(plan, held);
        self.ring.advance();
        self.analyse(held, hop);
        self.refine();
        self.render(hop);
        self.share_if_same(subframe, plan, held);
    }

    /// Writes the newest frame.
    fn analyse(&mut self, held: &mut [HeldNoise], hop: Hop) {
        let Self { inputs, channels, groups, routing, workspace, .. } = self;
        let Slot { frames, plan } = self.ring.newest();
        *plan = *hop.plan;
        for (group, members) in routing.groups() {
            let (stages, held) = (&mut groups[group], &mut held[group]);
            for channel in members.clone() {
                let frame = &mut frames.channels[channel];
                channels[channel].analyse(&inputs[channel], stages, held, frame, workspace, hop);
            }
            stages.estimate(&frames.channels[members], &mut frames.groups[group], held, hop);
        }
        if hop.plan.removes_bleed {
            let windows = workspace.windows.get(hop.plan.windows);
            self.sidechain.analyse(&mut workspace.analyser, windows, &mut frames.sidechain);
        }
    }

    /// Corrects the oldest frame by those after it.
    fn refine(&mut self) {
        let Self { channels, groups, workspace, .. } = self;
        let (Slot { frames, plan }, later) = self.ring.oldest();
        let Some(later) = later.first_chunk::<AHEAD>().filter(|_| plan.refines) else { return };
        for (group, members) in self.routing.under(plan).groups() {
            for channel in members.clone() {
                channels[channel]
                    .look_at(&frames.channels[channel], &later[0].frames.channels[channel]);
            }
            let ahead = later.each_ref().map(|slot| &slot.frames.groups[group]);
            groups[group].refine(
                &channels[members],
                &mut frames.groups[group],
                ahead,
                workspace,
                plan,
            );
        }
    }

    /// Makes the output of the oldest frame.
    fn render(&mut self, hop: Hop) {
        let Self { channels, groups, image, workspace, .. } = self;
        let Slot { frames, plan } = self.ring.oldest().0;
        let (hop, routing) = (Hop { plan, ..hop }, self.routing.under(plan));
        for (group, members) in routing.groups() {
            groups[group].shape(&frames.channels[members], &mut frames.groups[group], hop);
        }
        let shapers = groups.iter_mut().map(|group| &mut group.shaper);
        shape::compare_microphones(
            shapers,
            image,
            frames,
            routing.processed,
            hop.subframe,
            hop.plan,
        );
        for (index, channel) in channels[..routing.processed].iter_mut().enumerate() {
            let group = &frames.groups[routing.group_of(index)];
            channel.render(&mut frames.channels[index], group, workspace, hop.plan);
        }
    }

    /// Only the first channel is processed while the others are the same. Where they part, they go on
    /// from its state.
    fn part_unless_same(&mut self, plan: &Plan, held: &[HeldNoise]) {
        let newest = |channel: usize| self.inputs[channel].newest(plan.framing.hop);
        let are_same = (1..self.channels()).all(|channel| is_same(newest(channel), newest(0)))
            && held[1..].iter().all(|other| other.keeps_the_same_as(&held[0]));
        if self.dual_mono.part_unless(are_same) {
            copy_first(&mut self.channels);
            self.ring.all().iter_mut().for_each(|slot| copy_first(&mut slot.frames.channels));
            self.copy_first_group();
        }
        self.routing = Routing::new(self.channels(), self.dual_mono == DualMono::Shared, plan);
    }

    fn share_if_same(&mut self, subframe: Subframe, plan: &Plan, held: &mut [HeldNoise]) {
        if !(subframe.is_first() && self.ring.newest().frames.channels[0].is_sounding) {
            return;
        }
        if self.dual_mono == DualMono::Shared {
            // The profile is saved with a spectrum for each channel.
            copy_first(held);
        } else if self.dual_mono.merge_if_due()
            && let [first, others @ ..] = &mut self.channels[..]
        {
            let hop = plan.framing.hop;
            others.iter_mut().for_each(|other| other.synthesis.crossfade_to(&first.synthesis, hop));
        }
    }

    /// Shows the last rendered frame of each channel, or of all while they are linked. `position`
    /// counts the samples that have come in.
    pub fn report(&mut self, position: u64, observer: &mut dyn Observer) {
        let Workspace { windows, analyser, .. } = &mut self.workspace;
        let Slot { frames, plan } = self.ring.oldest().0;
        let (routing, age) = (self.routing.under(plan), plan.framing.ahead * plan.framing.hop);
        let centre = position - (age + plan.framing.hop) as u64;
        for (group, members) in routing.groups() {
            let inputs = &self.inputs[members.clone()];
            let (members, shared) = (&frames.channels[members], &frames.groups[group]);
            let mut frame = self.reporter.describe(members, shared, centre, |member, spectrum| {
                analyser.transform(
                    inputs[member].earlier_frame(age),
                    windows.get(plan.windows),
                    spectrum,
                );
            });
            for channel in routing.shown_as(group) {
                frame.channel = channel;
                observer.frame(&frame);
            }
        }
    }
}
