//! The command line. Sound flags are the plugin's parameter ids, with hyphens.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::builder::{
    BoolishValueParser, PossibleValue, PossibleValuesParser, RangedU64ValueParser, TypedValueParser,
};
use clap::error::{ContextKind, ErrorKind};
use clap::{ArgAction, Args, Parser};
use stillvoice::dsp::{Choice, GainRule, Latency, Listen, Mode, ProfileMode, Settings};

use crate::audio::Container;
use crate::folder::SAME_FORMAT;

/// Removes background noise from recordings of a voice.
#[derive(Parser)]
#[command(name = "stillvoice", version)]
pub enum Command {
    /// Denoise a file, several, or every recording in a folder
    Denoise(Box<DenoiseArgs>),
    /// Denoise a built-in synthetic take, and write the audio and a plot to a new folder
    Demo,
}

#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    override_usage = "stillvoice denoise [OPTIONS] <IN> <OUT>\n       stillvoice denoise [OPTIONS] <IN>... <FOLDER>"
)]
pub struct DenoiseArgs {
    /// Recordings, videos or a folder, and last the output: a file, whose ending names its format,
    /// or a folder. - is a WAV stream on standard input or output
    #[arg(value_name = "PATH", required = true, num_args = 1..)]
    pub paths: Vec<PathBuf>,
    /// What to write into a folder: an ending, or each input's own [default: WAV and FLAC stay, and the rest become WAV]
    #[arg(long, ignore_case = true, value_parser = PossibleValuesParser::new(Container::endings().chain([SAME_FORMAT])))]
    pub format: Option<String>,
    /// Which audio track to denoise, counted from 1 [default: the first]
    #[arg(long, value_name = "NUMBER", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    pub track: Option<usize>,

    /// The method
    #[arg(long, ignore_case = true, value_parser = choice::<Mode>(), default_value = Mode::IDS[0])]
    mode: Mode,
    /// How a frequency's SNR becomes its gain
    #[arg(long, ignore_case = true, value_parser = choice::<GainRule>(), default_value = GainRule::IDS[0])]
    gain_rule: GainRule,
    /// The most that any frequency is turned down, 0 to 60 dB
    #[arg(long, value_name = "DB", value_parser = within(Settings::REDUCTION_DB), default_value_t = Settings::default().reduction_db)]
    reduction: f32,
    /// The noise estimate's memory in pauses, 0.5 to 0.999
    #[arg(long, value_name = "BETA", value_parser = within(Settings::BETA), default_value_t = Settings::default().beta_silence)]
    beta_silence: f32,
    /// The noise estimate's memory during speech, 0.5 to 0.999
    #[arg(long, value_name = "BETA", value_parser = within(Settings::BETA), default_value_t = Settings::default().beta_speech)]
    beta_speech: f32,
    /// The SNR estimate's memory, 0.8 to 0.999
    #[arg(long, value_name = "ETA", value_parser = within(Settings::SNR_SMOOTHING), default_value_t = Settings::default().snr_smoothing)]
    snr_smoothing: f32,
    /// Where the noise estimate comes from [default: track, or hold with --noise-from]
    #[arg(long, ignore_case = true, value_parser = choice::<ProfileMode>())]
    noise_profile: Option<ProfileMode>,
    /// Learn the noise from a recording of the room alone
    #[arg(long, value_name = "FILE")]
    pub noise_from: Option<PathBuf>,
    /// Write the denoised signal, or what was taken away
    #[arg(long, ignore_case = true, value_parser = choice::<Listen>(), default_value = Listen::IDS[0])]
    listen: Listen,
    /// Give all channels the same gains
    #[arg(long, value_name = "on|off", action = ArgAction::Set, num_args = 0..=1, default_value = "off", default_missing_value = "on", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    stereo_link: bool,
    /// Find steady tones, such as mains hum, and subtract them. Not in Classic
    #[arg(long, value_name = "on|off", action = ArgAction::Set, num_args = 0..=1, default_value = "on", default_missing_value = "on", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    hum: bool,
    /// Write the input as it is
    #[arg(long, value_name = "on|off", action = ArgAction::Set, num_args = 0..=1, default_value = "off", default_missing_value = "on", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    bypass: bool,
    /// Sound as the plugin does at this latency; the output is aligned with the input in each
    #[arg(long, ignore_case = true, value_parser = choice::<Latency>(), default_value = Latency::IDS[0])]
    latency: Latency,

    /// Write the speech flag and levels of each frame
    #[arg(long, value_name = "FILE.csv")]
    pub trace: Option<PathBuf>,
    /// Write the noise spectrum of each frame
    #[arg(long, value_name = "FILE.csv")]
    pub noise_trace: Option<PathBuf>,
    /// Draw spectrograms before and after, with the speech flag
    #[arg(long, value_name = "FILE.png")]
    pub plot: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    pub force: bool,
}

impl DenoiseArgs {
    pub fn settings(&self) -> Settings {
        let implied =
            if self.noise_from.is_some() { ProfileMode::Hold } else { ProfileMode::Track };
        let mut settings = Settings::default();
        settings.mode = self.mode;
        settings.gain_rule = self.gain_rule;
        settings.reduction_db = self.reduction;
        settings.beta_silence = self.beta_silence;
        settings.beta_speech = self.beta_speech;
        settings.snr_smoothing = self.snr_smoothing;
        settings.noise_profile = self.noise_profile.unwrap_or(implied);
        settings.listen = self.listen;
        settings.stereo_link = self.stereo_link;
        settings.bypass = self.bypass;
        settings.latency = self.latency;
        settings.hum = self.hum;
        settings
    }
}

/// The gain rules may leave out "mmse-".
fn choice<T: Choice + Send + Sync>() -> impl TypedValueParser<Value = T> {
    let values =
        || T::IDS.iter().map(|&id| PossibleValue::new(id).aliases(id.strip_prefix("mmse-")));
    PossibleValuesParser::new(values())
        .map(move |text| T::ALL[values().position(|value| value.matches(&text, true)).unwrap_or(0)])
}

fn within(range: RangeInclusive<f32>) -> impl Fn(&str) -> Result<f32, String> + Clone {
    move |text| {
        let number = text.trim().parse().ok().filter(|number| range.contains(number));
        number
            .ok_or_else(|| format!("it must be a number from {} to {}", range.start(), range.end()))
    }
}

/// Exits on a mistake. A bad value gets one line, like every other refusal.
pub fn parse() -> Command {
    // Windows leaves *.wav for the program to expand.
    Command::try_parse_from(wild::args_os()).unwrap_or_else(|error| {
        if !matches!(error.kind(), ErrorKind::ValueValidation | ErrorKind::InvalidValue) {
            error.exit();
        }
        let choices = error
            .get(ContextKind::ValidValue)
            .map(ToString::to_string)
            .filter(|list| !list.is_empty());
        let choices = choices.map(|list| format!(": it must be one of {list}")).unwrap_or_default();
        eprintln!("{}{choices}", error.to_string().lines().next().unwrap_or_default());
        std::process::exit(error.exit_code())
    })
}
