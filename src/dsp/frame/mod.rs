//! A frame as a value. Each stage reads what the earlier ones have written here, and never the
//! stages themselves. The vectors have a value a bin.

mod hum;
mod network;
mod repair;

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;

use super::common::gain_rule::{GainRule, apply_rule};
use super::common::grid::Grid;
use super::common::math::{POWER_FLOOR, at_least};
use super::network::bands::BANDS;
pub use hum::{Fundamentals, Hum, KnownNoise, MOST_HUMS, Prediction};
pub use network::{NEIGHBOURS, NetworkFrame, TAPPED_BINS, Taps};
pub use repair::{MouthGains, MouthSounds, POP_BINS, Repairs, Revision};

/// All that the stages know of one frame.
#[derive(Educe)]
#[educe(Clone)]
pub struct Frames {
    pub channels: Vec<ChannelFrame>,
    /// One a channel. While the channels are linked, only the first is used.
    pub groups: Vec<GroupFrame>,
    /// The other microphones, while Bleed is on.
    pub sidechain: Vec<SidechainFrame>,
}

#[derive(Educe)]
#[educe(Clone)]
pub struct SidechainFrame {
    pub spectrum: Vec<Complex32>,
    pub power: Vec<f32>,
}

impl Frames {
    pub fn new(grid: Grid, channels: usize, sidechain_channels: usize) -> Self {
        let (spectrum, power) = (vec![Complex32::ZERO; grid.bins()], vec![0.0; grid.bins()]);
        Self {
            channels: vec![ChannelFrame::new(grid); channels],
            groups: vec![GroupFrame::new(grid); channels],
            sidechain: vec![SidechainFrame { spectrum, power }; sidechain_channels],
        }
    }
}

/// How well the predicted echo fits a frame. The two are about equal in the room that was learned.
#[derive(Clone, Copy, Default)]
pub struct EchoFit {
    /// Of the frame with the prediction.
    pub correlation: f32,
    /// Of the prediction.
    pub power: f32,
}

/// One channel's part of a frame.
#[derive(Educe)]
#[educe(Clone)]
pub struct ChannelFrame {
    /// From `hum`: what is subtracted before the analysis.
    pub hum: Prediction,
    /// From `repair`.
    pub repairs: Repairs,
    pub revision: Revision,
    /// From `analyse`. No later stage changes it.
    pub analysed: Vec<Complex32>,
    /// Whether the frame neither started nor ended in digital silence.
    pub is_sounding: bool,
    /// The periodogram of a hum that is coming back: after a cut, or as its removal is switched off.
    pub returning_hum: Vec<f32>,
    pub is_hum_returning: bool,
    /// From `dereverb`: the spectrum less the predicted echo, if `is_dereverberated`.
    pub dereverberated: Vec<Complex32>,
    pub is_dereverberated: bool,
    pub echo_fit: EchoFit,
    /// From `shape`: the gains that `spectrum()` gets, and what of them is for breaths and pops.
    pub gains: Vec<f32>,
    pub mouth_gains: MouthGains,
    /// The group's taps, after the step that compares the channels.
    pub taps: Option<Taps>,
    /// From `refine`: what those add to the lowest bins, after their gains.
    pub tapped: Option<[Complex32; TAPPED_BINS]>,
}

impl ChannelFrame {
    pub fn new(grid: Grid) -> Self {
        Self {
            hum: Prediction::new(grid),
            repairs: Repairs::default(),
            revision: Revision::new(grid),
            analysed: vec![Complex32::ZERO; grid.bins()],
            is_sounding: false,
            returning_hum: vec![0.0; grid.bins()],
            is_hum_returning: false,
            dereverberated: vec![Complex32::ZERO; grid.bins()],
            is_dereverberated: false,
            echo_fit: EchoFit::default(),
            gains: vec![1.0; grid.bins()],
            mouth_gains: MouthGains::NONE,
            taps: None,
            tapped: None,
        }
    }

