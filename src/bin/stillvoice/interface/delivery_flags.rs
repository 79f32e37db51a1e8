//! The flags that say how a file is delivered.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::sound_flags::within;
use crate::audio::Quality;
use crate::delivery::{Delivery, Loudness};

/// dBTP. It leaves room for a player's resampling, and is what most platforms ask for.
const USUAL_CEILING: f64 = -1.0;

#[derive(clap::Args)]
#[command(next_help_heading = "Delivery")]
pub struct DeliveryFlags {
    /// Bring each file to this loudness, such as -16 for a podcast [-40 to -5]
    #[arg(long, value_name = "LUFS", value_parser = number_in(-40.0..=-5.0))]
    loudness: Option<f64>,
    /// With --loudness, the limit for the true peak [-20 to 0] [default: -1]
    #[arg(long, value_name = "DBTP", value_parser = number_in(-20.0..=0.0))]
    ceiling: Option<f64>,
    /// The bit rate of a lossy format, such as 64k [default: no lower than the input's]
    #[arg(long, value_name = "RATE", value_parser = bit_rate)]
    bitrate: Option<u32>,
    /// The bit depth of a lossless format [default: the input's]
    #[arg(long, value_parser = PossibleValuesParser::new(["16", "24"]).try_map(|bits| bits.parse::<u32>()))]
    bits: Option<u32>,
    /// Mix the channels down to one, after they are denoised
    #[arg(long)]
    mono: bool,
}

impl DeliveryFlags {
    pub fn checked(&self) -> Result<Delivery> {
        ensure!(self.ceiling.is_none() || self.loudness.is_some(), "--ceiling needs --loudness");
        let ceiling = self.ceiling.unwrap_or(USUAL_CEILING);
        Ok(Delivery {
            loudness: self.loudness.map(|loudness| Loudness { loudness, ceiling }),
            quality: Quality { bit_rate: self.bitrate, bits: self.bits },
            is_mono: self.mono,
        })
    }
}

fn number_in(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    // The minus sign of a web page is another character.
    move |text| within(&range, text.replace('−', "-").parse().ok())
}

/// Takes 64k, 64 or 64000, and gives bits a second.
fn bit_rate(text: &str) -> Result<u32, &'static str> {
    let number = text.trim_end_matches(['k', 'K']).parse::<u32>().ok();
    let is_kilo = |number: u32| number < 6000 || text.ends_with(['k', 'K']);
    let rate =
        number.map(|number| if is_kilo(number) { number.saturating_mul(1000) } else { number });
    rate.filter(|rate| (6000..=2_048_000).contains(rate)).ok_or("it must be from 6k to 2048k")
}
