//! From spectra to SNRs: speech detector, noise tracker, a priori SNR. Each method has a folder.

mod adaptive;
mod classic;
mod methods;
pub mod neural;
mod profile;
mod result;
mod snr;
mod stale_level;

use educe::Educe;
use rustfft::FftPlanner;

use super::analyse::{Analysis, mean_periodogram};
use super::common::grid::Grid;
use super::common::subframe::Subframe;
use super::settings::Plan;
use methods::Methods;
pub use profile::{HeldNoise, Learning, NoiseProfile, ProfileBank};
use result::Input;
pub use result::{Detection, Estimate};

/// For one channel, or for all linked ones. `clone_from` does not allocate, so it serves to reset
/// an estimator and to go on from another.
#[derive(Educe)]
#[educe(Clone)]
pub struct Estimator {
    methods: Methods,
    power: Vec<f32>,
    /// Whether the last frame gave an estimate.
    is_current: bool,
}

impl Estimator {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            methods: Methods::new(planner, grid),
            power: vec![0.0; grid.bins()],
            is_current: false,
        }
    }

    pub fn process(
        &mut self,
        channels: &[Analysis],
        subframe: Subframe,
        plan: &Plan,
        held: &mut HeldNoise,
    ) {
        mean_periodogram(channels, &mut self.power);
        let (methods, power) = (&mut self.methods, &self.power[..]);
        // A frame that is partly digital silence says nothing about the noise, so it changes no
        // state. Nor do later subframes, until a first one has started the trackers.
        self.is_current = channels.iter().any(Analysis::is_sounding)
            && (subframe.is_first() || methods.have_started());
        if !self.is_current {
            return;
        }
        let mut input = Input { power, subframe, plan, noise_is_held: false };
        if subframe.is_first()
            && let Some(noise) =
                held.update(plan.settings.noise_profile, power, methods.heard_a_voice())
        {
            methods.set_noise(noise);
            input.noise_is_held = true;
        }
        methods.process(input, channels);
        if subframe.is_first() && methods.have_settled() {
            held.note_tracked(methods.noise(plan));
        }
    }

    /// The last frame's, unless that was digital silence.
    pub fn estimate(&self, plan: &Plan) -> Option<&Estimate> {
        self.is_current.then(|| self.methods.estimate(plan))
    }

    /// For the frames before the first estimate.
    pub fn is_clearly_a_vowel(&self) -> bool {
        adaptive::cold_start::is_clearly_a_vowel(&self.power)
    }

    /// The last frame's periodogram.
    pub fn power(&self) -> &[f32] {
        &self.power
    }

    /// The noise PSD.
    pub fn noise(&self, plan: &Plan) -> &[f32] {
        self.methods.noise(plan)
    }

    /// Tells the trackers of a noise that is about to come.
    pub fn raise_noise(&mut self, least: &[f32]) {
        self.methods.raise_noise(least);
    }
}
