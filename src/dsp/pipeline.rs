//! The work of one hop, for all channels. `Pipeline::process` lists the stages.

use rustfft::FftPlanner;

use super::analyse::{Analyser, Analysis, DcOffset, DualMono, InputBuffer, Sidechain};
use super::common::copy_first;
use super::common::grid::Grid;
use super::common::math::is_same;
use super::common::subframe::Subframe;
use super::common::windows::WindowBank;
use super::estimate::{Estimator, HeldNoise};
use super::hum::{Canceller, Fundamentals, Hum, Subtraction};
use super::predict::Predictor;
use super::report::{Group, Observer, Reporter};
use super::settings::Plan;
use super::shape::{Evidence, Shaper};
use super::synthesise::{Synthesis, Synthesiser};

/// Each vector has an item a channel.
pub struct Pipeline {
    windows: WindowBank,
    inputs: Vec<InputBuffer>,
    pub sidechain: Sidechain,
    dual_mono: DualMono,
    /// Whether the hop that is going out was made for the first channel alone.
    is_output_shared: bool,
    cancellers: Vec<Canceller>,
    subtractions: Vec<Subtraction>,
    offsets: Vec<DcOffset>,
    analyser: Analyser,
    analyses: Vec<Analysis>,
    predictors: Vec<Predictor>,
    /// While the channels are linked, only the first runs.
    estimators: Vec<Estimator>,
    /// One that has heard nothing.
    fresh_estimator: Estimator,
    shaper: Shaper,
    synthesiser: Synthesiser,
    syntheses: Vec<Synthesis>,
    reporter: Reporter,
    unaltered: Vec<Analysis>,
}

impl Pipeline {
    pub fn new(grid: Grid, channels: usize, sidechain_channels: usize) -> Self {
        let planner = &mut FftPlanner::new();
        let longest_delay = Plan::all(grid).map(|plan| plan.framing.delay).max().unwrap_or(0);
        let pairs = Plan::all(grid).flat_map(|plan| [plan.windows, plan.crossfade_windows]);
        let fresh_estimator = Estimator::new(planner, grid);
        Self {
            windows: WindowBank::new(grid, pairs),
            inputs: (0..channels).map(|_| InputBuffer::new(grid, longest_delay)).collect(),
            sidechain: Sidechain::new(grid, sidechain_channels),
            dual_mono: DualMono::Shared,
            is_output_shared: false,
            cancellers: (0..channels).map(|_| Canceller::new(planner, grid)).collect(),
            subtractions: vec![Subtraction::new(grid, longest_delay); channels],
            offsets: vec![DcOffset::new(grid); channels],
            analyser: Analyser::new(planner, grid),
            analyses: vec![Analysis::new(grid); channels],
            predictors: vec![Predictor::new(grid.bins()); channels],
            estimators: vec![fresh_estimator.clone(); channels],
            fresh_estimator,
            shaper: Shaper::new(planner, grid, channels, sidechain_channels),
            synthesiser: Synthesiser::new(planner, grid),
            syntheses: vec![Synthesis::new(grid); channels],
            reporter: Reporter::new(grid),
            unaltered: vec![Analysis::new(grid); channels],
        }
    }

    pub fn channels(&self) -> usize {
        self.inputs.len()
    }

    pub fn reset(&mut self) {
        self.inputs.iter_mut().for_each(InputBuffer::reset);
        self.sidechain.reset();
        self.cancellers.iter_mut().for_each(Canceller::reset);
        // Channels that each remember a hum of their own stay apart.
        if self.cancellers.iter().all(Canceller::is_idle) {
            self.dual_mono = DualMono::Shared;
        }
        self.subtractions.iter_mut().for_each(Subtraction::reset);
        self.offsets.iter_mut().for_each(DcOffset::reset);
        self.estimators.iter_mut().for_each(|used| used.clone_from(&self.fresh_estimator));
        self.predictors.iter_mut().for_each(Predictor::stop);
        self.shaper.reset();
        self.syntheses.iter_mut().for_each(Synthesis::reset);
    }

