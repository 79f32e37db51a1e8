//! The noise profile's saved form. `docs/architecture.md` describes it.

use serde::{Deserialize, Serialize};

use super::spectra::NoiseProfile;
use crate::dsp::common::error::Error;
use crate::dsp::frame::Fundamentals;

const FORMAT_VERSION: u32 = 1;
/// Bytes. More than twice the largest profile, indented.
const LONGEST_TEXT: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
struct Saved {
    version: u32,
    bin_hz: f32,
    density: Vec<Vec<f32>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hum_hz: Option<Vec<f32>>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

impl NoiseProfile {
    /// The profile as the JSON that the plugin saves with a project. An empty one is `null`.
    pub fn to_json(&self) -> String {
        let density = self.spectra().map(<[f32]>::to_vec).collect();
        let hum_hz = self.hum.map(|hum| hum.iter().collect());
        let saved = Saved { version: FORMAT_VERSION, bin_hz: self.bin_hz, density, hum_hz };
        serde_json::to_string(&(!self.is_empty()).then_some(saved)).unwrap_or_default()
    }

    /// Reads what [`to_json`](Self::to_json) wrote, in this or any earlier version.
    ///
    /// ```
    /// use stillvoice::dsp::NoiseProfile;
    ///
    /// let text = r#"{"version":1,"bin_hz":31.25,"density":[[2.3e-7,2.5e-7]]}"#;
    /// assert_eq!(NoiseProfile::from_json(text)?.to_json(), text);
    /// # Ok::<(), stillvoice::dsp::Error>(())
    /// ```
    pub fn from_json(text: &str) -> Result<Self, Error> {
        if text.len() > LONGEST_TEXT {
            return Err(Error::Profile);
        }
        // Some Windows editors start a file with a byte-order mark.
        let text = text.trim_start_matches('\u{feff}');
        match serde_json::from_str(text).map_err(|_| Error::Profile)? {
            None => Ok(Self::default()),
            Some(Versioned { version: FORMAT_VERSION }) => {
                let saved: Saved = serde_json::from_str(text).map_err(|_| Error::Profile)?;
                let hum = saved.hum_hz.map(|all| Fundamentals::default().with(all.into_iter()));
                let mut profile = Self::new(saved.bin_hz, &saved.density)?;
                profile.hum = hum;
                Ok(profile)
            }
            Some(Versioned { version }) => Err(Error::ProfileVersion(version)),
        }
    }
}
