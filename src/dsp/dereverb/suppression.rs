//! Late reverberation as a noise whose PSD follows from the sound before it (Habets, Gannot and
//! Cohen 2009), and the gains that take it out.

use educe::Educe;
use multiversion::multiversion;

use crate::dsp::common::math::{POWER_FLOOR, at_least, average, within};
use crate::dsp::common::subframe::{PerSubframe, Subframe};
use crate::dsp::frame::GroupFrame;

/// The tail's power falls by this factor in 16 ms, which is a reverberation time of 0.43 s.
const DECAY: f32 = 0.6;
/// Habets's κ: the share of a frame's power that feeds the tail.
const KAPPA: f32 = 0.3;
/// The weight of the last frame in the decision-directed estimate of the direct sound.
const DIRECT_MEMORY: f32 = 0.7;
/// The gain mixes Wiener's with its root, and stays above −10.5 dB.
const ROOT_SHARE: f32 = 0.3;
const LEAST_GAIN: f32 = 0.3;

#[derive(Educe)]
#[educe(Clone)]
struct State {
    /// The PSD of the whole tail, and of the part that counts as late.
    building: Vec<f32>,
    late: Vec<f32>,
    /// The last frame's power after the gain.
    direct: Vec<f32>,
}

#[derive(Educe)]
#[educe(Clone)]
pub struct Suppressor {
    states: PerSubframe<State>,
    /// Frames in 16 ms when it last ran, or 0.
    subframes: usize,
}

impl Suppressor {
    pub fn new(bins: usize) -> Self {
        let [building, late, direct] = [(); 3].map(|()| vec![POWER_FLOOR; bins]);
        Self { states: PerSubframe::new(State { building, late, direct }), subframes: 0 }
    }

    /// It starts afresh when it next runs.
    pub fn stop(&mut self) {
        self.subframes = 0;
    }

    /// Lowers the frame's gains by the share `amount` of what is due.
    pub fn process(
        &mut self,
        frame: &mut GroupFrame,
        subframe: Subframe,
        subframes: usize,
        amount: f32,
    ) {
        if std::mem::replace(&mut self.subframes, subframes) != subframes {
            self.states.each(|State { building, late, direct }| {
                [building, late, direct].into_iter().for_each(|powers| powers.fill(POWER_FLOOR));
            });
        }
        process(&mut self.states[subframe], amount, &frame.power, &mut frame.gains);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn process(state: &mut State, amount: f32, power: &[f32], gains: &mut [f32]) {
    let states = state.building.iter_mut().zip(&mut state.late).zip(&mut state.direct);
    for (((building, late), direct), (&power, gain)) in states.zip(power.iter().zip(gains)) {
        let power = power * within(*gain * *gain, 1e-6, 1.0);
        let wanted = average(*direct, at_least(power - *late, 0.0), DIRECT_MEMORY);
        let wiener = wanted / (wanted + *late);
        let own = at_least(average(wiener.sqrt(), wiener, ROOT_SHARE), LEAST_GAIN);
        *direct = at_least(own * own * power, POWER_FLOOR);
        let older = DECAY * *building;
        *building = at_least(DECAY * average(power, *building, KAPPA), POWER_FLOOR);
        *late = 0.5 * (older + *building);
        *gain *= 1.0 + amount * (own - 1.0);
    }
}