    pub fn note_jump(&mut self) {
        self.cancellers.iter_mut().for_each(Canceller::lose_phase);
    }

    /// Makes a change of plan smooth.
    pub fn follow(&mut self, old: &Plan, new: &Plan) {
        if new.group_size(self.channels()) < old.group_size(self.channels()) {
            copy_first(&mut self.estimators);
            self.shaper.copy_first_group();
        }
        if new.framing != old.framing {
            self.predictors.iter_mut().for_each(Predictor::forget_frames);
            self.shaper.forget_frames();
        }
        if new.changes_gains_from(old) {
            self.shaper.start_crossfade();
        }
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
        let source = if self.is_output_shared { 0 } else { channel };
        (dry, &self.syntheses[source].output()[offset..][..samples.len()])
    }

    /// Call when every channel's hop is full.
    pub fn process(&mut self, subframe: Subframe, plan: &Plan, held: &mut [HeldNoise]) {
        self.inputs.iter_mut().for_each(|input| input.end_hop(plan.framing.hop));
        self.sidechain.end_hop(plan.framing.hop);
        let groups = self.channels() / plan.group_size(self.channels());
        let held = &mut held[..groups];
        let channels = self.channels_to_process(plan, held);
        for channel in 0..channels {
            self.remove_hum(channel, plan, &held[channel / plan.group_size(self.channels())]);
            self.analyse(channel, subframe, plan);
            self.predict(channel, subframe, plan);
        }
        if plan.removes_bleed {
            self.sidechain.analyse(&mut self.analyser, self.windows.get(plan.windows));
        }
        self.estimate(channels, subframe, plan, held);
        self.shape(channels, subframe, plan);
        for channel in 0..channels {
            self.synthesise(channel, plan);
        }
        self.share_if_same(subframe, plan, held);
    }

    /// Just the first, while the others are the same. Where they part, they go on from its state.
    fn channels_to_process(&mut self, plan: &Plan, held: &[HeldNoise]) -> usize {
        let newest = |channel: usize| self.inputs[channel].newest(plan.framing.hop);
        let are_same = (1..self.channels()).all(|channel| is_same(newest(channel), newest(0)))
            && held[1..].iter().all(|other| other.keeps_the_same_as(&held[0]));
        if self.dual_mono.part_unless(are_same) {
            copy_first(&mut self.cancellers);
            copy_first(&mut self.subtractions);
            copy_first(&mut self.offsets);
            copy_first(&mut self.predictors);
            copy_first(&mut self.estimators);
            self.shaper.copy_first_group();
            copy_first(&mut self.syntheses);
        }
        self.is_output_shared = self.dual_mono == DualMono::Shared;
        if self.is_output_shared { 1 } else { self.channels() }
    }

    fn share_if_same(&mut self, subframe: Subframe, plan: &Plan, held: &mut [HeldNoise]) {
        if !(subframe.is_first() && self.analyses[0].is_sounding()) {
            return;
        }
        if self.is_output_shared {
            // The profile is saved with a spectrum for each channel.
            copy_first(held);
        } else if self.dual_mono.merge_if_due()
            && let [first, others @ ..] = &mut self.syntheses[..]
        {
            others.iter_mut().for_each(|other| other.crossfade_to(first, plan.framing.hop));
        }
    }

    fn remove_hum(&mut self, channel: usize, plan: &Plan, held: &HeldNoise) {
        let (canceller, hop) = (&mut self.cancellers[channel], plan.framing.hop);
        let input = self.inputs[channel].newest(hop);
        let known = held.known_noise(plan.settings.noise_profile);
        canceller.set_wanted(plan.removes_hum);
        self.subtractions[channel].advance(hop, |hum| canceller.predict(input, known, hum));
    }

