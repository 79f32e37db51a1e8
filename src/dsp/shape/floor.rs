//! Clamps the gains to the floors that Reduction and its curve set, and smooths them when the
//! settings change.

use educe::Educe;
use multiversion::multiversion;

use crate::dsp::common::grid::{Grid, hops};
use crate::dsp::common::math::{average, db_to_gain, within};
use crate::dsp::frame::GroupFrame;
use crate::dsp::settings::{Curve, Plan};

/// After a change of mode, rule, link, profile or latency, the gains crossfade for this long.
const CROSSFADE_HOPS: f32 = hops(0.13) as f32;
/// The most that a floor moves in 16 ms. Classic's window ends at 0.08, not at zero,
/// so a jump in gain would leave a step in the waveform.
const FLOOR_STEP: f32 = 0.1;

#[derive(Educe)]
#[educe(Clone)]
pub struct Floor {
    /// The last frame's.
    gains: Vec<f32>,
    floors: Vec<f32>,
    /// The last frame's plan, and its floor without the curve. `None` until the first estimate, which
    /// takes Reduction as it is.
    last: Option<(Plan, f32)>,
    crossfade_hops_left: f32,
    /// Each bin's place on a curve, and its floor on `curve`.
    places: Vec<f32>,
    wanted: Vec<f32>,
    curve: Option<Curve>,
}

impl Floor {
    pub fn new(grid: Grid) -> Self {
        let [gains, floors, wanted] = [(); 3].map(|()| vec![1.0; grid.bins()]);
        let places =
            (0..grid.bins()).map(|bin| Curve::place_of(bin as f32 * grid.bin_hz())).collect();
        Self { gains, floors, last: None, crossfade_hops_left: 0.0, places, wanted, curve: None }
    }

    /// A frame that is partly digital silence keeps the last gains. At the start there are none, and
    /// what comes first is taken for the room unless it is clearly a word.
    pub fn apply(&mut self, frame: &mut GroupFrame, plan: &Plan) {
        self.follow_curve(Curve::of(&plan.settings));
        if frame.has_estimate {
            if self.last.as_ref().is_some_and(|(old, _)| plan.changes_gains_from(old)) {
                self.crossfade_hops_left = CROSSFADE_HOPS;
            }
            let hops_passed = 1.0 / plan.framing.subframes as f32;
            let step = if self.last.is_some() { FLOOR_STEP * hops_passed } else { 1.0 };
            let floor = towards(db_to_gain(-plan.settings.reduction_db), self.floor(), step);
            self.last = Some((*plan, floor));
            let memory = 1.0 - hops_passed / self.crossfade_hops_left.max(hops_passed);
            self.crossfade_hops_left = (self.crossfade_hops_left - hops_passed).max(0.0);
            clamp_and_smooth(self, &mut frame.gains, step, memory);
        } else {
            if self.last.is_none() && plan.starts_at_floor && !frame.starts_in_a_word {
                self.gains.copy_from_slice(&self.wanted);
            } else if self.last.is_none() {
                self.gains.fill(1.0);
            }
            frame.gains.copy_from_slice(&self.gains);
        }
        frame.floors.copy_from_slice(&self.floors);
        (frame.floor, frame.is_crossfading) = (self.floor(), self.crossfade_hops_left > 0.0);
    }

    fn follow_curve(&mut self, curve: Curve) {
        if self.curve.replace(curve) == Some(curve) {
            return;
        }
        let floor_at = |place| db_to_gain(-curve.reduction_db(place));
        let (mut last_place, mut floor) = (0.0, floor_at(0.0));
        for (wanted, &place) in self.wanted.iter_mut().zip(&self.places) {
            if place != last_place && !curve.is_flat() {
                (last_place, floor) = (place, floor_at(place));
            }
            *wanted = floor;
        }
    }

    fn floor(&self) -> f32 {
        self.last.as_ref().map_or(1.0, |(_, floor)| *floor)
    }
}

#[inline(always)]
fn towards(wanted: f32, last: f32, step: f32) -> f32 {
    within(wanted, last - step, last + step)
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn clamp_and_smooth(state: &mut Floor, gains: &mut [f32], step: f32, memory: f32) {
    let floors = state.floors.iter_mut().zip(&state.wanted);
    for ((gain, last), (floor, &wanted_floor)) in gains.iter_mut().zip(&mut state.gains).zip(floors)
    {
        *floor = towards(wanted_floor, *floor, step);
        let wanted = within(*gain, *floor, 1.0);
        // A crossfade starts from one frame's gains, whose chance peaks would ring on. So gains fall faster.
        *gain = average(*last, wanted, if wanted < *last { memory * memory } else { memory });
        *last = *gain;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{GainRule, Settings};

    #[test]
    fn gains_are_clamped_and_cross_over_in_a_straight_line_after_a_change() {
        let grid = Grid::new(8e3);
        let (mut floor, mut frame) = (Floor::new(grid), GroupFrame::new(grid));
        frame.has_estimate = true;
        let mut step = |wanted: [f32; 2], gain_rule| {
            frame.gains[..2].copy_from_slice(&wanted);
            floor.apply(
                &mut frame,
                &Plan::new(grid, Settings { gain_rule, reduction_db: 20.0, ..Settings::default() }),
            );
            [frame.gains[0], frame.gains[1]]
        };
        assert_eq!(step([0.0, 3.0], GainRule::MmseLsa), [0.1, 1.0]);
        for hop in 1..=8 {
            let [rising, _] = step([0.9, 1.0], GainRule::Srwf);
            assert!((rising - 0.1 * (1 + hop) as f32).abs() < 1e-6, "{rising} at hop {hop}");
        }
    }
}
