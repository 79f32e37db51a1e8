//! The measurements as they are shown: smoothed while audio runs, and falling when it stops.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

use crate::controls::meters::MeterReader;
use crate::dsp::common::grid::hops;
use crate::dsp::{Detection, Hum};

pub const HISTORY_SECONDS: f32 = 10.0;
pub const HISTORY_LENGTH: usize = hops(HISTORY_SECONDS) as usize;
/// The bottom of the level meters and of the spectrum, in dBFS.
pub const LEVEL_FLOOR_DB: f32 = -72.0;
pub const SPECTRUM_FLOOR_DB: f32 = -110.0;
/// With no sounding frame for this long, the host has stopped. Longer than a host's largest block.
const STOPPED_AFTER_SECONDS: f64 = 0.4;
/// The lamp stays lit this long, so that it does not blink between syllables.
const LAMP_HOPS: usize = hops(0.1) as usize;
const FALL_DB_PER_SECOND: f32 = 60.0;
const SMOOTHING_SECONDS: f32 = 0.08;

pub struct Display {
    /// Oldest first.
    pub history: VecDeque<Detection>,
    /// Input, noise and output: power a bin.
    pub spectra: [Vec<f32>; 3],
    pub hum: Vec<Hum>,
    pub input_db: f32,
    pub output_db: f32,
    pub reduction_db: f32,
    pub running: bool,
    /// Seconds on egui's clock.
    last_sound: f64,
    last_update: f64,
    latest_reduction_db: f32,
}

impl Default for Display {
    fn default() -> Self {
        Self {
            history: VecDeque::with_capacity(HISTORY_LENGTH),
            spectra: Default::default(),
            hum: Vec::new(),
            input_db: LEVEL_FLOOR_DB,
            output_db: LEVEL_FLOOR_DB,
            reduction_db: 0.0,
            running: false,
            last_sound: f64::NEG_INFINITY,
            last_update: 0.0,
            latest_reduction_db: 0.0,
        }
    }
}

pub fn power_db(power: f32) -> f32 {
    10.0 * power.max(1e-20).log10()
}

impl Display {
    pub fn hears_speech(&self) -> bool {
        self.running && self.history.iter().rev().take(LAMP_HOPS).any(|detection| detection.speech)
    }

    /// Returns whether anything will still move without new audio.
    pub fn update(&mut self, meters: &mut MeterReader, now: f64) -> bool {
        let elapsed = ((now - self.last_update) as f32).clamp(0.0, 0.25);
        self.last_update = now;
        while let Ok(reading) = meters.readings.pop() {
            if reading.detection != Detection::default() {
                self.last_sound = now;
                self.latest_reduction_db = power_db(reading.power_in) - power_db(reading.power_out);
                if self.history.len() == HISTORY_LENGTH {
                    self.history.pop_front();
                }
                self.history.push_back(reading.detection);
            }
        }
        self.running = now - self.last_sound < STOPPED_AFTER_SECONDS;

        let fall_db = FALL_DB_PER_SECOND * elapsed;
        let shared = &meters.shared;
        for (shown, peak) in
            [(&mut self.input_db, &shared.input_peak), (&mut self.output_db, &shared.output_peak)]
        {
            *shown =
                power_db(peak.swap(0.0, Relaxed).powi(2)).max(*shown - fall_db).max(LEVEL_FLOOR_DB);
        }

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
            || self.input_db.max(self.output_db) > LEVEL_FLOOR_DB
    }
}