    fn analyse(&mut self, channel: usize, subframe: Subframe, plan: &Plan) {
        let mut frame = self.inputs[channel].frame();
        if plan.removes_dc {
            frame = self.offsets[channel].remove(frame, subframe);
        }
        let frame = self.subtractions[channel].apply(frame);
        let analysis = &mut self.analyses[channel];
        self.analyser.analyse(frame, self.windows.get(plan.windows), analysis);
        // The canceller looks for new tones in what it has left.
        if plan.removes_hum && subframe.is_first() && analysis.is_sounding() {
            let interval = plan.framing.hop * plan.framing.subframes;
            self.cancellers[channel].search(analysis.spectrum(), interval);
        }
    }

    fn predict(&mut self, channel: usize, subframe: Subframe, plan: &Plan) {
        let predictor = &mut self.predictors[channel];
        match self.shaper.steering(channel, plan) {
            Some(steering) => predictor.process(&mut self.analyses[channel], subframe, steering),
            None => predictor.stop(),
        }
    }

    fn estimate(
        &mut self,
        channels: usize,
        subframe: Subframe,
        plan: &Plan,
        held: &mut [HeldNoise],
    ) {
        let size = plan.group_size(channels);
        let groups = self.analyses[..channels].chunks(size).zip(self.cancellers.chunks(size));
        for (((analyses, cancellers), estimator), held) in
            groups.zip(&mut self.estimators).zip(held)
        {
            let returning = cancellers.iter().filter_map(Canceller::returning_hum);
            returning.for_each(|hum| estimator.raise_noise(hum));
            let found = cancellers.iter().flat_map(Canceller::found);
            held.present_hum = Fundamentals::default().with(found.map(Hum::fundamental_hz));
            estimator.process(analyses, subframe, plan, held);
        }
    }

    fn shape(&mut self, channels: usize, subframe: Subframe, plan: &Plan) {
        let evidence = Evidence {
            analyses: &self.analyses[..channels],
            predictors: &self.predictors[..channels],
            estimators: &self.estimators[..channels / plan.group_size(channels)],
            sidechain: &self.sidechain,
        };
        self.shaper.process(evidence, subframe, plan);
    }

    fn synthesise(&mut self, channel: usize, plan: &Plan) {
        let (spectrum, gains) =
            (self.analyses[channel].spectrum(), self.shaper.gains(channel, plan));
        let synthesis = &mut self.syntheses[channel];
        self.synthesiser.synthesise(spectrum, gains, plan, &self.windows, synthesis);
        let hum = self.subtractions[channel].since(plan.framing.delay);
        synthesis.restore_hum(hum, plan.framing.hop, gains.floor);
    }

    /// Shows the last frame of each channel, or of all while they are linked.
    pub fn report(&mut self, centre: u64, plan: &Plan, observer: &mut dyn Observer) {
        let processed = if self.is_output_shared { 1 } else { self.channels() };
        let size = plan.group_size(processed);
        for index in 0..processed / size {
            let channels = index * size..(index + 1) * size;
            let is_altered = self.subtractions[channels.clone()].iter().any(Subtraction::is_active)
                || self.predictors[channels.clone()].iter().any(Predictor::is_running);
            for channel in channels.clone().filter(|_| is_altered) {
                let (frame, result) = (self.inputs[channel].frame(), &mut self.unaltered[channel]);
                self.analyser.analyse(frame, self.windows.get(plan.windows), result);
            }
            let group = Group {
                cancellers: &self.cancellers[channels.clone()],
                unaltered: is_altered.then_some(&self.unaltered[channels.clone()]),
                #[cfg(any(test, feature = "training"))]
                analysis: &self.analyses[channels.start],
                estimator: &self.estimators[index],
                gains: self.shaper.gains(channels.start, plan),
            };
            // A shared frame is shown once for each unlinked channel.
            let copies =
                self.inputs.len() / plan.group_size(self.inputs.len()) / (processed / size);
            let mut frame = self.reporter.describe(group, centre, plan);
            for channel in index..index + copies {
                frame.channel = channel;
                observer.frame(&frame);
            }
        }
    }
}
