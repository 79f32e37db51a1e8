//! De-reverb's second half: it measures whether the voice is in a room, and as far as it is,
//! suppresses the late sound that prediction has left. `docs/methods.md` has the equations.

mod room;
mod suppression;
mod sustain;

use educe::Educe;

use crate::dsp::common::grid::memory;
use crate::dsp::common::math::{POWER_FLOOR, within};
use crate::dsp::common::subframe::Subframe;
use crate::dsp::estimate::Estimate;
use crate::dsp::predict::{Predictor, Steering};
use room::{MEASURED_BINS, RoomMeter};
use suppression::Suppressor;
use sustain::Sustain;

/// The most that the amount in use moves in 16 ms.
const AMOUNT_STEP: f32 = 0.15;
/// If under this share of the predicted echo is really there during speech, the room has changed.
/// Then it is measured and learned anew.
const LEAST_FIT: f32 = 0.6;
const FIT_MEMORY: f32 = memory(0.22);
/// Added to both sums of that share, so that a faint prediction decides nothing.
const FIT_PRIOR: f32 = 5.0;

/// For one channel, or for all linked ones.
#[derive(Educe)]
#[educe(Clone)]
pub struct Dereverb {
    room: RoomMeter,
    sustain: Sustain,
    suppressor: Suppressor,
    /// The share of the treatment that is in use, from 0 to 1.
    amount: f32,
    /// Running sums of `Predictor::fit`.
    fit: [f32; 2],
    has_left_room: bool,
    is_held_note: bool,
    is_running: bool,
    gains: Vec<f32>,
}

#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub predictors: &'a [Predictor],
    /// The periodogram after prediction, and the denoiser's estimate and gains for it.
    pub power: &'a [f32],
    pub estimate: &'a Estimate,
    pub gains: &'a [f32],
    pub subframe: Subframe,
}

impl Dereverb {
    pub fn new(bins: usize) -> Self {
        Self {
            room: RoomMeter::START,
            sustain: Sustain::START,
            suppressor: Suppressor::new(bins),
            amount: 0.0,
            fit: [0.0; 2],
            has_left_room: false,
            is_held_note: false,
            is_running: false,
            gains: vec![1.0; bins],
        }
    }

    pub fn reset(&mut self) {
        (self.amount, self.is_held_note, self.is_running) = (0.0, false, false);
    }

    pub fn forget_frames(&mut self) {
        self.suppressor.reset();
    }

    /// `wanted` is the control, from 0 to 1. At 0 nothing runs, once the amount has faded out.
    pub fn is_needed(&self, wanted: f32) -> bool {
        wanted > 0.0 || self.amount > 0.0
    }

    /// For the next frame's prediction, which Reduction limits through `floor`.
    pub fn steering(&self, floor: f32) -> Steering {
        Steering {
            amount: self.amount * (1.0 - floor),
            may_learn: !self.is_held_note,
            restarts: self.has_left_room,
        }
    }

    /// Returns the frame's gains, lowered.
    pub fn process<'a>(&'a mut self, frame: Frame<'a>, wanted: f32) -> &'a [f32] {
        if !self.is_needed(wanted) {
            self.reset();
            return frame.gains;
        }
        if !std::mem::replace(&mut self.is_running, true) {
            (self.room, self.sustain) = (RoomMeter::START, Sustain::START);
            (self.fit, self.has_left_room) = ([0.0; 2], false);
            self.suppressor.reset();
        }
        if frame.subframe.is_first() {
            self.measure(frame, wanted);
        }
        self.gains.copy_from_slice(frame.gains);
        self.suppressor.process(frame.subframe, self.amount, frame.power, &mut self.gains);
        &self.gains
    }

    /// Sets the amount from how much of a room there is, and backs off in a held note. Both are
    /// judged on the voice as it came, less its noise, whatever the other settings.
    fn measure(&mut self, Frame { predictors, estimate, .. }: Frame, wanted: f32) {
        let mut voice = [POWER_FLOOR; MEASURED_BINS];
        for predictor in predictors {
            for ((voice, bin), xi) in voice.iter_mut().zip(predictor.input()).zip(&estimate.prior) {
                *voice += (bin.norm_sqr() + 1e-20) * (xi / (1.0 + xi)).powi(2);
            }
        }
        let sustain = self.sustain.update(&voice);
        self.is_held_note = sustain > 0.0;
        if estimate.detection.speech {
            let fit = [0, 1].map(|index| predictors.iter().map(|one| one.fit[index]).sum::<f32>());
            self.fit = [0, 1].map(|index| self.fit[index] * FIT_MEMORY + fit[index] + 1e-6);
        }
        self.has_left_room = self.fit[0] + FIT_PRIOR < LEAST_FIT * (self.fit[1] + FIT_PRIOR);
        if self.has_left_room {
            (self.room, self.fit) = (RoomMeter::START, [0.0; 2]);
        }
        let room = self.room.update(&voice, estimate.detection.speech && !self.is_held_note);
        let due = wanted * room * (1.0 - sustain);
        self.amount = within(due, self.amount - AMOUNT_STEP, self.amount + AMOUNT_STEP);
    }
}
