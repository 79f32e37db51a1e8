//! From the rule's gains to the audio's: the clamp to Reduction, and glides when settings change.

use multiversion::multiversion;

use super::grid::hops;
use super::math::{average, db_to_gain, within};

/// After a change of mode, rule, link or profile, the gains cross over for this long.
const CROSSOVER_HOPS: u32 = hops(0.13);
/// The most that the gain floor moves in a hop. The Hamming window ends at 0.08, not at zero,
/// so a jump in gain would leave a step in the waveform.
const FLOOR_STEP: f32 = 0.1;

pub struct GainGlide {
    gains: Vec<f32>,
    /// `None` until the first frame, which takes Reduction as it is.
    floor: Option<f32>,
    crossover_hops_left: u32,
}

impl GainGlide {
    pub fn new(bins: usize) -> Self {
        Self { gains: vec![1.0; bins], floor: None, crossover_hops_left: 0 }
    }

    pub fn reset(&mut self) {
        self.gains.fill(1.0);
        (self.floor, self.crossover_hops_left) = (None, 0);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.gains.copy_from_slice(&other.gains);
        (self.floor, self.crossover_hops_left) = (other.floor, other.crossover_hops_left);
    }

    pub fn gains(&self) -> &[f32] {
        &self.gains
    }

    pub fn cross_over(&mut self) {
        if self.floor.is_some() {
            self.crossover_hops_left = CROSSOVER_HOPS;
        }
    }

    pub fn update(&mut self, rule_gains: &[f32], reduction_db: f32) {
        let wanted = db_to_gain(-reduction_db);
        let floor =
            self.floor.map_or(wanted, |last| within(wanted, last - FLOOR_STEP, last + FLOOR_STEP));
        self.floor = Some(floor);
        let memory = 1.0 - 1.0 / self.crossover_hops_left.max(1) as f32;
        self.crossover_hops_left = self.crossover_hops_left.saturating_sub(1);
        clamp_and_glide(rule_gains, floor, memory, &mut self.gains);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn clamp_and_glide(rule_gains: &[f32], floor: f32, memory: f32, gains: &mut [f32]) {
    for (gain, &wanted) in gains.iter_mut().zip(rule_gains) {
        *gain = average(*gain, within(wanted, floor, 1.0), memory);
    }
}
