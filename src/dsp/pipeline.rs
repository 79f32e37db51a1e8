//! The work of one hop, for all channels: hum canceller, analysis, each chain's gains, synthesis.

use realfft::RealFftPlanner;
use rustfft::FftPlanner;

use super::chain::Chain;
use super::frame::Frame;
use super::framing::channel::Channel;
use super::framing::grid::Grid;
use super::framing::stft::{Stft, mean_periodogram};
use super::framing::turns::{Turn, copy_first, turn_count};
use super::hum::{Canceller, Hum};
use super::image::StereoImage;
use super::math::at_least;
use super::profile::HeldNoise;
use super::settings::{Mode, Settings};

pub struct Pipeline {
    grid: Grid,
    stft: Stft,
    pub channels: Vec<Channel>,
    cancellers: Vec<Canceller>,
    /// One a channel. While the channels are linked, only the first runs.
    chains: Vec<Chain>,
    /// A chain that has heard nothing.
    fresh_chain: Chain,
    image: StereoImage,
    /// Scratch, a value a bin.
    shared_gains: Vec<f32>,
    power_with_hum: Vec<f32>,
    gains_with_hum: Vec<f32>,
}

/// The channels that one chain serves.
fn group_size(channels: usize, settings: &Settings) -> usize {
    if settings.stereo_link { channels } else { 1 }
}

impl Pipeline {
    pub fn new(grid: Grid, channels: usize) -> Self {
        let (planner, complex_planner) = (&mut RealFftPlanner::new(), &mut FftPlanner::new());
        let (fresh_chain, scratch) = (Chain::new(planner, grid), || vec![0.0; grid.bins()]);
        Self {
            grid,
            stft: Stft::new(planner, grid),
            channels: (0..channels).map(|_| Channel::new(grid)).collect(),
            cancellers: (0..channels)
                .map(|_| Canceller::new(planner, complex_planner, grid))
                .collect(),
            chains: vec![fresh_chain.clone(); channels],
            fresh_chain,
            image: StereoImage::START,
            shared_gains: scratch(),
            power_with_hum: scratch(),
            gains_with_hum: scratch(),
        }
    }

    pub fn reset(&mut self) {
        self.channels.iter_mut().for_each(Channel::reset);
        self.cancellers.iter_mut().for_each(Canceller::reset);
        self.chains.iter_mut().for_each(|chain| chain.clone_from(&self.fresh_chain));
        self.image = StereoImage::START;
    }

    /// Makes a change of settings smooth.
    pub fn follow(&mut self, old: &Settings, new: &Settings) {
        if old.stereo_link && !new.stereo_link {
            copy_first(&mut self.chains);
        }
        let stages =
            |s: &Settings| (s.mode, s.gain_rule, s.stereo_link, s.noise_profile, s.latency);
        if stages(new) != stages(old) {
            self.chains.iter_mut().for_each(|chain| chain.glide.cross_over());
        }
    }

    /// Call when every channel's hop is full.
    pub fn process(&mut self, turn: Turn, settings: &Settings, held: &mut [HeldNoise]) {
        let (hop, group_size) =
            (self.grid.hop_at(settings.latency), group_size(self.channels.len(), settings));
        self.stft.select_windows(settings.latency, settings.mode);
        for (channel, canceller) in self.channels.iter_mut().zip(&mut self.cancellers) {
            canceller.set_wanted(settings.removes_hum());
            channel.take_hop(hop, |input, hum| canceller.predict(input, hum));
            channel.analyse(&mut self.stft);
            if settings.removes_hum() && turn.is_first() && channel.is_sounding() {
                canceller.search(channel.spectrum(), hop * turn_count(settings.latency));
            }
        }
        for (index, canceller) in self.cancellers.iter().enumerate() {
            if let Some(hum) = canceller.returning_hum() {
                self.chains[index / group_size].modes.raise_noise(hum);
            }
        }
        for ((group, chain), held) in
            self.channels.chunks(group_size).zip(&mut self.chains).zip(held)
        {
            chain.process(group, turn, settings, held);
        }
        if turn.is_first() {
            self.compare_sides(settings);
        }
        for (index, channel) in self.channels.iter_mut().enumerate() {
            let chain = index / group_size;
            let gains = self.image.gains_of(chain, &self.chains, &mut self.shared_gains);
            let (cover, glide) = (&self.cancellers[index].cover, &self.chains[chain].glide);
            let floor = glide.floor();
            // Classic's synthesis window ticks as gains move, so it waits for them to cross over.
            let must_wait = settings.mode == Mode::Classic && glide.is_crossing_over();
            let windows_of = if must_wait { Mode::Adaptive } else { settings.mode };
            self.stft.select_windows(settings.latency, windows_of);
            let gains = cover.apply(channel.spectrum(), gains, floor, &mut self.gains_with_hum);
            channel.synthesise(&mut self.stft, hop, gains, floor);
        }
    }

    fn compare_sides(&mut self, settings: &Settings) {
        match &self.channels[..] {
            [left, right]
                if !settings.stereo_link
                    && settings.mode != Mode::Classic
                    && left.is_sounding()
                    && right.is_sounding() =>
            {
                let noises = [0, 1].map(|side| self.chains[side].modes.noise(settings.mode));
                self.image.listen([left.spectrum(), right.spectrum()], noises);
            }
            _ => self.image.part(),
        }
    }

    /// Shows each running chain's last frame.
    pub fn report(&mut self, centre: u64, settings: &Settings, observer: &mut dyn FnMut(&Frame)) {
        let group_size = group_size(self.channels.len(), settings);
        let groups = self.channels.chunks_mut(group_size).zip(self.cancellers.chunks(group_size));
        for (index, ((group, cancellers), chain)) in groups.zip(&self.chains).enumerate() {
            let mut power = &chain.power[..];
            let mut gains = self.image.gains_of(index, &self.chains, &mut self.shared_gains);
            if group.iter().any(Channel::has_hum) {
                // The chain has not seen the hum, but the observer is shown the input as it came.
                group.iter_mut().for_each(|channel| channel.analyse_with_hum(&mut self.stft));
                mean_periodogram(group.iter().map(Channel::spectrum), &mut self.power_with_hum);
                overall_gains(
                    power,
                    gains,
                    &self.power_with_hum,
                    chain.glide.floor(),
                    &mut self.gains_with_hum,
                );
                (power, gains) = (&self.power_with_hum, &self.gains_with_hum);
            }
            let found = cancellers.iter().map(Canceller::found);
            let hum = found.max_by_key(|found| Hum::count(found));
            observer(&Frame {
                centre,
                channel: index,
                detection: chain.detection,
                power,
                noise: chain.modes.noise(settings.mode),
                gains,
                hum: hum.unwrap_or_default(),
                #[cfg(any(test, feature = "training"))]
                prior: &chain.modes.adaptive.estimate().prior,
            });
        }
    }
}

/// The gains that would take `whole` to where `gains` take its part `rest`, and `floor` the hum.
fn overall_gains(rest: &[f32], gains: &[f32], whole: &[f32], floor: f32, overall: &mut [f32]) {
    for (((overall, rest), gain), whole) in overall.iter_mut().zip(rest).zip(gains).zip(whole) {
        let hum_share = at_least(1.0 - rest / whole, 0.0);
        *overall = ((1.0 - hum_share) * gain * gain + hum_share * floor * floor).sqrt();
    }
}
