//! What follows from the settings: the framing, the delay, and which stages run. It is worked out
//! here alone, so that no stage needs to know the mode.

use super::choice::Choice;
use super::curve::Curve;
use super::values::{Latency, Mode, ProfileMode, Settings};
use crate::dsp::common::grid::Grid;
use crate::dsp::common::subframe::MOST_SUBFRAMES;
use crate::dsp::common::windows::WindowPair;

/// Frames that the refiner sees after the one that it judges: 64 ms.
pub const AHEAD: usize = 4;

/// How the stream is cut into frames. Lengths are in samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Framing {
    /// Frames in 16 ms.
    pub subframes: usize,
    /// From one frame to the next.
    pub hop: usize,
    /// Frames by which the rendering is behind the analysis.
    pub ahead: usize,
    /// From a sample going in to its coming out.
    pub delay: usize,
}

/// Where the a priori SNR comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PriorEstimator {
    /// The paper's, on the paper's noise tracker. The other two are on Adaptive's tracker.
    DecisionDirected,
    /// Decision-directed, and smoothed in the cepstrum.
    Cepstral,
    /// The network, which reads the cepstral estimate and also gives the speech flag.
    Network,
}

/// What follows from some settings: which stages run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    /// For the numbers that each stage reads.
    pub(crate) settings: Settings,
    pub(crate) framing: Framing,
    /// Samples for which the output may go on after the input has stopped.
    pub(crate) tail: usize,
    pub(crate) windows: WindowPair,
    /// For synthesis while the gains crossfade, which would make a Hamming window tick.
    pub(crate) crossfade_windows: WindowPair,
    pub(crate) removes_dc: bool,
    pub(crate) removes_hum: bool,
    /// De-click from 0 to 1. It and De-clip need what Studio's delay lets them see ahead.
    pub(crate) declick: f32,
    pub(crate) declips: bool,
    pub(crate) breaths_db: f32,
    pub(crate) prior: PriorEstimator,
    /// For the a priori SNR, or in any mode to tell Learn when someone speaks.
    pub(crate) runs_network: bool,
    /// Whether the refiner corrects that network, and how much of the room it takes out, from 0 to 1.
    pub(crate) refines: bool,
    pub(crate) dries: f32,
    /// How far the cepstral estimate is to take pauses down, in dB.
    pub(crate) pause_depth_db: f32,
    /// Whether the cepstral estimate is raised for an "s".
    pub(crate) restores_sibilants: bool,
    /// Strength from −1 to 1, where 0 is neutral, and De-reverb from 0 to 1.
    pub(crate) strength: f32,
    pub(crate) dereverb: f32,
    pub(crate) removes_bleed: bool,
    /// Whether the frames before the first estimate get the gain floor, or pass as they are.
    pub(crate) starts_at_floor: bool,
    /// Whether two unlinked channels share the gains of one and the same sound.
    pub(crate) keeps_stereo_image: bool,
    /// Whether synthesis moves some of the gains' response from the future to the past.
    pub(crate) has_causal_weighting: bool,
}

impl Mode {
    pub(crate) fn has_network(self) -> bool {
        self == Mode::Neural
    }

    /// Whether it is the paper and nothing more.
    pub(crate) fn is_published(self) -> bool {
        self == Mode::Classic
    }
}

impl Settings {
    /// With every control that decides the delay as `other` has it.
    pub fn with_framing_of(self, other: &Self) -> Self {
        Self { latency: other.latency, look_ahead: other.look_ahead, ..self }
    }

    /// For a stream whose mode never changes: with Look-ahead off where it would only delay.
    pub fn without_idle_delay(self) -> Self {
        Self { look_ahead: Plan::of(self).refines, ..self }
    }
}

impl Plan {
    /// The stages that run do not depend on the sample rate.
    pub fn of(settings: Settings) -> Self {
        Self::new(Grid::new(48e3), settings)
    }

    /// Whether the stages that the paper lacks take any noise out of what is heard.
    pub fn runs_added_stages(&self) -> bool {
        !self.settings.mode.is_published()
            && self.settings.reduction_db > 0.0
            && !self.settings.bypass
    }

    /// Whether Hum Removal is heard.
    pub fn takes_out_hum(&self) -> bool {
        self.removes_hum && self.runs_added_stages()
    }

    /// Whether Bleed is heard.
    pub fn takes_out_bleed(&self) -> bool {
        self.removes_bleed && self.runs_added_stages()
    }

    /// Whether instruments count as noise, as they do for the network.
    pub fn takes_out_music(&self) -> bool {
        self.prior == PriorEstimator::Network && self.runs_added_stages()
    }

