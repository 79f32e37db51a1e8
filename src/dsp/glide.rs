//! From the rule's gains to the audio's: the clamp to Reduction, and glides when settings change.

use educe::Educe;
use multiversion::multiversion;

use super::framing::grid::hops;
use super::framing::turns::turn_count;
use super::math::{average, db_to_gain, within};
use super::settings::Settings;

/// After a change of mode, rule, link, profile or latency, the gains cross over for this long.
const CROSSOVER_HOPS: f32 = hops(0.13) as f32;
/// The most that the gain floor moves in 16 ms. Classic's window ends at 0.08, not at zero,
/// so a jump in gain would leave a step in the waveform.
const FLOOR_STEP: f32 = 0.1;

#[derive(Educe)]
#[educe(Clone)]
pub struct GainGlide {
    gains: Vec<f32>,
    /// `None` until the first frame, which takes Reduction as it is.
    floor: Option<f32>,
    crossover_hops_left: f32,
}

impl GainGlide {
    pub fn new(bins: usize) -> Self {
        Self { gains: vec![1.0; bins], floor: None, crossover_hops_left: 0.0 }
    }

    pub fn gains(&self) -> &[f32] {
        &self.gains
    }

    /// The least gain that Reduction allows just now.
    pub fn floor(&self) -> f32 {
        self.floor.unwrap_or(1.0)
    }

    pub fn cross_over(&mut self) {
        if self.floor.is_some() {
            self.crossover_hops_left = CROSSOVER_HOPS;
        }
    }

    pub fn is_crossing_over(&self) -> bool {
        self.crossover_hops_left > 0.0
    }

    pub fn update(&mut self, rule_gains: &[f32], settings: &Settings) {
        let hops_passed = 1.0 / turn_count(settings.latency) as f32;
        let (wanted, step) = (db_to_gain(-settings.reduction_db), FLOOR_STEP * hops_passed);
        let floor = self.floor.map_or(wanted, |last| within(wanted, last - step, last + step));
        self.floor = Some(floor);
        let memory = 1.0 - hops_passed / self.crossover_hops_left.max(hops_passed);
        self.crossover_hops_left = (self.crossover_hops_left - hops_passed).max(0.0);
        clamp_and_glide(rule_gains, floor, memory, &mut self.gains);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn clamp_and_glide(rule_gains: &[f32], floor: f32, memory: f32, gains: &mut [f32]) {
    for (gain, &wanted) in gains.iter_mut().zip(rule_gains) {
        *gain = average(*gain, within(wanted, floor, 1.0), memory);
    }
}
