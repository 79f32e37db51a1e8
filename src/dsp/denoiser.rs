//! The engine as callers see it: blocks of any size in, the same samples one frame later out.

use realfft::RealFftPlanner;

use super::chain::Chain;
use super::channel::Channel;
use super::error::Error;
use super::frame::{Detection, Frame};
use super::grid::Grid;
use super::mix::Mix;
use super::profile::NoiseProfile;
use super::settings::{ProfileMode, Settings};
use super::stft::{Stft, mean_periodogram};
use super::{MOST_CHANNELS, SAMPLE_RATES};

/// A streaming voice denoiser for one sample rate and channel count.
///
/// Processing, resetting and changing settings neither allocate nor lock.
/// The output does not depend on how the stream is cut into blocks.
pub struct Denoiser {
    grid: Grid,
    settings: Settings,
    stft: Stft,
    channels: Vec<Channel>,
    /// One a channel. While the channels are linked, only the first runs.
    chains: Vec<Chain>,
    /// What Learn or Hold has kept, as it was made. The chains hold it on this grid.
    profile: NoiseProfile,
    profile_changed: bool,
    mix: Mix,
    power: Vec<f32>,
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
        let grid = Grid::new(sample_rate);
        let mut planner = RealFftPlanner::new();
        Ok(Self {
            grid,
            settings: Settings::default(),
            stft: Stft::new(&mut planner, grid),
            channels: (0..channels).map(|_| Channel::new(grid)).collect(),
            chains: (0..channels).map(|_| Chain::new(&mut planner, grid)).collect(),
            profile: NoiseProfile::with_room_for(channels.max(2)),
            profile_changed: false,
            mix: Mix::new(sample_rate),
            power: vec![0.0; grid.bins()],
            position: 0,
        })
    }

    /// The delay in samples: one frame, about 32 ms, whatever the settings.
    pub fn latency(&self) -> usize {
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
            self.mix.jump_to(&new);
        } else {
            self.mix.fade_to(&new);
        }
        if new.stereo_link != old.stereo_link {
            if let [first, others @ ..] = &mut self.chains[..]
                && old.stereo_link
            {
                others.iter_mut().for_each(|chain| chain.copy_from(first));
            }
            self.render_profile();
        }
        let stages = |s: Settings| (s.mode, s.gain_rule, s.stereo_link, s.noise_profile);
        for chain in &mut self.chains {
            if stages(new) != stages(old) {
                chain.glide.cross_over();
            }
            if new.noise_profile != ProfileMode::Learn {
                chain.held.restart_learning();
            }
        }
    }

    /// Starts a new stream. The settings and a learned noise profile stay.
    pub fn reset(&mut self) {
        self.channels.iter_mut().for_each(Channel::reset);
        self.chains.iter_mut().for_each(Chain::reset);
        self.mix.jump_to(&self.settings);
        self.position = 0;
    }

    /// Denoises one block in place, a slice a channel.
    ///
    /// The block is as long as its shortest slice. Slices beyond the channel count are left
    /// alone. NaN, infinity and samples beyond ±65536 count as zero.
    pub fn process(&mut self, block: &mut [impl AsMut<[f32]>]) {
        self.process_observed(block, |_| {});
    }

    /// Like [`process`](Self::process), and shows each completed frame to `observer`.
    pub fn process_observed(
        &mut self,
        block: &mut [impl AsMut<[f32]>],
        mut observer: impl FnMut(&Frame),
    ) {
        let hop = self.grid.hop();
        let used = block.iter_mut().take(self.channels.len());
        let length = used.map(|samples| samples.as_mut().len()).min().unwrap_or(0);
        let mut done = 0;
        while done < length {
            let offset = (self.position % hop as u64) as usize;
            let count = (hop - offset).min(length - done);
            for (channel, samples) in self.channels.iter_mut().zip(block.iter_mut()) {
                let samples = &mut samples.as_mut()[done..done + count];
                let (dry, wet) = channel.exchange(offset, samples);
                self.mix.write(dry, wet, samples);
            }
            self.mix.advance(count);
            self.position += count as u64;
            done += count;
            if offset + count == hop {
                self.process_frame(&mut observer);
            }
        }
    }

    fn process_frame(&mut self, observer: &mut dyn FnMut(&Frame)) {
        let group_size = if self.settings.stereo_link { self.channels.len() } else { 1 };
        let groups = self.channels.chunks_mut(group_size).zip(&mut self.chains);
        for (index, (group, chain)) in groups.enumerate() {
            group.iter_mut().for_each(|channel| channel.analyse(&mut self.stft));
            mean_periodogram(group.iter().map(Channel::spectrum), &mut self.power);
            // A frame that is half digital silence says nothing about the noise: it changes no
            // state and gets the last gains.
            let detection = if group.iter().any(Channel::is_sounding) {
                chain.process(&self.power, &self.settings)
            } else {
                Detection::default()
            };
            let gains = chain.glide.gains();
            group.iter_mut().for_each(|channel| channel.synthesise(&mut self.stft, gains));
            observer(&Frame {
                centre: self.position - self.grid.hop() as u64,
                channel: index,
                detection,
                power: &self.power,
                noise: chain.noise(),
                gains,
            });
        }
        self.keep_profile();
    }

    /// What Learn or Hold has kept; empty if neither has.
    pub fn noise_profile(&self) -> &NoiseProfile {
        &self.profile
    }

    /// Replaces the kept profile with one from any sample rate and channel count.
    ///
    /// Set [`ProfileMode::Hold`] first to use it at once. This allocates only for a profile of
    /// more than two channels that has more channels than the engine.
    pub fn set_noise_profile(&mut self, profile: &NoiseProfile) {
        self.profile.copy_from(profile);
        self.profile_changed = false;
        for chain in &mut self.chains {
            chain.held.replace(!profile.is_empty(), self.settings.noise_profile);
        }
        self.render_profile();
    }

    /// Whether Learn or Hold has changed the profile since the last call.
    pub(crate) fn take_profile_changed(&mut self) -> bool {
        std::mem::take(&mut self.profile_changed)
    }

    fn render_profile(&mut self) {
        let apart = !self.settings.stereo_link && self.profile.spectra().len() == self.chains.len();
        for (index, chain) in self.chains.iter_mut().enumerate() {
            if let Some(noise) = chain.held.noise_mut() {
                self.profile.render(apart.then_some(index), self.grid, noise);
            }
        }
    }

    fn keep_profile(&mut self) {
        let running = if self.settings.stereo_link { 1 } else { self.chains.len() };
        let chains = &mut self.chains[..running];
        if chains.iter_mut().fold(false, |changed, chain| chain.held.take_changed() | changed) {
            self.profile.clear();
            for noise in chains.iter().filter_map(|chain| chain.held.noise()) {
                self.profile.push(self.grid, noise);
            }
            self.profile_changed = true;
        }
    }
}
