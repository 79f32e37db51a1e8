//! From spectra to SNRs: speech detector, noise tracker, a priori SNR. Each method has a folder.
//!
//! The plan names one method. The others' trackers run on standby, so that a switch lets no burst
//! of noise through.

mod adaptive;
mod classic;
mod comb;
mod input;
pub mod neural;
mod profile;
mod snr;
mod stale_level;

use educe::Educe;
use rustfft::FftPlanner;

use super::common::grid::{Grid, hops};
use super::common::subframe::Subframe;
use super::frame::{ChannelFrame, Estimate, Fundamentals, GroupFrame, Hum, mean_periodogram};
use super::settings::{Framing, Plan, PriorEstimator};
use adaptive::Adaptive;
use classic::Classic;
use input::Input;
use neural::{Mouth, Neural};
pub use profile::{HeldNoise, Learning, NoiseProfile, ProfileBank};

/// The trackers have settled after this long.
const SETTLING_HOPS: u64 = hops(1.0) as u64;
/// On standby, Adaptive's tracker sees one frame in this many once it has settled. It cannot go on
/// from Classic's estimate instead, which decays at the low end during speech.
const STANDBY_INTERVAL: u32 = 4;

/// For one channel, or for all linked ones.
#[derive(Educe)]
#[educe(Clone)]
pub struct Estimator {
    classic: Classic,
    adaptive: Adaptive,
    neural: Neural,
    /// `None` while neither Breaths nor De-click needs it.
    mouth: Option<Mouth>,
    /// What the last frame ran with.
    last: Option<(PriorEstimator, Framing)>,
    /// Sounding first subframes so far.
    hops: u64,
}

impl Estimator {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let (classic, adaptive) = (Classic::new(grid), Adaptive::new(planner, grid));
        Self { classic, adaptive, neural: Neural::new(), mouth: None, last: None, hops: 0 }
    }

    pub fn process(
        &mut self,
        channels: &[ChannelFrame],
        frame: &mut GroupFrame,
        subframe: Subframe,
        plan: &Plan,
        held: &mut HeldNoise,
    ) {
        mean_periodogram(channels.iter().map(ChannelFrame::spectrum), &mut frame.power);
        for channel in channels.iter().filter(|channel| channel.is_hum_returning) {
            self.neural.expect_hum(&channel.returning_hum, subframe);
            // A word can pass for a cut, and the trackers would then take from it.
            if plan.removes_hum {
                continue;
            }
            for noise in [self.classic.tracker.noise_mut(), self.adaptive.tracker.noise_mut()] {
                noise
                    .iter_mut()
                    .zip(&channel.returning_hum)
                    .for_each(|(noise, &hum)| *noise = noise.max(hum));
            }
        }
        // A frame that is partly digital silence says nothing about the noise, so it changes no
        // state. Nor do later subframes, until a first one has started the trackers.
        frame.has_estimate = channels.iter().any(|channel| channel.is_sounding)
            && (subframe.is_first() || self.hops > 0);
        if !frame.has_estimate {
            frame.mouth = Default::default();
            frame.starts_in_a_word = self.hops == 0 && adaptive::is_clearly_a_vowel(&frame.power);
            return;
        }
        let mut input = Input { power: &frame.power, subframe, plan, noise_is_held: false };
        if subframe.is_first() {
            let hums = channels.iter().flat_map(|channel| channel.hum.hums());
            held.present_hum = Fundamentals::default().with(hums.map(Hum::fundamental_hz));
            if let Some(noise) =
                held.update(plan.settings.noise_profile, input.power, self.neural.hears_a_voice())
            {
                self.classic.tracker.set_noise(noise);
                self.adaptive.tracker.set_noise(noise);
                input.noise_is_held = true;
            }
            self.track_noise(input);
            let is_classic = plan.prior == PriorEstimator::DecisionDirected;
            frame.noise.copy_from_slice(if is_classic {
                self.classic.tracker.noise()
            } else {
                self.adaptive.tracker.noise()
            });
            if self.hops >= SETTLING_HOPS {
                held.note_tracked(&frame.noise);
            }
            if plan.hears_mouth() {
                let mouth = self.mouth.get_or_insert(Mouth::START);
                frame.mouth = mouth.listen(input.power, channels, &frame.noise);
            } else {
                self.mouth = None;
            }
        }
        self.resume_after_switch(plan);
        self.estimate_snrs(input, channels, &mut frame.estimate);
        if plan.refines {
            self.neural.show(input, &mut frame.network);
        }
    }

    fn track_noise(&mut self, input: Input) {
        self.classic.follow_noise(input);
        let is_on_standby =
            input.plan.prior == PriorEstimator::DecisionDirected && !input.plan.runs_network;
        let interval =
            if is_on_standby && self.hops >= SETTLING_HOPS { STANDBY_INTERVAL } else { 1 };
        if self.hops.is_multiple_of(interval.into()) {
            self.adaptive.follow_noise(input, interval);
        }
        self.hops += 1;
    }

    /// The network reads Adaptive's ξ. During Learn it runs in every mode, for its flag alone.
    fn estimate_snrs(&mut self, input: Input, channels: &[ChannelFrame], out: &mut Estimate) {
        let Plan { prior, runs_network, .. } = *input.plan;
        if prior == PriorEstimator::Cepstral || runs_network {
            self.adaptive.estimate(input, out);
        }
        if runs_network {
            self.neural.listen(input, channels, self.adaptive.tracker.noise(), &out.prior);
        }
        match prior {
            PriorEstimator::DecisionDirected => self.classic.estimate(input, out),
            PriorEstimator::Cepstral => {}
            PriorEstimator::Network => self.neural.estimate(input, out),
        }
    }

    /// A method or a subframe that has been idle remembers an SNR from long ago, which is dropped.
    /// The gains crossfade while it catches up.
    fn resume_after_switch(&mut self, plan: &Plan) {
        let now = (plan.prior, plan.framing);
        if let Some((prior, framing)) = self.last.replace(now).filter(|last| *last != now) {
            self.classic.resume();
            self.neural.resume();
            if prior == PriorEstimator::DecisionDirected || framing != plan.framing {
                self.adaptive.resume();
            }
        }
    }
}
