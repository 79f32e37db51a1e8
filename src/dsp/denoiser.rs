//! The engine as callers see it: blocks of any size in, and the same samples out after the delay.

use super::analyse::Clock;
use super::common::error::Error;
use super::common::grid::Grid;
use super::common::{MOST_CHANNELS, checked_channels};
use super::estimate::{Learning, NoiseProfile, ProfileBank};
use super::listen::FoundHum;
use super::mix::Mix;
use super::pipeline::Pipeline;
use super::report::{Frame, Observer};
use super::settings::{Plan, Settings};

const NO_SIDECHAIN: &[&[f32]] = &[];

/// A streaming voice denoiser for one sample rate and channel count.
///
/// Processing, resetting and changing settings neither allocate nor lock.
/// The output does not depend on how the stream is cut into blocks.
pub struct Denoiser {
    grid: Grid,
    /// The plan for the present settings.
    wanted: Plan,
    /// The plan in force. It keeps its latency until the output has faded out.
    plan: Plan,
    clock: Clock,
    pipeline: Pipeline,
    profiles: ProfileBank,
    mix: Mix,
    /// Samples taken since the last reset.
    position: u64,
}

impl Denoiser {
    /// An engine with the default settings, for 8 to 384 kHz and 1 to 32 channels.
    pub fn new(sample_rate: f32, channels: usize) -> Result<Self, Error> {
        Self::with_sidechain(sample_rate, channels, 0)
    }

    /// The same, with up to 32 other microphones for [`Settings::bleed`] to compare with.
    pub fn with_sidechain(
        sample_rate: f32,
        channels: usize,
        sidechain_channels: usize,
    ) -> Result<Self, Error> {
        let (grid, settings) = (Grid::checked(sample_rate)?, Settings::default());
        let channels = checked_channels(channels)?;
        if sidechain_channels > MOST_CHANNELS {
            return Err(Error::Channels(sidechain_channels));
        }
        let plan = Plan::new(grid, settings);
        Ok(Self {
            grid,
            wanted: plan,
            plan,
            clock: Clock::start(plan.framing),
            pipeline: Pipeline::new(grid, channels, sidechain_channels, &plan),
            profiles: ProfileBank::new(grid, channels, &settings),
            mix: Mix::new(sample_rate),
            position: 0,
        })
    }

    /// Whether an engine could be made for this rate and so many channels.
    pub fn check(sample_rate: f32, channels: usize) -> Result<(), Error> {
        Grid::checked(sample_rate).and(checked_channels(channels)).map(drop)
    }

    /// The delay in samples at the present settings. By default it is one frame, about 32 ms.
    /// Look-ahead makes it three.
    pub fn latency(&self) -> usize {
        self.wanted.framing.delay
    }

    /// Samples in an analysed frame, about 32 ms at every latency.
    pub fn frame_length(&self) -> usize {
        self.grid.frame_length
    }

    /// Numbers out of range are clamped. Changes fade in, except before the first sample.
    pub fn set_settings(&mut self, settings: Settings) {
        let old = self.wanted.settings;
        if settings == old {
            return;
        }
        let new = settings.clamped();
        self.wanted = Plan::new(self.grid, new);
        if self.position == 0 {
            self.start_stream();
        } else {
            self.enforce(Plan::new(self.grid, new.with_framing_of(&self.plan.settings)));
            self.steer_mix();
        }
        self.profiles.follow(&old, &new);
    }

    /// Starts a new stream, as after a seek. The settings and a learned noise profile stay, and hum
    /// that has been found is looked for again.
    pub fn reset(&mut self) {
        self.pipeline.reset();
        self.start_stream();
    }

    /// Starts a new stream, in which this hum is looked for. One of another sample rate is ignored.
    pub fn reset_with_hum(&mut self, hum: &FoundHum) {
        self.pipeline.set_hum(hum.at(self.grid.sample_rate));
        self.reset();
    }

    /// Says that the next samples are from another place in the take, as at the end of a loop.
    /// Hum Removal then finds the hum's new phase sooner than it would by itself.
    pub fn note_jump(&mut self) {
        self.pipeline.note_jump();
    }

    /// For training, which needs only what the network reads.
    #[cfg(any(test, feature = "training"))]
    pub(super) fn stop_before_the_network(&mut self) {
        self.wanted.prior = super::settings::PriorEstimator::Cepstral;
        self.wanted.runs_network = false;
        self.start_stream();
    }

    fn start_stream(&mut self) {
        self.start_framing();
        self.mix.jump_to(&self.plan);
        self.position = 0;
    }

    fn start_framing(&mut self) {
        self.enforce(self.wanted);
        self.pipeline.start_framing(&self.plan);
        self.clock = Clock::start(self.plan.framing);
    }

