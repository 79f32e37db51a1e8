//! Clamps the gains to the floor that Reduction sets, and smooths them when the settings change.

use educe::Educe;
use multiversion::multiversion;

use crate::dsp::common::grid::hops;
use crate::dsp::common::math::{average, db_to_gain, within};
use crate::dsp::settings::Plan;

/// After a change of mode, rule, link, profile or latency, the gains crossfade for this long.
const CROSSFADE_HOPS: f32 = hops(0.13) as f32;
/// The most that the gain floor moves in 16 ms. Classic's window ends at 0.08, not at zero,
/// so a jump in gain would leave a step in the waveform.
const FLOOR_STEP: f32 = 0.1;

#[derive(Educe)]
#[educe(Clone)]
pub struct FlooredGains {
    gains: Vec<f32>,
    /// `None` until the first frame, which takes Reduction as it is.
    floor: Option<f32>,
    crossfade_hops_left: f32,
}

impl FlooredGains {
    pub fn new(bins: usize) -> Self {
        Self { gains: vec![1.0; bins], floor: None, crossfade_hops_left: 0.0 }
    }

    pub fn reset(&mut self) {
        self.gains.fill(1.0);
        (self.floor, self.crossfade_hops_left) = (None, 0.0);
    }

    pub fn gains(&self) -> &[f32] {
        &self.gains
    }

    /// The least gain that Reduction allows just now.
    pub fn floor(&self) -> f32 {
        self.floor.unwrap_or(1.0)
    }

    pub fn start_crossfade(&mut self) {
        if self.floor.is_some() {
            self.crossfade_hops_left = CROSSFADE_HOPS;
        }
    }

    pub fn is_crossfading(&self) -> bool {
        self.crossfade_hops_left > 0.0
    }

    /// For a frame that is partly digital silence, which keeps the last gains. At the start there
    /// are none, and what comes first is taken for the room unless it is clearly a word.
    pub fn go_without_estimate(&mut self, plan: &Plan, is_vowel: impl Fn() -> bool) {
        if self.floor.is_none() {
            let floor = db_to_gain(-plan.settings.reduction_db);
            self.gains.fill(if plan.starts_at_floor && !is_vowel() { floor } else { 1.0 });
        }
    }

    pub fn update(&mut self, wanted_gains: &[f32], plan: &Plan) {
        let hops_passed = 1.0 / plan.framing.subframes as f32;
        let (wanted, step) = (db_to_gain(-plan.settings.reduction_db), FLOOR_STEP * hops_passed);
        let floor = self.floor.map_or(wanted, |last| within(wanted, last - step, last + step));
        self.floor = Some(floor);
        let memory = 1.0 - hops_passed / self.crossfade_hops_left.max(hops_passed);
        self.crossfade_hops_left = (self.crossfade_hops_left - hops_passed).max(0.0);
        clamp_and_smooth(wanted_gains, floor, memory, &mut self.gains);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn clamp_and_smooth(wanted_gains: &[f32], floor: f32, memory: f32, gains: &mut [f32]) {
    for (gain, &wanted) in gains.iter_mut().zip(wanted_gains) {
        *gain = average(*gain, within(wanted, floor, 1.0), memory);
    }
}
