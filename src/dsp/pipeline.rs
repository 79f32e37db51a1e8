//! The work of one hop, for all channels. `Pipeline::process` lists the stages.

use educe::Educe;
use rustfft::FftPlanner;

use super::analyse::{Analyser, DcOffset, DualMono, InputBuffer, Sidechain};
use super::common::copy_first;
use super::common::grid::Grid;
use super::common::math::is_same;
use super::common::subframe::Subframe;
use super::common::windows::WindowBank;
use super::dereverb::{self, Dereverb, Predictor};
use super::estimate::{Estimator, HeldNoise};
use super::frame::Frames;
use super::hum::HumRemoval;
use super::repair::{Repair, Repairer};
use super::report::{Observer, Reporter};
use super::settings::Plan;
use super::shape::{self, Shaper, StereoImage};
use super::synthesise::{Synthesis, Synthesiser};

/// What the stages remember of one channel. `clone_from` does not allocate, so it serves to reset a
/// channel and to go on from another. A new stage needs only a field here or in `Group`.
#[derive(Educe)]
#[educe(Clone)]
struct Channel {
    hum: HumRemoval,
    repair: Repair,
    offset: DcOffset,
    predictor: Predictor,
    synthesis: Synthesis,
}

impl Channel {
    fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            hum: HumRemoval::new(planner, grid),
            repair: Repair::new(grid),
            offset: DcOffset::new(grid),
            predictor: Predictor::new(grid),
            synthesis: Synthesis::new(grid),
        }
    }
}

/// What they remember of a group of channels: each by itself, or all of them while linked.
#[derive(Educe)]
#[educe(Clone)]
struct Group {
    estimator: Estimator,
    dereverb: Dereverb,
    shaper: Shaper,
}

pub struct Pipeline {
    windows: WindowBank,
    inputs: Vec<InputBuffer>,
    pub sidechain: Sidechain,
    channels: Vec<Channel>,
    /// One a channel. While the channels are linked, only the first runs.
    groups: Vec<Group>,
    frames: Frames,
    /// As they are before they have heard anything.
    fresh: (Channel, Group, Frames),
    image: StereoImage,
    dual_mono: DualMono,
    /// How many channels the last hop was made for. The others share the first.
    processed: usize,
    repairer: Repairer,
    analyser: Analyser,
    synthesiser: Synthesiser,
    reporter: Reporter,
}

