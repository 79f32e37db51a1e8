//! Gathers where a recording is clipped, and whether De-clip has rebuilt it.

use stillvoice::dsp::{Frame, Plan, Settings};

use crate::units::minutes;

/// Flat tops that are less far apart are one place.
const PLACE_SECONDS: f64 = 0.3;

#[derive(Default)]
pub struct ClipLog {
    /// The first and the last clipped frame's centres, in seconds.
    seen: Option<[f64; 2]>,
    places: usize,
    pub is_declipped: bool,
}

impl ClipLog {
    pub fn add(&mut self, frame: &Frame, rate: u32) {
        self.is_declipped |= frame.repairs.is_declipped;
        if frame.repairs.is_clipped {
            let now = frame.centre as f64 / f64::from(rate);
            let [_, last] = self.seen.unwrap_or([f64::NEG_INFINITY; 2]);
            self.places += usize::from(now - last > PLACE_SECONDS);
            self.seen.get_or_insert([now; 2])[1] = now;
        }
    }

    pub fn summary(&self, mut settings: Settings) -> Option<String> {
        let [first, _] = self.seen?;
        let time = minutes(first);
        let places = match self.places {
            1 => format!("at {time}"),
            count => format!("in {count} places, from {time} on"),
        };
        (settings.declip, settings.bypass) = (true, false);
        let remedy = match (self.is_declipped, Plan::of(settings).rebuilds_peaks()) {
            (true, _) => "De-clip has rebuilt the peaks",
            (_, true) => "--declip on rebuilds the peaks",
            _ => "--declip on rebuilds the peaks, in Studio and not in Classic",
        };
        Some(format!("it is clipped {places}; {remedy}"))
    }
}
