//! The engine as callers see it: blocks of any size in, the same samples two hops later out.

use super::error::Error;
use super::frame::Frame;
use super::framing::clock::Clock;
use super::framing::grid::Grid;
use super::mix::Mix;
use super::pipeline::Pipeline;
use super::profile::{NoiseProfile, ProfileKeeper};
use super::settings::{Latency, Settings};
use super::{MOST_CHANNELS, SAMPLE_RATES};

/// A streaming voice denoiser for one sample rate and channel count.
///
/// Processing, resetting and changing settings neither allocate nor lock.
/// The output does not depend on how the stream is cut into blocks.
pub struct Denoiser {
    grid: Grid,
    settings: Settings,
    /// Its latency is the one in force, which follows the setting once the output has faded out.
    clock: Clock,
    pipeline: Pipeline,
    pub(crate) keeper: ProfileKeeper,
    mix: Mix,
    /// Samples taken since the last reset.
    position: u64,
}

impl Denoiser {
    /// An engine with the default settings, for 8 to 384 kHz and 1 to 32 channels.
    pub fn new(sample_rate: f32, channels: usize) -> Result<Self, Error> {
        if !SAMPLE_RATES.contains(&sample_rate) {
            return Err(Error::SampleRate(sample_rate));
        }
        if !(1..=MOST_CHANNELS).contains(&channels) {
            return Err(Error::Channels(channels));
        }
        let (grid, settings) = (Grid::new(sample_rate), Settings::default());
        Ok(Self {
            grid,
            settings,
            clock: Clock::start(grid, settings.latency),
            pipeline: Pipeline::new(grid, channels),
            keeper: ProfileKeeper::new(grid, channels, &settings),
            mix: Mix::new(sample_rate),
            position: 0,
        })
    }

    /// The delay in samples at the present settings. By default it is one frame, about 32 ms.
    pub fn latency(&self) -> usize {
        self.latency_at(self.settings.latency)
    }

    pub(crate) fn latency_at(&self, latency: Latency) -> usize {
        2 * self.grid.hop_at(latency)
    }

    /// Samples in an analysed frame, about 32 ms at every latency.
    pub fn frame_length(&self) -> usize {
        self.grid.frame_length
    }

    /// Numbers out of range are clamped. Changes glide in, except before the first sample.
    pub fn set_settings(&mut self, settings: Settings) {
        let new = settings.clamped();
        let old = std::mem::replace(&mut self.settings, new);
        if new == old {
            return;
        }
        if self.position == 0 {
            self.start_stream();
        } else {
            self.steer_mix();
        }
        self.pipeline.follow(&old, &new);
        self.keeper.follow(&old, &new);
    }

    /// Starts a new stream. The settings and a learned noise profile stay.
    pub fn reset(&mut self) {
        self.pipeline.reset();
        self.start_stream();
    }

    fn start_stream(&mut self) {
        self.mix.jump_to(&self.settings);
        (self.position, self.clock) = (0, Clock::start(self.grid, self.settings.latency));
    }

    /// The output is silent from the end of one latency until the next has filled its two hops.
    fn steer_mix(&mut self) {
        let is_filling = self.mix.is_silent() && self.clock.frames < 2;
        if self.clock.latency != self.settings.latency {
            self.mix.fade_out();
        } else if !is_filling {
            self.mix.fade_to(&self.settings);
        }
    }

    fn settings_in_force(&self) -> Settings {
        Settings { latency: self.clock.latency, ..self.settings }
    }

    /// Call between two hops.
    fn follow_latency(&mut self) {
        if self.clock.latency != self.settings.latency && self.mix.is_silent() {
            self.pipeline.follow(&self.settings_in_force(), &self.settings);
            self.clock = Clock::start(self.grid, self.settings.latency);
        }
        self.steer_mix();
    }

    /// Denoises one block in place, a slice a channel.
    ///
    /// The block is as long as its shortest slice. Slices beyond the channel count are left
    /// alone. NaN, infinity and samples beyond ±65536 count as zero.
    pub fn process(&mut self, block: &mut [impl AsMut<[f32]>]) {
        self.run(block, None);
    }

    /// Like [`process`](Self::process), and shows `observer` a frame every 16 ms.
    pub fn process_observed(
        &mut self,
        block: &mut [impl AsMut<[f32]>],
        mut observer: impl FnMut(&Frame),
    ) {
        self.run(block, Some(&mut observer));
    }

    fn run(
        &mut self,
        block: &mut [impl AsMut<[f32]>],
        mut observer: Option<&mut dyn FnMut(&Frame)>,
    ) {
        let used = block.iter_mut().take(self.pipeline.channels.len());
        let length = used.map(|samples| samples.as_mut().len()).min().unwrap_or(0);
        let mut done = 0;
        while done < length {
            let count = self.clock.room().min(length - done);
            for (channel, samples) in self.pipeline.channels.iter_mut().zip(block.iter_mut()) {
                let samples = &mut samples.as_mut()[done..done + count];
                let (dry, wet) = channel.exchange(self.clock, samples);
                self.mix.write(dry, wet, samples);
            }
            self.mix.advance(count);
            self.position += count as u64;
            done += count;
            if let Some(turn) = self.clock.advance(count) {
                let settings = self.settings_in_force();
                self.pipeline.process(turn, &settings, &mut self.keeper.held);
                self.keeper.collect();
                if let Some(observer) = observer.as_deref_mut().filter(|_| turn.is_first()) {
                    self.pipeline.report(
                        self.position - self.clock.hop as u64,
                        &settings,
                        observer,
                    );
                }
                self.follow_latency();
            }
        }
    }

    /// What Learn or Hold has kept; empty if neither has.
    pub fn noise_profile(&self) -> &NoiseProfile {
        self.keeper.profile()
    }

    /// Replaces the kept profile with one from any sample rate and channel count.
    ///
    /// Set [`Hold`](super::ProfileMode::Hold) first to use it at once. This allocates only for a profile of
    /// more than two channels that has more channels than the engine.
    pub fn set_noise_profile(&mut self, profile: &NoiseProfile) {
        self.keeper.replace(profile, &self.settings);
    }
}