impl Pipeline {
    pub fn new(grid: Grid, channels: usize, sidechain_channels: usize) -> Self {
        let planner = &mut FftPlanner::new();
        let longest_delay = Plan::all(grid).map(|plan| plan.framing.delay).max().unwrap_or(0);
        let pairs = Plan::all(grid).flat_map(|plan| [plan.windows, plan.crossfade_windows]);
        let group = Group {
            estimator: Estimator::new(planner, grid),
            dereverb: Dereverb::new(grid),
            shaper: Shaper::new(planner, grid, channels + sidechain_channels),
        };
        let frames = Frames::new(grid, channels, sidechain_channels);
        Self {
            windows: WindowBank::new(grid, pairs),
            inputs: (0..channels).map(|_| InputBuffer::new(grid, longest_delay)).collect(),
            sidechain: Sidechain::new(grid, sidechain_channels),
            channels: (0..channels).map(|_| Channel::new(planner, grid)).collect(),
            groups: vec![group.clone(); channels],
            frames: frames.clone(),
            fresh: (Channel::new(planner, grid), group, frames),
            image: StereoImage::START,
            dual_mono: DualMono::Shared,
            processed: channels,
            repairer: Repairer::new(planner, grid),
            analyser: Analyser::new(planner, grid),
            synthesiser: Synthesiser::new(planner, grid),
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
        let (fresh_channel, fresh_group, fresh_frames) = &mut self.fresh;
        for channel in &mut self.channels {
            fresh_channel.hum.clone_from(&channel.hum);
            channel.clone_from(fresh_channel);
            channel.hum.restart();
        }
        self.groups.iter_mut().for_each(|group| group.clone_from(fresh_group));
        self.frames.clone_from(fresh_frames);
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

    /// Call when the plan changes. A group that is no longer linked goes on from the first.
    pub fn follow(&mut self, old: &Plan, new: &Plan) {
        if new.group_size(self.channels()) < old.group_size(self.channels()) {
            self.copy_first_group();
        }
    }

    fn copy_first_group(&mut self) {
        copy_first(&mut self.groups);
        copy_first(&mut self.frames.groups);
    }

    /// Stores samples at `offset` in the present hop. Returns the delayed input and the output.
    pub fn exchange(
        &mut self,
        channel: usize,
        offset: usize,
        samples: &[f32],
        plan: &Plan,
    ) -> (&[f32], &[f32]) {
        let dry = self.inputs[channel].exchange(offset, samples, plan.framing.delay);
        let source = &self.channels[channel.min(self.processed - 1)];
        (dry, &source.synthesis.output()[offset..][..samples.len()])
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
        let held = &mut held[..self.channels() / plan.group_size(self.channels())];
        self.part_unless_same(plan, held);
        let (count, size) = (self.processed, plan.group_size(self.processed));
        let Self { channels, groups, frames, repairer, analyser, .. } = self;
        let windows = self.windows.get(plan.windows);

        for (index, (channel, frame)) in
            channels[..count].iter_mut().zip(&mut frames.channels).enumerate()
        {
            let (input, group) = (&self.inputs[index], index / size);
            let known = held[group].known_noise(plan.settings.noise_profile);
            channel.hum.process(input.newest(plan.framing.hop), known, plan, &mut frame.hum);
            let mut samples = input.frame();
            if subframe.is_first() {
                samples = repairer.process(&mut channel.repair, samples, plan, is_observed, frame);
            }
            analyser.analyse(channel.offset.remove(samples, subframe, plan), windows, plan, frame);
            if subframe.is_first() && frame.is_sounding {
                channel.hum.search(&frame.analysed, plan);
            }
            let floor = frames.groups[group].floor;
            groups[group].dereverb.predict(&mut channel.predictor, frame, floor, subframe, plan);
        }
        if plan.removes_bleed {
            self.sidechain.analyse(analyser, windows, &mut frames.sidechain);
        }
        let members = frames.channels[..count].chunks(size).zip(held.iter_mut());
        for ((group, frame), (members, held)) in
            groups.iter_mut().zip(&mut frames.groups).zip(members)
        {
            group.estimator.process(members, frame, subframe, plan, held);
            group.shaper.apply_rule(frame, plan);
            group.dereverb.suppress(members, frame, subframe, plan);
            group.shaper.apply_floor(frame, plan);
            if subframe.is_first() {
                shape::set_mouth_gains(frame, plan);
            }
        }
        let shapers = groups.iter_mut().map(|group| &mut group.shaper);
        shape::compare_microphones(shapers, &mut self.image, frames, count, subframe, plan);
        for (index, (channel, frame)) in
            channels[..count].iter_mut().zip(&mut frames.channels).enumerate()
        {
            let group = &frames.groups[index / size];
            dereverb::keep_above_floor(frame, group.floor);
            shape::apply_mouth_gains(frame, group);
            self.synthesiser.synthesise(frame, group, plan, &self.windows, &mut channel.synthesis);
        }
        self.share_if_same(subframe, plan, held);
    }

    /// Only the first channel is processed while the others are the same. Where they part, they go on
    /// from its state.
    fn part_unless_same(&mut self, plan: &Plan, held: &[HeldNoise]) {
        let newest = |channel: usize| self.inputs[channel].newest(plan.framing.hop);
        let are_same = (1..self.channels()).all(|channel| is_same(newest(channel), newest(0)))
            && held[1..].iter().all(|other| other.keeps_the_same_as(&held[0]));
        if self.dual_mono.part_unless(are_same) {
            copy_first(&mut self.channels);
            copy_first(&mut self.frames.channels);
            self.copy_first_group();
        }
        self.processed = if self.dual_mono == DualMono::Shared { 1 } else { self.channels() };
    }

    fn share_if_same(&mut self, subframe: Subframe, plan: &Plan, held: &mut [HeldNoise]) {
        if !(subframe.is_first() && self.frames.channels[0].is_sounding) {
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

    /// Shows the last frame of each channel, or of all while they are linked.
    pub fn report(&mut self, centre: u64, plan: &Plan, observer: &mut dyn Observer) {
        let (size, windows) = (plan.group_size(self.processed), self.windows.get(plan.windows));
        // A shared frame is shown once for each unlinked channel.
        let copies = self.channels() / plan.group_size(self.channels()) / (self.processed / size);
        let groups = self.frames.channels[..self.processed].chunks(size).zip(&self.frames.groups);
        for (index, (members, group)) in groups.enumerate() {
            let mut frame = self.reporter.describe(members, group, centre, |member, spectrum| {
                self.analyser.transform(
                    self.inputs[index * size + member].frame(),
                    windows,
                    spectrum,
                );
            });
            for channel in index..index + copies {
                frame.channel = channel;
                observer.frame(&frame);
            }
        }
    }
}
