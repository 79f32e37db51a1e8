//! Clamps the gains to the floor that Reduction sets, and smooths them when the settings change.

use educe::Educe;
use multiversion::multiversion;

use crate::dsp::common::grid::hops;
use crate::dsp::common::math::{average, db_to_gain, within};
use crate::dsp::frame::GroupFrame;
use crate::dsp::settings::Plan;

/// After a change of mode, rule, link, profile or latency, the gains crossfade for this long.
const CROSSFADE_HOPS: f32 = hops(0.13) as f32;
/// The most that the gain floor moves in 16 ms. Classic's window ends at 0.08, not at zero,
/// so a jump in gain would leave a step in the waveform.
const FLOOR_STEP: f32 = 0.1;

#[derive(Educe)]
#[educe(Clone)]
pub struct Floor {
    /// The last frame's.
    gains: Vec<f32>,
    /// The last frame's plan and floor. `None` until the first estimate, which takes Reduction as it is.
    last: Option<(Plan, f32)>,
    crossfade_hops_left: f32,
}

impl Floor {
    pub fn new(bins: usize) -> Self {
        Self { gains: vec![1.0; bins], last: None, crossfade_hops_left: 0.0 }
    }

    /// A frame that is partly digital silence keeps the last gains. At the start there are none, and
    /// what comes first is taken for the room unless it is clearly a word.
    pub fn apply(&mut self, frame: &mut GroupFrame, plan: &Plan) {
        let wanted = db_to_gain(-plan.settings.reduction_db);
        if frame.has_estimate {
            if self.last.as_ref().is_some_and(|(old, _)| plan.changes_gains_from(old)) {
                self.crossfade_hops_left = CROSSFADE_HOPS;
            }
            let hops_passed = 1.0 / plan.framing.subframes as f32;
            let step = FLOOR_STEP * hops_passed;
            let floor =
                self.floor().map_or(wanted, |last| within(wanted, last - step, last + step));
            self.last = Some((*plan, floor));
            let memory = 1.0 - hops_passed / self.crossfade_hops_left.max(hops_passed);
            self.crossfade_hops_left = (self.crossfade_hops_left - hops_passed).max(0.0);
            clamp_and_smooth(&mut frame.gains, floor, memory, &mut self.gains);
        } else {
            if self.last.is_none() {
                self.gains.fill(if plan.starts_at_floor && !frame.starts_in_a_word {
                    wanted
                } else {
                    1.0
                });
            }
            frame.gains.copy_from_slice(&self.gains);
        }
        (frame.floor, frame.is_crossfading) =
            (self.floor().unwrap_or(1.0), self.crossfade_hops_left > 0.0);
    }

    fn floor(&self) -> Option<f32> {
        self.last.as_ref().map(|(_, floor)| *floor)
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn clamp_and_smooth(gains: &mut [f32], floor: f32, memory: f32, last_gains: &mut [f32]) {
    for (gain, last) in gains.iter_mut().zip(last_gains) {
        let wanted = within(*gain, floor, 1.0);
        // A crossfade starts from one frame's gains, whose chance peaks would ring on. So gains fall faster.
        *gain = average(*last, wanted, if wanted < *last { memory * memory } else { memory });
        *last = *gain;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::common::grid::Grid;
    use crate::dsp::{GainRule, Settings};

    #[test]
    fn gains_are_clamped_and_cross_over_in_a_straight_line_after_a_change() {
        let grid = Grid::new(8e3);
        let (mut floor, mut frame) = (Floor::new(grid.bins()), GroupFrame::new(grid));
        frame.has_estimate = true;
        let mut step = |wanted: [f32; 2], gain_rule| {
            frame.gains[..2].copy_from_slice(&wanted);
            floor
                .apply(&mut frame, &Plan::new(grid, Settings { gain_rule, ..Settings::default() }));
            [frame.gains[0], frame.gains[1]]
        };
        assert_eq!(step([0.0, 3.0], GainRule::MmseLsa), [0.1, 1.0]);
        for hop in 1..=8 {
            let [rising, _] = step([0.9, 1.0], GainRule::Srwf);
            assert!((rising - 0.1 * (1 + hop) as f32).abs() < 1e-6, "{rising} at hop {hop}");
        }
    }
}