    /// Whether De-clip is heard.
    pub fn rebuilds_peaks(&self) -> bool {
        self.declips && !self.settings.bypass
    }

    pub(crate) fn new(grid: Grid, settings: Settings) -> Self {
        let subframes = match settings.latency {
            Latency::Studio => 1,
            Latency::Live => 4,
            Latency::Monitor => MOST_SUBFRAMES,
        };
        let hop = grid.hop_with(subframes);
        let prior = match settings.mode {
            Mode::Classic => PriorEstimator::DecisionDirected,
            Mode::Adaptive => PriorEstimator::Cepstral,
            Mode::Neural => PriorEstimator::Network,
        };
        let is_published = settings.mode.is_published();
        let has_network = settings.mode.has_network();
        let runs_network = has_network || settings.noise_profile == ProfileMode::Learn;
        let smooth_windows =
            if subframes == 1 { WindowPair::HammingHann } else { WindowPair::LowDelay(subframes) };
        let repairs = !is_published && subframes == 1;
        // The mode can be automated, so it must not move the delay.
        let ahead = if settings.look_ahead && subframes == 1 { AHEAD } else { 0 };
        let refines = has_network && ahead > 0;
        let dereverb = if is_published { 0.0 } else { settings.dereverb / 100.0 };
        // A sample is whole once both of the synthesis windows over it have been added.
        let delay = (2 + ahead) * hop;
        Self {
            settings,
            framing: Framing { subframes, hop, ahead, delay },
            // The gains spread the last sample over a frame.
            tail: delay + grid.frame_length,
            windows: if is_published && subframes == 1 {
                WindowPair::Hamming
            } else {
                smooth_windows
            },
            crossfade_windows: smooth_windows,
            removes_dc: !is_published && settings.reduction_db > 0.0,
            removes_hum: settings.hum && !is_published,
            declick: if repairs { settings.declick / 100.0 } else { 0.0 },
            declips: settings.declip && repairs,
            breaths_db: if is_published { 0.0 } else { settings.breaths_db },
            prior,
            runs_network,
            refines,
            dries: dereverb,
            // The network was trained on the cepstral estimate without these two.
            pause_depth_db: if runs_network { 0.0 } else { Curve::of(&settings).deepest_db() },
            restores_sibilants: !runs_network,
            strength: if is_published { 0.0 } else { settings.strength / 50.0 - 1.0 },
            // In front of the refiner the statistical stage adds nothing.
            dereverb: if refines { 0.0 } else { dereverb },
            removes_bleed: settings.bleed && !is_published,
            starts_at_floor: !is_published,
            keeps_stereo_image: !settings.stereo_link && !is_published,
            // The network was trained with it. The statistical estimates score better without.
            has_causal_weighting: has_network && subframes > 1,
        }
    }

    /// One for each mode and latency, so that memory can be taken for all of them at the start.
    pub(crate) fn all(grid: Grid) -> impl Iterator<Item = Self> {
        let pairs = Mode::ALL.iter().flat_map(|&mode| Latency::ALL.iter().map(move |&l| (mode, l)));
        pairs.map(move |(mode, latency)| {
            Self::new(grid, Settings { mode, latency, look_ahead: true, ..Settings::default() })
        })
    }

    /// Whether the network for breaths and pops runs.
    pub(crate) fn hears_mouth(&self) -> bool {
        self.declick > 0.0 || self.breaths_db > 0.0
    }

    /// Whether no stage is to change the sound.
    pub(crate) fn is_transparent(&self) -> bool {
        self.settings.reduction_db == 0.0 && !self.declips && !self.hears_mouth()
    }

    /// How many of so many channels share one estimate.
    pub(crate) fn group_size(&self, channels: usize) -> usize {
        if self.settings.stereo_link { channels } else { 1 }
    }

    /// Whether the gains would jump on going from `old` to this plan.
    pub(crate) fn changes_gains_from(&self, old: &Self) -> bool {
        let stages = |Self { prior, framing, settings, .. }: Self| {
            (prior, framing, settings.gain_rule, settings.stereo_link, settings.noise_profile)
        };
        stages(*self) != stages(*old)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::PARAMETERS;

    #[test]
    fn no_control_changes_a_framing_that_is_held() {
        let (grid, old) = (Grid::new(48e3), Settings::default());
        for (row, value) in PARAMETERS.iter().flat_map(|row| [0.0, 1.0, 99.0].map(|it| (row, it))) {
            let mut new = old;
            row.set(&mut new, value);
            let [held, before] = [new.with_framing_of(&old), old].map(|it| Plan::new(grid, it));
            assert_eq!(held.framing, before.framing, "{}", row.id);
        }
    }
}
