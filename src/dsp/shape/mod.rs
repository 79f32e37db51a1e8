//! From SNRs to the gains that the audio gets: Strength and the gain rule, the floor, the two steps
//! that compare microphones, and last the breaths and pops.

mod bleed;
mod floor;
mod mouth;
mod rule;
mod stereo;

use educe::Educe;
use rustfft::FftPlanner;

use super::common::grid::Grid;
use super::common::subframe::Subframe;
use super::frame::{Frames, GroupFrame, MouthGains};
use super::settings::Plan;
use bleed::{Bleed, Microphone};
use floor::Floor;
pub use mouth::apply_mouth_gains;
use rule::Rule;
pub use stereo::StereoImage;

/// For one channel, or for all linked ones.
#[derive(Educe)]
#[educe(Clone)]
pub struct Shaper {
    rule: Rule,
    floor: Floor,
    bleed: Bleed,
    mouth_gains: MouthGains,
}

impl Shaper {
    /// `microphones` are the track's channels and the sidechain's.
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid, microphones: usize) -> Self {
        let bins = grid.bins();
        Self {
            rule: Rule::new(bins),
            floor: Floor::new(grid),
            bleed: Bleed::new(planner, bins, microphones),
            mouth_gains: MouthGains::NONE,
        }
    }

    pub fn apply_rule(&mut self, frame: &mut GroupFrame, plan: &Plan) {
        if frame.has_estimate {
            self.rule.apply(&frame.estimate, plan, &mut frame.gains);
        }
    }

    pub fn apply_floor(&mut self, frame: &mut GroupFrame, plan: &Plan) {
        self.floor.apply(frame, plan);
    }

    pub fn set_mouth_gains(&mut self, frame: &mut GroupFrame, subframe: Subframe, plan: &Plan) {
        if subframe.is_first() {
            mouth::follow(&mut self.mouth_gains, &frame.mouth, plan);
        }
        frame.mouth_gains = self.mouth_gains;
    }
}

/// Gives each of the first `count` channels its group's gains. One voice in stereo keeps its place,
/// and then Bleed turns down what is another microphone's.
pub fn compare_microphones<'a>(
    shapers: impl Iterator<Item = &'a mut Shaper>,
    image: &mut StereoImage,
    frames: &mut Frames,
    count: usize,
    subframe: Subframe,
    plan: &Plan,
) {
    let (size, width) = (plan.group_size(count), frames.channels.len());
    let (channels, groups) = (&mut frames.channels[..count], &frames.groups[..count / size]);
    if subframe.is_first() {
        if width == 2 && plan.keeps_stereo_image && channels.iter().all(|one| one.is_sounding) {
            let sides = [0, count - 1];
            image.measure(
                sides.map(|at| channels[at].spectrum()),
                sides.map(|at| &groups[at].noise[..]),
            );
        } else {
            image.release();
        }
    }
    for (index, (shaper, group)) in shapers.zip(groups).enumerate() {
        let on_track = groups.iter().zip(&*channels).map(|(group, channel)| Microphone {
            power: &group.power,
            spectrum: channel.spectrum(),
        });
        let own = Microphone { power: &group.power, spectrum: channels[index].spectrum() };
        let beside = frames
            .sidechain
            .iter()
            .map(|it| Microphone { power: &it.power, spectrum: &it.spectrum });
        let others =
            on_track.enumerate().chain((width..).zip(beside)).filter(|(at, _)| *at != index);
        shaper.bleed.process(own, others, subframe, plan);
        for channel in &mut channels[index * size..][..size] {
            channel.gains.copy_from_slice(&group.gains);
            channel.mouth_gains = group.mouth_gains;
            // A plain copy would move all their bytes even where there are none.
            match &group.taps {
                Some(taps) => channel.taps = Some(*taps),
                None => channel.taps = None,
            }
            if let [left, right] = groups {
                let (other, own) = ([right, left][index], &mut channel.mouth_gains);
                image.share(&other.gains, &mut channel.gains);
                image.share(&other.mouth_gains.pop, &mut own.pop);
                image.share(&[other.mouth_gains.breath], std::slice::from_mut(&mut own.breath));
                if let (Some(other), Some(own)) = (&other.taps, &mut channel.taps) {
                    image.average(other.as_flattened(), own.as_flattened_mut());
                }
            }
            shaper.bleed.apply(&group.floors, &mut channel.gains);
        }
    }
}
