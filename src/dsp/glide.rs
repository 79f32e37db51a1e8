//! From the rule's gains to the audio's: the clamp to Reduction, and glides when settings change.

use multiversion::multiversion;

use super::grid::hops;
use super::math::{db_to_gain, within};

/// The most that a gliding gain moves in a hop. The Hamming window ends at 0.08, not at zero, so
/// a jump in gain would leave a step in the waveform.
const GLIDE_STEP: f32 = 0.1;
/// After a change of stages all gains glide for this long, while the new ones settle.
const GLIDE_HOPS: u32 = hops(0.4);

pub struct GainGlide {
    gains: Vec<f32>,
    /// Always glides, but is `None` until the first frame, which takes Reduction as it is.
    floor: Option<f32>,
    hops_left: u32,
}

impl GainGlide {
    pub fn new(bins: usize) -> Self {
        Self { gains: vec![1.0; bins], floor: None, hops_left: 0 }
    }

    pub fn reset(&mut self) {
        self.gains.fill(1.0);
        (self.floor, self.hops_left) = (None, 0);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.gains.copy_from_slice(&other.gains);
        (self.floor, self.hops_left) = (other.floor, other.hops_left);
    }

    pub fn gains(&self) -> &[f32] {
        &self.gains
    }

    pub fn begin(&mut self) {
        if self.floor.is_some() {
            self.hops_left = GLIDE_HOPS;
        }
    }

    pub fn update(&mut self, rule_gains: &[f32], reduction_db: f32) {
        let wanted = db_to_gain(-reduction_db);
        let floor = self.floor.map_or(wanted, |last| towards(last, wanted, GLIDE_STEP));
        self.floor = Some(floor);
        let step = if self.hops_left > 0 { GLIDE_STEP } else { 1.0 };
        self.hops_left = self.hops_left.saturating_sub(1);
        clamp_and_glide(rule_gains, floor, step, &mut self.gains);
    }
}

#[inline(always)]
fn towards(last: f32, wanted: f32, step: f32) -> f32 {
    within(wanted, last - step, last + step)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn clamp_and_glide(rule_gains: &[f32], floor: f32, step: f32, gains: &mut [f32]) {
    for (gain, &wanted) in gains.iter_mut().zip(rule_gains) {
        *gain = towards(*gain, within(wanted, floor, 1.0), step);
    }
}
