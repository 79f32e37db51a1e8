//! What the network reads. Each feature is a ratio or its logarithm, so none depends on level.

use multiversion::multiversion;

use super::centroid::Centroids;
use crate::dsp::common::grid::{SPEECH_BAND, memory};
use crate::dsp::common::math::{average, ln, mean_of, within};
use crate::dsp::estimate::stale_level::{QuieterTalker, StaleLevel};
use crate::dsp::network::FEATURES_PER_BAND;
use crate::dsp::network::bands::{BANDS, coverage, gather};

/// The running means against which a band's power is taken.
const LEVEL_MEMORY: f32 = memory(1.5);
const BAND_MEMORY: f32 = memory(0.6);

#[derive(Clone, Copy)]
pub struct Features {
    /// Band by band. Zero in the bands that the sample rate lacks.
    pub values: [[f32; FEATURES_PER_BAND]; BANDS],
    level: f32,
    stale_level: StaleLevel,
    quieter_talker: QuieterTalker,
    last_log_power: [f32; BANDS],
    mean_log_power: [f32; BANDS],
    frames: u32,
}

impl Features {
    pub const START: Self = Self {
        values: [[0.0; FEATURES_PER_BAND]; BANDS],
        level: 0.0,
        stale_level: StaleLevel::FRESH,
        quieter_talker: QuieterTalker::NONE,
        last_log_power: [0.0; BANDS],
        mean_log_power: [0.0; BANDS],
        frames: 0,
    };

    /// `noise` and `prior` are Adaptive's noise PSD and a priori SNR.
    pub fn extract(&mut self, power: &[f32], centroids: &Centroids, noise: &[f32], prior: &[f32]) {
        extract(self, power, centroids, noise, prior);
    }

    /// Raises what is kept of the past, as if a sound with this periodogram had always been there.
    pub fn get_used_to(&mut self, power: &[f32]) {
        self.level = self.level.max(mean_of(&power[SPEECH_BAND], |power| power));
        let log_power = log_bands(power);
        for past in [&mut self.mean_log_power, &mut self.last_log_power] {
            past.iter_mut().zip(log_power).for_each(|(past, new)| *past = past.max(new));
        }
    }
}

#[inline(always)]
fn log_bands(bins: &[f32]) -> [f32; BANDS] {
    let mut bands = [1.0; BANDS];
    gather(bins, &mut bands);
    for band in &mut bands {
        *band = ln(*band);
    }
    bands
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn extract(
    state: &mut Features,
    power: &[f32],
    centroids: &Centroids,
    noise: &[f32],
    prior: &[f32],
) {
    let (log_power, log_noise, log_prior) = (log_bands(power), log_bands(noise), log_bands(prior));
    let frame_level = mean_of(&power[SPEECH_BAND], |power| power);
    if state.stale_level.update(frame_level, state.level) {
        state.frames = 0;
    }
    let noise_level = mean_of(&noise[SPEECH_BAND], |noise| noise);
    if let Some(level) = state.quieter_talker.update(frame_level, noise_level, state.level) {
        state.level = level;
    }
    if state.frames == 0 {
        state.last_log_power = log_power;
    }
    // At the start the running means are plain means of what there is.
    state.frames = state.frames.saturating_add(1);
    let so_far = 1.0 - 1.0 / state.frames as f32;
    state.level = average(state.level, frame_level, so_far.min(LEVEL_MEMORY));
    let log_level = ln(state.level);

    // Offsets and scales bring each feature to about zero mean and unit spread.
    for band in 0..coverage(power.len()).0 {
        let mean = average(state.mean_log_power[band], log_power[band], so_far.min(BAND_MEMORY));
        state.mean_log_power[band] = mean;
        state.values[band] = [
            0.4 * within(log_power[band] - log_noise[band], -5.0, 12.0) - 0.3,
            0.3 * within(log_power[band] - log_level, -16.0, 8.0) + 1.0,
            0.3 * within(log_prior[band], -6.0, 12.0) + 0.5,
            0.5 * within(log_power[band] - state.last_log_power[band], -8.0, 8.0),
            0.4 * within(log_power[band] - mean, -10.0, 10.0),
            2.0 * centroids.central[band] - 1.0,
            2.0 * centroids.late[band],
        ];
    }
    state.last_log_power = log_power;
}
