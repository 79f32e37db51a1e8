//! The measurements as they are shown: smoothed while audio runs, and falling when it stops.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

use super::floor::{Floor, power_db};
use super::spectrogram::Spectrogram;
use crate::controls::meters::MeterReader;
use crate::dsp::common::grid::hops;
use crate::dsp::{Detection, Hum, Repairs, Settings};

pub const HISTORY_SECONDS: f32 = 10.0;
pub const HISTORY_LENGTH: usize = hops(HISTORY_SECONDS) as usize;
/// The bottom of the level meters and of the spectrum, in dBFS.
pub const LEVEL_FLOOR_DB: f32 = -60.0;
pub const SPECTRUM_FLOOR_DB: f32 = -110.0;
/// With no sounding frame for this long, the host has stopped. Longer than a host's largest block.
const STOPPED_AFTER_SECONDS: f64 = 0.4;
/// The lamp stays lit this long, so that it does not blink between syllables.
const LAMP_HOPS: usize = hops(0.1) as usize;
/// A sidechain counts as heard for this long after a peak above this magnitude, which is −80 dBFS.
const SIDECHAIN_SECONDS: f64 = 3.0;
const SIDECHAIN_PEAK: f32 = 1e-4;
const FALL_DB_PER_SECOND: f32 = 60.0;
const SMOOTHING_SECONDS: f32 = 0.08;

/// Peaks in dBFS.
#[derive(Clone, Copy)]
pub struct Level {
    pub db: f32,
    /// The highest since the window opened or the meter was clicked.
    pub held_db: f32,
}

pub struct Display {
    /// Oldest first.
    pub history: VecDeque<Detection>,
    pub repairs: VecDeque<Repairs>,
    /// Input, noise and output: power a bin.
    pub spectra: [Vec<f32>; 3],
    /// `None` until there has been sound.
    pub spectrogram: Option<Spectrogram>,
    pub hum: Vec<Hum>,
    /// Input and output.
    pub levels: [Level; 2],
    pub floor: Floor,
    /// What `floor` was measured with.
    settings: Settings,
    pub hears_sidechain: bool,
    pub reduction_db: f32,
    pub running: bool,
    /// Seconds on egui's clock.
    last_sound: f64,
    last_sidechain: f64,
    last_update: f64,
    latest_reduction_db: f32,
}

impl Default for Display {
    fn default() -> Self {
        Self {
            history: VecDeque::with_capacity(HISTORY_LENGTH),
            repairs: VecDeque::with_capacity(HISTORY_LENGTH),
            spectra: Default::default(),
            spectrogram: None,
            hum: Vec::new(),
            levels: [Level { db: LEVEL_FLOOR_DB, held_db: LEVEL_FLOOR_DB }; 2],
            floor: Floor::default(),
            settings: Settings::default(),
            hears_sidechain: false,
            reduction_db: 0.0,
            running: false,
            last_sound: f64::NEG_INFINITY,
            last_sidechain: f64::NEG_INFINITY,
            last_update: 0.0,
            latest_reduction_db: 0.0,
        }
    }
}

impl Display {
    pub fn hears_speech(&self) -> bool {
        self.running && self.history.iter().rev().take(LAMP_HOPS).any(|detection| detection.speech)
    }

    /// Returns whether anything will still move without new audio.
    pub fn update(
        &mut self,
        meters: &mut MeterReader,
        settings: Settings,
        context: &egui::Context,
    ) -> bool {
        let now = context.input(|input| input.time);
        let elapsed = ((now - self.last_update) as f32).clamp(0.0, 0.25);
        self.last_update = now;
        if std::mem::replace(&mut self.settings, settings) != settings {
            self.floor = Floor::default();
        }
        while let Ok(reading) = meters.readings.pop() {
            if reading.detection != Detection::default() {
                self.last_sound = now;
                // The paper's flag flickers in noise, so there the level alone finds the pauses.
                self.floor.add(&reading, reading.detection.speech && !settings.mode.is_published());
                self.latest_reduction_db = power_db(reading.power_in) - power_db(reading.power_out);
                if self.history.len() == HISTORY_LENGTH {
                    self.history.pop_front();
                    self.repairs.pop_front();
                }
                self.history.push_back(reading.detection);
                self.repairs.push_back(reading.repairs);
                let empty = || Spectrogram::new(context, HISTORY_LENGTH);
                self.spectrogram.get_or_insert_with(empty).add(&reading.column);
            }
        }
        self.running = now - self.last_sound < STOPPED_AFTER_SECONDS;

        let fall_db = FALL_DB_PER_SECOND * elapsed;
        let shared = &meters.shared;
        for (level, peak) in self.levels.iter_mut().zip(&shared.peaks) {
            let db = power_db(peak.swap(0.0, Relaxed).powi(2));
            level.db = db.max(level.db - fall_db).max(LEVEL_FLOOR_DB);
            level.held_db = level.held_db.max(db);
        }
        if shared.sidechain_peak.swap(0.0, Relaxed) > SIDECHAIN_PEAK {
            self.last_sidechain = now;
        }
        self.hears_sidechain = now - self.last_sidechain < SIDECHAIN_SECONDS;

        if self.running {
            let step = 1.0 - (-elapsed / SMOOTHING_SECONDS).exp();
            self.reduction_db += step * (self.latest_reduction_db - self.reduction_db);
            let latest = meters.spectra.read();
            self.hum = latest.hum.iter().flatten().copied().collect();
            for (shown, powers) in
                self.spectra.iter_mut().zip([&latest.input, &latest.noise, &latest.output])
            {
                shown.resize(latest.bins, 0.0);
                shown
                    .iter_mut()
                    .zip(powers)
                    .for_each(|(shown, power)| *shown += step * (power - *shown));
            }
        } else {
            self.reduction_db = (self.reduction_db - fall_db).max(0.0);
            let fall = 10f32.powf(-fall_db / 10.0);
            self.spectra.iter_mut().flatten().for_each(|power| *power *= fall);
            if self.spectra.iter().flatten().all(|&power| power_db(power) < SPECTRUM_FLOOR_DB) {
                self.spectra.iter_mut().for_each(Vec::clear);
                self.hum.clear();
            }
        }
        self.running
            || !self.spectra[0].is_empty()
            || self.reduction_db > 0.0
            || self.hears_sidechain
            || self.levels.iter().any(|level| level.db > LEVEL_FLOOR_DB)
    }
}
