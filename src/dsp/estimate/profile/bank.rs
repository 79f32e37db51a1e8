//! Keeps the profile that callers see in step with each estimator's copy on the running grid.

use super::held::{HeldNoise, Slot};
use super::learner::Learning;
use super::spectra::NoiseProfile;
use crate::dsp::common::copy_first;
use crate::dsp::common::grid::Grid;
use crate::dsp::settings::Settings;

/// It outlasts a reset.
pub struct ProfileBank {
    grid: Grid,
    /// One an estimator. While the channels are linked, only the first is used.
    pub held: Vec<HeldNoise>,
    is_linked: bool,
    /// What Learn or Hold has kept, as it was made.
    profile: NoiseProfile,
}

impl ProfileBank {
    pub fn new(grid: Grid, channels: usize, settings: &Settings) -> Self {
        Self {
            grid,
            held: vec![HeldNoise::new(grid.bins()); channels],
            is_linked: settings.stereo_link,
            profile: NoiseProfile::with_room_for(channels.max(2)),
        }
    }

    pub fn profile(&self) -> &NoiseProfile {
        &self.profile
    }

    /// Of the channel that has heard least of the room. One that has heard nothing does not count.
    pub fn learning(&self) -> Learning {
        let all = self.held[..self.running()].iter().map(HeldNoise::learning);
        let sounding = all.filter(|one| one.seconds > 0.0);
        sounding.min_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap_or_default()
    }

    pub fn replace(&mut self, profile: &NoiseProfile, settings: &Settings) {
        self.profile.copy_from(profile);
        self.render();
        self.held.iter_mut().for_each(|held| held.start_over(settings.noise_profile));
    }

    pub fn copy_tracked(&self, tracked: &mut NoiseProfile) {
        let running = self.held[..self.running()].iter();
        tracked.assign(self.grid, running.map(|held| &held.tracked));
    }

    pub fn replace_tracked(&mut self, tracked: &NoiseProfile, settings: &Settings) {
        let slots = self.held.iter_mut().map(|held| &mut held.tracked);
        render(tracked, self.grid, self.is_linked, slots);
        self.held.iter_mut().for_each(|held| held.enter(settings.noise_profile));
        self.collect();
    }

    pub fn follow(&mut self, old: &Settings, new: &Settings) {
        if new.stereo_link != old.stereo_link {
            self.is_linked = new.stereo_link;
            if old.stereo_link {
                copy_first(&mut self.held);
            }
            self.render();
        }
        if new.noise_profile != old.noise_profile {
            self.held.iter_mut().for_each(|held| held.enter(new.noise_profile));
            self.collect();
        }
    }

    /// Takes up what Learn or Hold has changed.
    pub fn collect(&mut self) {
        let running = self.running();
        let held = &mut self.held[..running];
        if held.iter_mut().fold(false, |changed, held| held.take_changed() | changed) {
            self.profile.assign(self.grid, held.iter().map(|held| &held.kept));
        }
    }

    fn running(&self) -> usize {
        if self.is_linked { 1 } else { self.held.len() }
    }

    fn render(&mut self) {
        let slots = self.held.iter_mut().map(|held| &mut held.kept);
        render(&self.profile, self.grid, self.is_linked, slots);
    }
}

/// Each slot gets its own channel's spectrum if the profile has one for each, and else their mean.
fn render<'a>(
    profile: &NoiseProfile,
    grid: Grid,
    is_linked: bool,
    slots: impl ExactSizeIterator<Item = &'a mut Slot>,
) {
    let apart = !is_linked && profile.spectra().len() == slots.len();
    for (index, slot) in slots.enumerate() {
        slot.hum = profile.hum;
        let channel = apart.then_some(index);
        if let Some(noise) = slot.renew(profile.heard(channel).next().is_some()) {
            profile.render(channel, grid, noise);
        }
    }
}