    /// What is to be denoised.
    pub fn spectrum(&self) -> &[Complex32] {
        if self.is_dereverberated { &self.dereverberated } else { &self.analysed }
    }
}

/// The part of a frame that linked channels share.
#[derive(Educe)]
#[educe(Clone)]
pub struct GroupFrame {
    /// From `estimate`: the channels' mean periodogram, and the noise PSD.
    pub power: Vec<f32>,
    pub noise: Vec<f32>,
    /// False in digital silence, where `estimate` is an earlier frame's.
    pub has_estimate: bool,
    pub estimate: Estimate,
    /// Before the first estimate, whether the frame is clearly a vowel.
    pub starts_in_a_word: bool,
    pub mouth: MouthSounds,
    /// Written only while the refiner runs.
    pub network: NetworkFrame,
    /// From `refine`, which also corrects `estimate`.
    pub taps: Option<Taps>,
    /// From `shape`: the gains before the steps that differ between channels.
    pub gains: Vec<f32>,
    pub mouth_gains: MouthGains,
    /// The least gain that Reduction and its curve allow just now.
    pub floors: Vec<f32>,
    /// The same without the curve, for what is subtracted as a waveform.
    pub floor: f32,
    pub is_crossfading: bool,
}

impl GroupFrame {
    pub fn new(grid: Grid) -> Self {
        Self {
            power: vec![0.0; grid.bins()],
            noise: vec![POWER_FLOOR; grid.bins()],
            has_estimate: false,
            estimate: Estimate::new(grid),
            starts_in_a_word: false,
            mouth: MouthSounds::default(),
            network: NetworkFrame::EMPTY,
            taps: None,
            gains: vec![1.0; grid.bins()],
            mouth_gains: MouthGains::NONE,
            floors: vec![1.0; grid.bins()],
            floor: 1.0,
            is_crossfading: false,
        }
    }
}

/// The speech activity detector's reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// From 0 to 1, and lower in speech: the spectral flatness, or in Neural mode the network's
    /// probability of a pause.
    pub value: f32,
    /// A value under this counts as speech.
    pub threshold: f32,
    /// The flag. Adaptive holds it across the short gaps in a word.
    pub speech: bool,
}

/// What a method makes of a frame.
#[derive(Educe)]
#[educe(Clone)]
pub struct Estimate {
    pub detection: Detection,
    /// The a posteriori SNR γ, and the a priori SNR ξ.
    pub posterior: Vec<f32>,
    pub prior: Vec<f32>,
    /// The gain rule's result for those two, not clamped.
    pub rule_gains: Vec<f32>,
}

impl Estimate {
    pub fn new(grid: Grid) -> Self {
        let [posterior, prior, rule_gains] = [(); 3].map(|()| vec![1.0; grid.bins()]);
        Self { detection: Detection::default(), posterior, prior, rule_gains }
    }

    /// All but the detection, from a network's ln ξ.
    pub fn set_by_band(&mut self, log_prior: [f32; BANDS], rule: GainRule) {
        network::bin_snrs(log_prior, &mut self.prior, &mut self.posterior);
        apply_rule(rule, &self.prior, &self.posterior, &mut self.rule_gains);
    }
}

/// The periodogram |Y|²/N (eq. 5), averaged over the spectra.
pub fn mean_periodogram<'a>(
    spectra: impl ExactSizeIterator<Item = &'a [Complex32]>,
    power: &mut [f32],
) {
    let scale = 1.0 / (2 * (power.len() - 1) * spectra.len()) as f32;
    power.fill(0.0);
    spectra.for_each(|spectrum| add_power(spectrum, scale, power));
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn add_power(spectrum: &[Complex32], scale: f32, power: &mut [f32]) {
    for (power, bin) in power.iter_mut().zip(spectrum) {
        *power = at_least(*power + bin.norm_sqr() * scale, POWER_FLOOR);
    }
}
