//! From spectra to the gains that the audio gets, for one channel or for all linked ones.

use educe::Educe;
use realfft::RealFftPlanner;

use super::frame::Detection;
use super::framing::channel::Channel;
use super::framing::grid::Grid;
use super::framing::stft::mean_periodogram;
use super::framing::turns::Turn;
use super::glide::GainGlide;
use super::mode::Input;
use super::profile::HeldNoise;
use super::settings::{Mode, Settings};
use super::standby::Modes;

/// `clone_from` does not allocate, so it serves to reset a chain and to go on from another.
#[derive(Educe)]
#[educe(Clone)]
pub struct Chain {
    pub modes: Modes,
    pub glide: GainGlide,
    /// The last frame's periodogram, and what the detector made of it.
    pub power: Vec<f32>,
    pub detection: Detection,
}

impl Chain {
    pub fn new(planner: &mut RealFftPlanner<f32>, grid: Grid) -> Self {
        Self {
            modes: Modes::new(planner, grid),
            glide: GainGlide::new(grid.bins()),
            power: vec![0.0; grid.bins()],
            detection: Detection::default(),
        }
    }

    /// Takes the channels' analysed frame and leaves its gains in `glide`.
    pub fn process(
        &mut self,
        channels: &[Channel],
        turn: Turn,
        settings: &Settings,
        held: &mut HeldNoise,
    ) {
        mean_periodogram(channels.iter().map(Channel::spectrum), &mut self.power);
        let (modes, power) = (&mut self.modes, &self.power[..]);
        // A frame that is partly digital silence says nothing about the noise: it changes no state
        // and gets the last gains. So do later turns, until a first one has started the trackers.
        if !(channels.iter().any(Channel::is_sounding) && (turn.is_first() || modes.have_started()))
        {
            self.detection = Detection::default();
            return;
        }
        let mut input = Input { power, turn, settings, noise_is_held: false };
        if turn.is_first()
            && let Some(noise) = held.update(settings.noise_profile, power)
        {
            modes.set_noise(noise);
            input.noise_is_held = true;
        }
        modes.keep_ready(input);
        let estimate = match settings.mode {
            Mode::Classic => modes.classic.process(input),
            Mode::Adaptive => modes.adaptive.process(input, settings.reduction_db),
            Mode::Neural => modes.neural.process(input, channels, &mut modes.adaptive),
        };
        self.glide.update(&estimate.gains, settings);
        self.detection = estimate.detection;
        if turn.is_first() && modes.have_settled() {
            held.note_tracked(modes.noise(settings.mode));
        }
    }
}
