//! Hum Removal: predicts one channel's steady tones, so that they can be subtracted with no delay.
//!
//! The `finder` proposes tones, the `tracker` follows each as a harmonic `series`, the `classifier`
//! says which are a machine's, and the `renderer` makes their samples.

mod classifier;
mod finder;
mod guard;
mod phase_search;
mod renderer;
mod series;
mod source;
mod spectrum;
mod tracker;

use educe::Educe;
use num_complex::Complex32;
use rustfft::FftPlanner;

use crate::dsp::common::grid::Grid;
use crate::dsp::frame::{KnownNoise, Prediction};
use crate::dsp::settings::Plan;
use finder::Finder;
use renderer::Renderer;
use tracker::Tracker;

/// When Hum Removal is switched, the prediction's gain moves this much a step: in all for 0.26 s.
const FADE_STEP: f32 = 0.125;

#[derive(Educe)]
#[educe(Clone)]
pub struct HumRemoval {
    finder: Finder,
    tracker: Tracker,
    renderer: Renderer,
    /// The tracker's window, which is two steps of 32 ms. It is filled only while there are tones.
    window: Vec<f32>,
    filled: usize,
    /// The gain of the prediction.
    gain: f32,
}

impl HumRemoval {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            finder: Finder::new(planner, grid),
            tracker: Tracker::new(planner, grid),
            renderer: Renderer::new(planner, grid),
            window: vec![0.0; 2 * grid.frame_length],
            filled: 0,
            gain: 1.0,
        }
    }

    /// For a new stream. Its hum is looked for at once, and subtracted once it is heard again.
    pub fn restart(&mut self) {
        self.finder.restart();
        self.tracker.restart();
        self.lose_phase();
    }

    /// Call when the next samples are from another place in the take.
    pub fn lose_phase(&mut self) {
        self.tracker.lose_phase();
        self.renderer.stop();
        self.filled = 0;
    }

    pub fn is_idle(&self) -> bool {
        self.tracker.is_empty() && !self.renderer.is_sounding()
    }

    /// Looks for new tones in a frame that has had the prediction subtracted. Call it every 16 ms.
    pub fn search(&mut self, spectrum: &[Complex32], plan: &Plan) {
        let interval = plan.framing.hop * plan.framing.subframes;
        if plan.removes_hum
            && let Some(tone) = self.finder.observe(spectrum, interval)
        {
            if self.is_idle() {
                self.lose_phase();
            }
            self.tracker.add(tone);
        }
    }

    /// Takes a hop of input, and moves `prediction` on by as much.
    pub fn process(
        &mut self,
        input: &[f32],
        known: Option<KnownNoise>,
        plan: &Plan,
        prediction: &mut Prediction,
    ) {
        if !plan.removes_hum && !self.renderer.is_sounding() {
            // What has been found is kept for when it is switched on again.
            if self.gain > 0.0 || self.filled > 0 {
                self.restart();
            }
            self.gain = 0.0;
            prediction.advance(input.len(), false);
            return prediction.name([].iter());
        }
        let (step, mut rest) = (self.window.len() / 2, input);
        while !rest.is_empty() {
            let offset = self.filled % step;
            let (now, later) = rest.split_at(rest.len().min(step - offset));
            self.renderer.play(offset, now, prediction);
            if !self.is_idle() {
                self.window[self.filled..][..now.len()].copy_from_slice(now);
                self.filled += now.len();
            }
            if self.filled == self.window.len() {
                let has_jumped = self.tracker.update(&self.window, known);
                self.renderer.draw(self.tracker.confirmed(), self.gain, has_jumped);
                let fade = if plan.removes_hum { FADE_STEP } else { -FADE_STEP };
                self.gain = (self.gain + fade).clamp(0.0, 1.0);
                self.window.copy_within(step.., 0);
                self.filled = step;
            }
            rest = later;
        }
        prediction.is_withheld = self.renderer.is_withholding();
        prediction.name(self.tracker.hums().iter().filter(|_| self.renderer.is_subtracting()));
    }
}
