//! The noise profile's saved form. `docs/architecture.md` describes it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::dsp::NoiseProfile;

const FORMAT_VERSION: u32 = 1;
pub const MOST_CHANNELS: usize = 2;

#[derive(Serialize, Deserialize)]
struct SavedProfile {
    version: u32,
    bin_hz: f32,
    density: Vec<Vec<f32>>,
}

/// `None` if it is malformed or of another version.
pub fn decode(saved: &Value) -> Option<NoiseProfile> {
    let saved = SavedProfile::deserialize(saved).ok()?;
    let readable = saved.version == FORMAT_VERSION && saved.density.len() <= MOST_CHANNELS;
    NoiseProfile::new(saved.bin_hz, &saved.density).ok().filter(|_| readable)
}

pub fn encode(profile: &NoiseProfile) -> Value {
    let density = profile.spectra().map(<[f32]>::to_vec).collect();
    let saved = SavedProfile { version: FORMAT_VERSION, bin_hz: profile.bin_hz(), density };
    // By way of text, which keeps each f32's short form instead of widening it to 17 digits.
    serde_json::to_string(&saved).and_then(|text| text.parse()).unwrap_or_default()
}
