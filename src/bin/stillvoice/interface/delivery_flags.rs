//! The flags that say how a file is delivered.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use clap::builder::{BoolishValueParser, PossibleValuesParser, TypedValueParser};

use super::sound_flags::within;
use crate::audio::Quality;
use crate::delivery::{Delivery, Destination, Measure};

/// dBTP. It leaves room for a player's resampling, and is what most platforms ask for.
const USUAL_CEILING: f64 = -1.0;

#[derive(clap::Args)]
#[command(next_help_heading = "Delivery")]
pub struct DeliveryFlags {
    /// A preset, and that destination's format and levels, which are then checked. A flag beside it wins
    #[arg(long = "for", value_name = "NAME", ignore_case = true)]
    pub destination: Option<Destination>,
    /// Bring every talker and every turn to one loudness [default: on for a mix, a podcast or ACX]
    #[arg(long, value_name = "on|off", num_args = 0..=1, default_missing_value = "on")]
    #[arg(value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    level: Option<bool>,
    /// Bring each file to this loudness, such as -16 for a podcast [-40 to -5]
    #[arg(long, value_name = "LUFS", value_parser = number_in(-40.0..=-5.0))]
    loudness: Option<f64>,
    /// With --loudness, --level or a mix, the limit for the true peak [-20 to 0] [default: -1]
    #[arg(long, value_name = "DBTP", value_parser = number_in(-20.0..=0.0))]
    ceiling: Option<f64>,
    /// The sample rate, such as 44100 or 44.1k [default: the input's]
    #[arg(long, value_name = "HZ", value_parser = sample_rate)]
    rate: Option<u32>,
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
    /// `is_mix` is whether several inputs go into one file.
    pub fn checked(&self, is_mix: bool) -> Result<Delivery> {
        let Self { destination, .. } = *self;
        let loudness = self.loudness.or(destination.map(|it| it.loudness(self.mono)));
        let measure = match destination.filter(|_| self.loudness.is_none()) {
            Some(Destination::Acx) => Measure::Rms,
            Some(_) => Measure::Whole,
            None => Measure::Programme,
        };
        let is_spoken = destination.is_some_and(|it| it != Destination::Youtube);
        let levels_turns = self.level.or(is_spoken.then_some(true));
        let is_limited = loudness.is_some() || levels_turns == Some(true) || is_mix;
        ensure!(self.ceiling.is_none() || is_limited, "--ceiling needs --loudness");
        let ceiling = self.ceiling.or(destination.map(Destination::ceiling));
        Ok(Delivery {
            loudness,
            measure,
            ceiling: is_limited.then_some(ceiling.unwrap_or(USUAL_CEILING)),
            levels_turns,
            rate: self.rate,
            quality: Quality { bit_rate: self.bitrate, bits: self.bits },
            is_mono: self.mono,
            destination,
        })
    }
}

/// Takes 44100, 44.1k or 44.1, and gives Hz.
fn sample_rate(text: &str) -> Result<u32, String> {
    let number = text.to_lowercase().trim_end_matches("hz").trim_end_matches('k').parse::<f64>();
    let hz = number.ok().map(|number| if number < 1000.0 { 1000.0 * number } else { number });
    within(&(8000.0..=384_000.0), hz).map(|hz| hz.round() as u32)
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
