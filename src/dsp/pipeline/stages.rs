//! What the stages remember, and the order in which a channel and a group go through them.

use educe::Educe;
use rustfft::FftPlanner;

use crate::dsp::analyse::{Analyser, DcOffset, InputBuffer};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::subframe::Subframe;
use crate::dsp::common::windows::WindowBank;
use crate::dsp::dereverb::{self, Dereverb, Predictor};
use crate::dsp::estimate::{Estimator, HeldNoise};
use crate::dsp::frame::{ChannelFrame, GroupFrame};
use crate::dsp::hum::HumRemoval;
use crate::dsp::refine::{self, Neighbourhood, Refiner};
use crate::dsp::repair::{Repair, Repairer};
use crate::dsp::settings::{AHEAD, Plan};
use crate::dsp::shape::{self, Shaper};
use crate::dsp::synthesise::{Synthesis, Synthesiser};

/// What is the same for all channels in one hop.
#[derive(Clone, Copy)]
pub struct Hop<'a> {
    pub subframe: Subframe,
    pub plan: &'a Plan,
    pub is_observed: bool,
}

/// Tables and scratch space, which all channels share.
pub struct Workspace {
    pub windows: WindowBank,
    repairer: Repairer,
    pub analyser: Analyser,
    refiner: Box<refine::Scratch>,
    synthesiser: Synthesiser,
}

impl Workspace {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let pairs = Plan::all(grid).flat_map(|plan| [plan.windows, plan.crossfade_windows]);
        Self {
            windows: WindowBank::new(grid, pairs),
            repairer: Repairer::new(planner, grid),
            analyser: Analyser::new(planner, grid),
            refiner: Box::new(refine::Scratch::EMPTY),
            synthesiser: Synthesiser::new(planner, grid),
        }
    }
}

/// What the stages remember of one channel. `clone_from` does not allocate, so it serves to reset a
/// channel and to go on from another. A new stage needs only a field here or in `Group`.
#[derive(Educe)]
#[educe(Clone)]
pub struct Channel {
    pub hum: HumRemoval,
    repair: Repair,
    offset: DcOffset,
    predictor: Predictor,
    tapped_bins: Neighbourhood,
    pub synthesis: Synthesis,
}

impl Channel {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            hum: HumRemoval::new(planner, grid),
            repair: Repair::new(grid),
            offset: DcOffset::new(grid),
            predictor: Predictor::new(grid),
            tapped_bins: Neighbourhood::SILENT,
            synthesis: Synthesis::new(grid),
        }
    }

    /// From samples to the spectrum that is to be denoised. `group` is as the last hop left it.
    pub fn analyse(
        &mut self,
        input: &InputBuffer,
        group: &Group,
        held: &HeldNoise,
        frame: &mut ChannelFrame,
        Workspace { windows, repairer, analyser, .. }: &mut Workspace,
        Hop { subframe, plan, is_observed }: Hop,
    ) {
        let known = held.known_noise(plan.settings.noise_profile);
        self.hum.process(input.newest(plan.framing.hop), known, plan, &mut frame.hum);
        let mut samples = input.frame();
        if subframe.is_first() {
            samples = repairer.process(&mut self.repair, samples, plan, is_observed, frame);
        }
        let samples = self.offset.remove(samples, subframe, plan);
        analyser.analyse(samples, windows.get(plan.windows), plan, frame);
        if subframe.is_first() && frame.is_sounding {
            self.hum.search(&frame.analysed, plan);
        }
        group.dereverb.predict(&mut self.predictor, frame, group.last_floor, subframe, plan);
    }

    /// Keeps the bins that the refiner's taps reach.
    pub fn look_at(&mut self, frame: &ChannelFrame, next: &ChannelFrame) {
        self.tapped_bins.advance(frame.spectrum(), next.spectrum());
    }

    /// From the spectrum and its gains to samples.
    pub fn render(
        &mut self,
        frame: &mut ChannelFrame,
        group: &GroupFrame,
        Workspace { windows, synthesiser, .. }: &mut Workspace,
        plan: &Plan,
    ) {
        dereverb::keep_above_floor(frame, &group.floors);
        shape::apply_mouth_gains(frame, group);
        self.tapped_bins.apply_taps(frame, &group.floors);
        synthesiser.synthesise(frame, group, plan, windows, &mut self.synthesis);
    }
}

/// What they remember of a group of channels: each by itself, or all of them while linked.
#[derive(Educe)]
#[educe(Clone)]
pub struct Group {
    estimator: Estimator,
    refiner: Box<Refiner>,
    dereverb: Dereverb,
    pub shaper: Shaper,
    /// The gain floor of the last frame that was shaped.
    last_floor: f32,
}

impl Group {
    /// `microphones` counts the channels and the sidechain's.
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid, microphones: usize) -> Self {
        Self {
            estimator: Estimator::new(planner, grid),
            refiner: Box::new(Refiner::START),
            dereverb: Dereverb::new(grid),
            shaper: Shaper::new(planner, grid, microphones),
            last_floor: 1.0,
        }
    }

    /// From the channels' spectra to the noise and the SNRs.
    pub fn estimate(
        &mut self,
        members: &[ChannelFrame],
        frame: &mut GroupFrame,
        held: &mut HeldNoise,
        Hop { subframe, plan, .. }: Hop,
    ) {
        self.estimator.process(members, frame, subframe, plan, held);
    }

    /// From the SNRs of this frame and those `ahead` to better ones, and to taps.
    pub fn refine(
        &mut self,
        members: &[Channel],
        frame: &mut GroupFrame,
        ahead: [&GroupFrame; AHEAD],
        workspace: &mut Workspace,
        plan: &Plan,
    ) {
        frame.mouth.hear_ahead(&ahead[AHEAD - 1].mouth, AHEAD);
        if frame.has_estimate {
            let (ahead, bins) =
                (ahead.map(|it| &it.network), members.iter().map(|it| &it.tapped_bins));
            refine::refine(&mut self.refiner, &mut workspace.refiner, frame, ahead, bins, plan);
        }
    }

    /// From the SNRs to the gains that the channels share.
    pub fn shape(
        &mut self,
        members: &[ChannelFrame],
        frame: &mut GroupFrame,
        Hop { subframe, plan, .. }: Hop,
    ) {
        self.shaper.apply_rule(frame, plan);
        self.dereverb.suppress(members, frame, subframe, plan);
        self.shaper.apply_floor(frame, plan);
        self.last_floor = frame.floor;
        self.shaper.set_mouth_gains(frame, subframe, plan);
    }
}
