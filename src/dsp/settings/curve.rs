//! Reduction over frequency.

use super::values::Settings;
use crate::dsp::common::math::within;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Curve {
    reduction_db: f32,
    /// What is added at each of `HANDLES_HZ`.
    handles_db: [f32; 5],
}

impl Curve {
    pub const HANDLES_HZ: [f32; 5] = [100.0, 300.0, 1000.0, 3000.0, 10_000.0];

    pub fn of(settings: &Settings) -> Self {
        let handles_db = [
            settings.curve_100_db,
            settings.curve_300_db,
            settings.curve_1k_db,
            settings.curve_3k_db,
            settings.curve_10k_db,
        ];
        Self { reduction_db: settings.reduction_db, handles_db }
    }

    pub fn is_flat(&self) -> bool {
        self.handles_db == [0.0; _]
    }

    /// Where a frequency lies among the handles, from 0 at the first to 4 at the last. It rests at each
    /// handle, so the curve has no corner and never passes its handles.
    pub fn place_of(hz: f32) -> f32 {
        let spans = Self::HANDLES_HZ.array_windows();
        let shares = spans.map(|[low, high]| within((hz / low).ln() / (high / low).ln(), 0.0, 1.0));
        shares.map(|share| share * share * (3.0 - 2.0 * share)).sum()
    }

    /// What the handles add there, in dB.
    pub fn added_db(&self, place: f32) -> f32 {
        let below = (place as usize).min(self.handles_db.len() - 2);
        let (from, to) = (self.handles_db[below], self.handles_db[below + 1]);
        from + (place - below as f32) * (to - from)
    }

    /// The most that is taken there, in dB.
    pub fn reduction_db(&self, place: f32) -> f32 {
        let most = if self.reduction_db > 0.0 { *Settings::REDUCTION_DB.end() } else { 0.0 };
        within(self.reduction_db + self.added_db(place), 0.0, most)
    }

    pub fn deepest_db(&self) -> f32 {
        (0..self.handles_db.len()).map(|at| self.reduction_db(at as f32)).fold(0.0, f32::max)
    }
}