    fn enforce(&mut self, plan: Plan) {
        self.pipeline.follow(&self.plan, &plan);
        self.plan = plan;
    }

    /// The output is silent from the end of one framing until the next has filled its delay.
    fn steer_mix(&mut self) {
        if self.plan.framing != self.wanted.framing {
            self.mix.fade_out();
        } else if !(self.mix.is_silent() && self.clock.is_filling()) {
            self.mix.fade_to(&self.plan);
        }
    }

    /// Call between two hops.
    fn follow_framing(&mut self) {
        if self.plan.framing != self.wanted.framing && self.mix.is_silent() {
            self.start_framing();
        }
        self.steer_mix();
    }

    /// Denoises one block in place, a slice a channel.
    ///
    /// The block is as long as its shortest slice. Slices beyond the channel count are left
    /// alone. NaN, infinity and samples beyond ±65536 count as zero.
    pub fn process(&mut self, block: &mut [impl AsMut<[f32]>]) {
        self.run(block, NO_SIDECHAIN, None);
    }

    /// Like [`process`](Self::process), and shows `observer` a frame every 16 ms.
    pub fn process_observed(
        &mut self,
        block: &mut [impl AsMut<[f32]>],
        mut observer: impl FnMut(&Frame),
    ) {
        self.run(block, NO_SIDECHAIN, Some(&mut observer));
    }

    /// Like [`process_observed`](Self::process_observed), with the same stretch of the other
    /// microphones. Slices or samples that are missing from `sidechain` count as silence.
    pub fn process_with_sidechain(
        &mut self,
        block: &mut [impl AsMut<[f32]>],
        sidechain: &[impl AsRef<[f32]>],
        mut observer: impl FnMut(&Frame),
    ) {
        self.run(block, sidechain, Some(&mut observer));
    }

    pub(crate) fn run(
        &mut self,
        block: &mut [impl AsMut<[f32]>],
        sidechain: &[impl AsRef<[f32]>],
        mut observer: Option<&mut dyn Observer>,
    ) {
        let channels = self.pipeline.channels();
        let used = block.iter_mut().take(channels);
        let length = used.map(|samples| samples.as_mut().len()).min().unwrap_or(0);
        let mut done = 0;
        while done < length {
            let count = self.clock.room().min(length - done);
            for (channel, samples) in block.iter_mut().take(channels).enumerate() {
                let samples = &mut samples.as_mut()[done..done + count];
                let (unprocessed, processed) =
                    self.pipeline.exchange(channel, self.clock.offset, samples, &self.plan);
                self.mix.write(unprocessed, processed, samples);
                observer.iter_mut().for_each(|observer| observer.samples(unprocessed, samples));
            }
            self.pipeline.sidechain.store(self.clock.offset, sidechain, done, count);
            self.mix.advance(count);
            self.position += count as u64;
            done += count;
            if let Some(subframe) = self.clock.advance(count) {
                let held = &mut self.profiles.held;
                self.pipeline.process(subframe, &self.plan, held, observer.is_some());
                self.profiles.collect();
                let is_shown = subframe.is_first() && self.clock.has_rendered();
                if let Some(observer) = observer.as_deref_mut().filter(|_| is_shown) {
                    self.pipeline.report(self.position, observer);
                }
                self.follow_framing();
            }
        }
    }

    /// What Learn or Hold has kept; empty if neither has.
    pub fn noise_profile(&self) -> &NoiseProfile {
        self.profiles.profile()
    }

    /// How far Learn has come. In Hold, how far the Learn just before it came.
    pub fn learning(&self) -> Learning {
        self.profiles.learning()
    }

    /// Replaces the kept profile with one from any sample rate and channel count.
    ///
    /// Set [`Hold`](super::ProfileMode::Hold) first to use it at once. This allocates only for a profile of
    /// more than two channels that has more channels than the engine.
    pub fn set_noise_profile(&mut self, profile: &NoiseProfile) {
        self.profiles.replace(profile, &self.wanted.settings);
    }

    /// Writes what [`Hold`](super::ProfileMode::Hold) would keep if it were set now, in place of
    /// the profile: the tracker's estimate once that has settled, and otherwise an empty profile.
    ///
    /// This allocates only if `tracked` has never held as much.
    pub fn copy_tracked_noise(&self, tracked: &mut NoiseProfile) {
        self.profiles.copy_tracked(tracked);
    }

    /// Takes over what [`copy_tracked_noise`](Self::copy_tracked_noise) gave of another engine.
    /// Call it after [`set_noise_profile`](Self::set_noise_profile).
    pub fn set_tracked_noise(&mut self, tracked: &NoiseProfile) {
        self.profiles.replace_tracked(tracked, &self.wanted.settings);
    }
}
