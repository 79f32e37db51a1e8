//! The command line.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, RangedU64ValueParser};
use clap::error::{ContextKind, ErrorKind};
use clap::{Args, Parser, Subcommand};
use stillvoice::dsp::{Preset, ProfileMode, Settings};
use stillvoice::presets::Found;

use super::delivery_flags::DeliveryFlags;
use super::messages::say;
use super::sound_flags::SoundFlags;
use crate::audio::Container;
use crate::delivery::Destination;
use crate::files::is_standard_stream;
use crate::traces::SidePaths;

/// The value of `--format` for each input's own.
pub const SAME_FORMAT: &str = "same";
/// In dB. With it, steady noise that is 6 dB under the voice ends well under ACX's floor.
const ACX_REDUCTION: f32 = 42.0;

/// Removes background noise from recordings of a voice.
#[derive(Parser)]
#[command(name = "stillvoice", version)]
pub enum Command {
    /// Denoise a file, several or a folder, or mix them into an episode
    Denoise(Box<DenoiseArgs>),
    /// Denoise a built-in synthetic take, and write the audio and a plot to a new folder
    Demo,
    /// Give every app a denoised microphone, through PipeWire on Linux
    #[command(subcommand)]
    Microphone(MicrophoneCommand),
}

#[derive(Subcommand)]
pub enum MicrophoneCommand {
    /// Make the source Stillvoice, now and at each login, or change its settings
    #[command(mut_arg("latency", |flag| flag.default_value("live")))]
    On {
        /// The microphone's name in PipeWire or in the sound settings [default: the one in use, or else the default one]
        #[arg(long, value_name = "NAME")]
        source: Option<String>,
        /// Which of its inputs to take, counted from 1 [default: whichever has the voice]
        #[arg(long, value_name = "NUMBER", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
        input: Option<usize>,
        #[command(flatten)]
        sound: SoundFlags,
    },
    /// Remove all that `on` made
    Off,
    /// Say what runs, from which microphone and how late
    Status,
    /// What the script that `on` writes runs
    #[command(hide = true)]
    Supervise,
}

#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    override_usage = "stillvoice denoise [OPTIONS] <IN>... <OUT>\n       stillvoice denoise [OPTIONS] <IN>... <FOLDER>"
)]
pub struct DenoiseArgs {
    /// Recordings, videos or a folder, and last the output: a file, whose ending names its format,
    /// or a folder. Several inputs and one file are mixed. - is a WAV stream on standard input or output
    #[arg(value_name = "PATH", required = true, num_args = 1..)]
    pub paths: Vec<PathBuf>,
    /// What to write into a folder: an ending, or each input's own [default: WAV and FLAC stay, and the rest become WAV]
    #[arg(long, ignore_case = true, value_parser = PossibleValuesParser::new(Container::endings().into_iter().chain([SAME_FORMAT.into()])))]
    pub format: Option<String>,
    /// Which audio track to denoise, counted from 1, of the inputs that have several [default: the first]
    #[arg(long, value_name = "NUMBER", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    pub track: Option<usize>,

    /// Music that plays alone and as loud as the voice [default: keep; remove for Classic, Singing and ACX]
    #[arg(long, ignore_case = true, value_parser = ["keep", "remove"])]
    music: Option<String>,
    /// Learn the noise from a recording of the room alone, or from a stretch of each input such as
    /// 0:00-0:02, and hold it unless --noise-profile is given
    #[arg(long, value_name = "FILE|FROM-TO")]
    pub noise_from: Option<PathBuf>,
    #[command(flatten)]
    pub side_paths: SidePaths,
    /// Replace files that exist
    #[arg(long)]
    pub force: bool,
    /// Pass over each recording whose output exists
    #[arg(long)]
    pub skip_existing: bool,
    #[command(flatten)]
    pub delivery: DeliveryFlags,
    #[command(flatten)]
    pub sound: SoundFlags,
}

impl DenoiseArgs {
    /// `is_mix` is whether several inputs go into one file.
    pub fn settings(&self, is_mix: bool) -> Settings {
        let destination = self.delivery.destination.filter(|_| self.sound.preset.is_none());
        // From one pipe to another, someone may be waiting for the sound.
        let is_live = self.paths.iter().all(|path| is_standard_stream(path));
        self.sound.settings(|implied| {
            *implied = destination.map_or(*implied, |it| it.preset().applied_to(*implied));
            if destination == Some(Destination::Acx) {
                implied.reduction_db = ACX_REDUCTION;
            }
            implied.bleed = is_mix;
            if !self.sound.preset.as_ref().is_some_and(Found::is_saved) {
                implied.look_ahead = !is_live;
            }
            if self.noise_from.is_some() {
                implied.noise_profile = ProfileMode::Hold;
            }
        })
    }

    /// What `--music` says, or the job: Singing is for denoising music too, and a chapter has none.
    pub fn keeps_music(&self) -> Option<bool> {
        let has_none = matches!(self.sound.preset, Some(Found::BuiltIn(&Preset::SINGING)))
            || self.delivery.destination == Some(Destination::Acx);
        self.music.as_ref().map(|it| it.eq_ignore_ascii_case("keep")).or(has_none.then_some(false))
    }

    /// The ending for a folder's files, in lower case.
    pub fn format(&self) -> Option<String> {
        let implied = self.delivery.destination.map(|it| it.ending().unwrap_or(SAME_FORMAT));
        self.format.as_deref().or(implied).map(str::to_lowercase)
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
        say(format_args!("{}{choices}", error.to_string().lines().next().unwrap_or_default()));
        std::process::exit(error.exit_code())
    })
}
