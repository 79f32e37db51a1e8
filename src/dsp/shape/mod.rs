//! From SNRs to the gains that the audio gets. `Shaper::process` lists the steps.

mod bleed;
mod dereverb;
mod floor;
mod rule;
mod stereo;

use educe::Educe;
use rustfft::FftPlanner;

use super::analyse::{Analysis, Sidechain};
use super::common::copy_first;
use super::common::grid::Grid;
use super::common::subframe::Subframe;
use super::estimate::Estimator;
use super::predict::{Predictor, Steering};
use super::settings::Plan;
use bleed::{Bleed, Microphone};
use dereverb::Dereverb;
use floor::FlooredGains;
use rule::Rule;
use stereo::StereoImage;

/// One channel's final gains.
#[derive(Clone, Copy)]
pub struct Gains<'a> {
    pub bins: &'a [f32],
    /// The least that Reduction allows just now.
    pub floor: f32,
    pub is_crossfading: bool,
}

/// What the earlier stages have made of a frame.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    /// One a channel, or only the first's while all are the same.
    pub analyses: &'a [Analysis],
    pub predictors: &'a [Predictor],
    /// One a group of channels: each by itself, or all of them while linked.
    pub estimators: &'a [Estimator],
    pub sidechain: &'a Sidechain,
}

/// What is worked out once for a group.
#[derive(Educe)]
#[educe(Clone)]
struct Group {
    rule: Rule,
    dereverb: Dereverb,
    floored: FlooredGains,
    bleed: Bleed,
}

/// Each vector has an item a channel.
pub struct Shaper {
    groups: Vec<Group>,
    image: StereoImage,
    final_gains: Vec<Vec<f32>>,
}

impl Shaper {
    pub fn new(
        planner: &mut FftPlanner<f32>,
        grid: Grid,
        channels: usize,
        sidechain_channels: usize,
    ) -> Self {
        let bins = grid.bins();
        let group = Group {
            rule: Rule::new(bins),
            dereverb: Dereverb::new(bins),
            floored: FlooredGains::new(bins),
            bleed: Bleed::new(planner, bins, channels + sidechain_channels),
        };
        Self {
            groups: vec![group; channels],
            image: StereoImage::START,
            final_gains: vec![vec![1.0; bins]; channels],
        }
    }

    pub fn reset(&mut self) {
        for Group { rule, dereverb, floored, bleed } in &mut self.groups {
            rule.reset();
            dereverb.reset();
            floored.reset();
            bleed.reset();
        }
        self.image = StereoImage::START;
    }

    /// Every group goes on from the first.
    pub fn copy_first_group(&mut self) {
        copy_first(&mut self.groups);
    }

    /// How the next frame of this channel is to be predicted, if De-reverb runs.
    pub fn steering(&self, channel: usize, plan: &Plan) -> Option<Steering> {
        let Group { dereverb, floored, .. } = self.group_of(channel, plan);
        dereverb.is_needed(plan.dereverb).then(|| dereverb.steering(floored.floor()))
    }

    fn group_of(&self, channel: usize, plan: &Plan) -> &Group {
        &self.groups[channel / plan.group_size(self.groups.len())]
    }

    pub fn start_crossfade(&mut self) {
        self.groups.iter_mut().for_each(|group| group.floored.start_crossfade());
    }

    pub fn process(&mut self, evidence: Evidence, subframe: Subframe, plan: &Plan) {
        let Evidence { analyses, predictors, estimators, .. } = evidence;
        let size = plan.group_size(analyses.len());
        for ((group, estimator), predictors) in
            self.groups.iter_mut().zip(estimators).zip(predictors.chunks(size))
        {
            let Some(estimate) = estimator.estimate(plan) else {
                group.floored.go_without_estimate(plan, || estimator.is_clearly_a_vowel());
                continue;
            };
            // 1. Strength, and the gain rule.
            let gains = group.rule.gains(estimate, plan);
            // 2. De-reverb.
            let frame =
                dereverb::Frame { predictors, power: estimator.power(), estimate, gains, subframe };
            let gains = group.dereverb.process(frame, plan.dereverb);
            // 3. The floor, and a crossfade if the settings have changed.
            group.floored.update(gains, plan);
        }

        self.compare_microphones(evidence, subframe, plan);
        for (channel, analysis) in analyses.iter().enumerate() {
            let (own, gains) = (&self.groups[channel / size], &mut self.final_gains[channel]);
            gains.copy_from_slice(own.floored.gains());
            // 4. One voice in stereo keeps its place.
            if let ([_, _], [left, right]) = (analyses, &self.groups[..]) {
                self.image.share([right, left][channel / size].floored.gains(), gains);
            }
            // 5. Bleed, which the other side's gains must not undo.
            own.bleed.apply(own.floored.floor(), gains);
            // 6. Reduction limits the prediction and the gains together.
            predictors[channel].keep_above(own.floored.floor(), analysis.spectrum(), gains);
        }
    }

    /// Call when the framing changes.
    pub fn forget_frames(&mut self) {
        self.groups.iter_mut().for_each(|group| group.dereverb.forget_frames());
    }

    pub fn gains(&self, channel: usize, plan: &Plan) -> Gains<'_> {
        let group = self.group_of(channel, plan);
        Gains {
            bins: &self.final_gains[channel],
            floor: group.floored.floor(),
            is_crossfading: group.floored.is_crossfading(),
        }
    }

    /// For steps 4 and 5.
    fn compare_microphones(&mut self, evidence: Evidence, subframe: Subframe, plan: &Plan) {
        let Evidence { analyses, estimators, sidechain, .. } = evidence;
        let channels = self.groups.len();
        if subframe.is_first() {
            if channels == 2
                && plan.keeps_stereo_image
                && analyses.iter().all(Analysis::is_sounding)
            {
                let sides = [0, analyses.len() - 1];
                let noises = sides.map(|side| estimators[side].noise(plan));
                self.image.measure(sides.map(|side| analyses[side].spectrum()), noises);
            } else {
                self.image.release();
            }
        }
        let on_track = estimators.iter().zip(analyses).map(|(estimator, analysis)| Microphone {
            power: estimator.power(),
            spectrum: analysis.spectrum(),
        });
        let beside = sidechain
            .frames()
            .map(|(frame, power)| Microphone { power, spectrum: frame.spectrum() });
        let all = on_track.clone().enumerate().chain((channels..).zip(beside));
        for (index, (group, own)) in self.groups.iter_mut().zip(on_track).enumerate() {
            let others = all.clone().filter(|(other, _)| *other != index);
            group.bleed.process(own, others, subframe, plan);
        }
    }
}
