//! De-reverb. It measures whether the voice is in a room. As far as it is, the echo that earlier
//! frames predict is subtracted before the estimate, and the late sound that is left is suppressed
//! after it.

mod prediction;
mod room;
mod suppression;
mod sustain;

use educe::Educe;

use crate::dsp::common::grid::{Grid, memory};
use crate::dsp::common::math::{POWER_FLOOR, within};
use crate::dsp::common::subframe::Subframe;
use crate::dsp::frame::{ChannelFrame, EchoFit, Estimate, GroupFrame};
use crate::dsp::settings::Plan;
use prediction::Steering;
pub use prediction::{Predictor, keep_above_floor};
use room::{MEASURED_BINS, RoomMeter};
use suppression::Suppressor;
use sustain::Sustain;

/// The most that the amount in use moves in 16 ms.
const AMOUNT_STEP: f32 = 0.15;
/// If under 60 % of the predicted echo is really there during speech, the room has changed. Then it
/// is measured and learned anew.
const LEAST_FIT: f32 = 0.6;
const FIT_MEMORY: f32 = memory(0.22);
/// Added to both sums of that share, so that a faint prediction decides nothing.
const FIT_PRIOR: f32 = 5.0;

#[derive(Clone, Copy)]
struct Measures {
    room: RoomMeter,
    sustain: Sustain,
    /// Running sums of `ChannelFrame::echo_fit`.
    fit: EchoFit,
    steering: Steering,
}

/// For one channel, or for all linked ones.
#[derive(Educe)]
#[educe(Clone)]
pub struct Dereverb {
    /// `None` while the control is at 0 and the amount has faded out. Then nothing runs.
    measures: Option<Measures>,
    suppressor: Suppressor,
}

impl Dereverb {
    pub fn new(grid: Grid) -> Self {
        Self { measures: None, suppressor: Suppressor::new(grid.bins()) }
    }

    fn is_needed(&self, plan: &Plan) -> bool {
        plan.dereverb > 0.0 || self.measures.as_ref().is_some_and(|it| it.steering.amount > 0.0)
    }

    /// Writes the de-reverberated spectrum of one of the group's channels. Reduction limits it through `floor`.
    pub fn predict(
        &self,
        predictor: &mut Predictor,
        frame: &mut ChannelFrame,
        floor: f32,
        subframe: Subframe,
        plan: &Plan,
    ) {
        frame.is_dereverberated = self.is_needed(plan);
        if frame.is_dereverberated {
            let mut steering = self.measures.as_ref().map(|it| it.steering).unwrap_or_default();
            steering.amount *= 1.0 - floor;
            predictor.process(frame, subframe, plan.framing.subframes, steering);
        } else {
            predictor.stop();
        }
    }

    /// Lowers the group's gains.
    pub fn suppress(
        &mut self,
        channels: &[ChannelFrame],
        frame: &mut GroupFrame,
        subframe: Subframe,
        plan: &Plan,
    ) {
        if !self.is_needed(plan) {
            self.measures = None;
        } else if frame.has_estimate {
            let measures = self.measures.get_or_insert_with(|| {
                self.suppressor.stop();
                Measures {
                    room: RoomMeter::START,
                    sustain: Sustain::START,
                    fit: EchoFit::default(),
                    steering: Steering::default(),
                }
            });
            if subframe.is_first() {
                measures.update(channels, &frame.estimate, plan.dereverb);
            }
            self.suppressor.process(
                frame,
                subframe,
                plan.framing.subframes,
                measures.steering.amount,
            );
        }
    }
}

impl Measures {
    /// Sets the amount from how much of a room there is, and backs off in a held note. Both are
    /// judged on the voice as it came, less its noise, whatever the other settings.
    fn update(&mut self, channels: &[ChannelFrame], estimate: &Estimate, wanted: f32) {
        let (mut voice, is_speech) = ([POWER_FLOOR; MEASURED_BINS], estimate.detection.speech);
        for channel in channels {
            for ((voice, bin), xi) in voice.iter_mut().zip(&channel.analysed).zip(&estimate.prior) {
                *voice += (bin.norm_sqr() + 1e-20) * (xi / (1.0 + xi)).powi(2);
            }
        }
        if is_speech {
            let follow = |part: fn(EchoFit) -> f32| {
                let now: f32 = channels.iter().map(|one| part(one.echo_fit)).sum();
                part(self.fit) * FIT_MEMORY + now + 1e-6
            };
            self.fit =
                EchoFit { correlation: follow(|it| it.correlation), power: follow(|it| it.power) };
        }
        let has_left_room =
            self.fit.correlation + FIT_PRIOR < LEAST_FIT * (self.fit.power + FIT_PRIOR);
        if has_left_room {
            (self.room, self.fit) = (RoomMeter::START, EchoFit::default());
        }
        let sustain = self.sustain.update(&voice);
        let due = wanted * self.room.update(&voice, is_speech && sustain == 0.0) * (1.0 - sustain);
        let last = self.steering.amount;
        let amount = within(due, last - AMOUNT_STEP, last + AMOUNT_STEP);
        self.steering = Steering { amount, is_held_note: sustain > 0.0, has_left_room };
    }
}
