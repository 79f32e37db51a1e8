//! From SNRs to the gains that the audio gets. `Shaper::process` lists the steps.

mod floor;
mod notch;
mod stereo;

use super::analyse::Analysis;
use super::common::copy_first;
use super::common::gain_rule::apply_rule;
use super::common::grid::Grid;
use super::common::subframe::Subframe;
use super::estimate::Estimator;
use super::hum::Canceller;
use super::settings::Plan;
use floor::FlooredGains;
use notch::notch;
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
    pub cancellers: &'a [Canceller],
    pub analyses: &'a [Analysis],
    /// One a group of channels: each by itself, or all of them while linked.
    pub estimators: &'a [Estimator],
}

pub struct Shaper {
    /// One a group.
    floored: Vec<FlooredGains>,
    image: StereoImage,
    /// One a channel.
    final_gains: Vec<Vec<f32>>,
    rule_gains: Vec<f32>,
}

impl Shaper {
    pub fn new(grid: Grid, channels: usize) -> Self {
        Self {
            floored: vec![FlooredGains::new(grid.bins()); channels],
            image: StereoImage::START,
            final_gains: vec![vec![1.0; grid.bins()]; channels],
            rule_gains: vec![1.0; grid.bins()],
        }
    }

    pub fn reset(&mut self) {
        self.floored.iter_mut().for_each(FlooredGains::reset);
        self.image = StereoImage::START;
    }

    /// Every group goes on from the first.
    pub fn copy_first_group(&mut self) {
        copy_first(&mut self.floored);
    }

    pub fn start_crossfade(&mut self) {
        self.floored.iter_mut().for_each(FlooredGains::start_crossfade);
    }

    pub fn process(&mut self, evidence: Evidence, subframe: Subframe, plan: &Plan) {
        let Evidence { cancellers, analyses, estimators } = evidence;
        for (estimator, floored) in estimators.iter().zip(&mut self.floored) {
            let Some(estimate) = estimator.estimate(plan) else {
                floored.go_without_estimate(plan);
                continue;
            };
            // 1. The gain rule.
            let gains = estimate.rule_gains().unwrap_or_else(|| {
                let gains = &mut self.rule_gains;
                apply_rule(plan.settings.gain_rule, &estimate.prior, &estimate.posterior, gains);
                gains
            });
            // 2. The floor, and a crossfade if the settings have changed.
            floored.update(gains, plan);
        }

        if subframe.is_first() {
            self.compare_sides(evidence, plan);
        }
        let group_size = plan.group_size(self.floored.len());
        for (channel, (analysis, canceller)) in analyses.iter().zip(cancellers).enumerate() {
            let (group, gains) = (channel / group_size, &mut self.final_gains[channel]);
            let own = &self.floored[group];
            gains.copy_from_slice(own.gains());
            // 3. One voice in stereo keeps its place.
            if let ([_, _], [left, right]) = (analyses, &self.floored[..]) {
                self.image.share([right, left][group].gains(), gains);
            }
            // 4. Hum that cannot be subtracted just now is notched out.
            if let Some(hum) = canceller.uncancelled_hum() {
                notch(hum, analysis.spectrum(), own.floor(), gains);
            }
        }
    }

    pub fn gains(&self, channel: usize, plan: &Plan) -> Gains<'_> {
        let floored = &self.floored[channel / plan.group_size(self.floored.len())];
        Gains {
            bins: &self.final_gains[channel],
            floor: floored.floor(),
            is_crossfading: floored.is_crossfading(),
        }
    }

    fn compare_sides(&mut self, evidence: Evidence, plan: &Plan) {
        let is_stereo = self.floored.len() == 2 && plan.keeps_stereo_image;
        if is_stereo && evidence.analyses.iter().all(Analysis::is_sounding) {
            let sides = [0, evidence.analyses.len() - 1];
            self.image.measure(
                sides.map(|side| evidence.analyses[side].spectrum()),
                sides.map(|side| evidence.estimators[side].noise(plan)),
            );
        } else {
            self.image.release();
        }
    }
}
