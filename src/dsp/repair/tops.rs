//! De-clip: marks the flat tops, and rebuilds them. Over 50 kHz the model sees only every few
//! samples, so that its work and its reach in time do not depend on the rate.

use super::clipping::{Clipping, Level};
use super::gaps::GapFiller;
use super::model::{Model, NOISE_FLOOR};
use super::span::{HOPS, Span};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::at_least;

/// Sound that is loud enough to clip has little over 12 kHz, so it needs no low-pass before that.
const THINNED_OVER_HZ: f32 = 50_000.0;
const THINNED_HZ: f32 = 24_000.0;
/// The ripple beside a resampled top is not trusted: this share of its square counts as noise.
const RIPPLE_NOISE: f32 = 0.01;
/// A top that was resampled and clipped again is exact in parts, with dips between them. A dip lasts
/// up to this long, and is up to this share of the top deep.
const LONGEST_DIP_SECONDS: f32 = 0.00025;
const DEEPEST_DIP: f32 = 0.15;
/// Two humps make such a dip too, but not this many, and not after this share of all flat runs.
const FEWEST_DIPS: u32 = 6;
const LEAST_DIP_SHARE: f32 = 0.33;

/// Scratch space.
pub struct TopRebuilder {
    /// In samples.
    stride: usize,
    longest_dip: usize,
    is_top: Vec<bool>,
    /// These three are at the thinned rate.
    filler: GapFiller,
    input: Vec<f32>,
    span: Span,
}

impl TopRebuilder {
    pub fn new(grid: Grid) -> Self {
        let rate = grid.sample_rate;
        let stride = if rate > THINNED_OVER_HZ { (rate / THINNED_HZ).round() as usize } else { 1 };
        let hop = grid.hop() / stride;
        Self {
            stride,
            longest_dip: (LONGEST_DIP_SECONDS * rate).round() as usize,
            is_top: vec![false; HOPS * grid.hop()],
            filler: GapFiller::new(rate / stride as f32, hop),
            input: vec![0.0; HOPS * hop],
            span: Span::new(hop),
        }
    }

    /// `input` is the span as it came. Returns whether anything was rebuilt.
    pub fn process(
        &mut self,
        input: &[f32],
        clipping: &Clipping,
        model: &mut Model,
        span: &mut Span,
    ) -> bool {
        let Some(mut ripple) = clipping.levels.iter().flatten().map(Level::ripple).reduce(f32::max)
        else {
            return false;
        };
        clipping.mark_flat(input, &mut self.is_top);
        if !self.is_top.contains(&true) {
            return false;
        }
        if self.close_dips(input) {
            ripple = ripple.max(DEEPEST_DIP);
        }
        let stride = self.stride;
        self.input.iter_mut().zip(input.iter().step_by(stride)).for_each(|(to, x)| *to = *x);
        self.span.thin_from(span, stride);
        let unknown = (0..self.input.len()).filter(|at| self.is_top[at * stride]);
        let noise = NOISE_FLOOR + RIPPLE_NOISE * ripple * ripple;
        if !self.filler.raise(&self.input, unknown, noise, model, &mut self.span) {
            return false;
        }
        let step = 1.0 / stride as f32;
        for kept in self.filler.open(&self.span) {
            for (phase, at) in (kept * stride..).take(stride).enumerate() {
                if self.is_top[at] {
                    let rebuilt = cubic(self.span.samples(), kept, phase as f32 * step);
                    let (taken, sign) = (span.taken()[at], input[at].signum());
                    // A top is never lowered.
                    let rise = at_least((rebuilt - span.samples()[at] - taken) * sign, 0.0);
                    span.take(at, -rise * sign - taken);
                }
            }
        }
        true
    }

    /// Counts the dips as part of their tops, if there are so many that the take was clipped twice.
    fn close_dips(&mut self, input: &[f32]) -> bool {
        let (mut runs, mut dips) = (0, 0);
        self.for_each_gap(input, |_, is_dip| (runs, dips) = (runs + 1, dips + u32::from(is_dip)));
        let is_clipped_twice = dips >= FEWEST_DIPS && dips as f32 > LEAST_DIP_SHARE * runs as f32;
        if is_clipped_twice {
            self.for_each_gap(input, |gap, is_dip| gap.fill(is_dip));
        }
        is_clipped_twice
    }

    /// Visits the marks between each two flat runs, and says whether they are a dip.
    fn for_each_gap(&mut self, input: &[f32], mut visit: impl FnMut(&mut [bool], bool)) {
        let mut end = 0;
        for run in self.is_top.chunk_by_mut(|one, next| one == next) {
            let start = end;
            end += run.len();
            if !run[0] && start > 0 && end < input.len() {
                let is_high = |x: &f32| x / input[start - 1] > 1.0 - DEEPEST_DIP;
                let is_dip =
                    run.len() <= self.longest_dip && input[start..=end].iter().all(is_high);
                visit(run, is_dip);
            }
        }
    }
}

/// Lagrange's interpolation, `share` of the way from the sample `at` to the next.
fn cubic(samples: &[f32], at: usize, share: f32) -> f32 {
    let [before, own, next, after] = [at - 1, at, at + 1, at + 2].map(|at| samples[at]);
    let bend =
        (share + 1.0) * (own - 2.0 * next + after) + (2.0 - share) * (before - 2.0 * own + next);
    own + share * (next - own - (1.0 - share) * bend / 6.0)
}
