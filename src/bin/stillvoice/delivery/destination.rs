//! `--for`: what each destination asks of a file. `docs/episodes.md` cites their pages.

use std::ops::RangeInclusive;

use clap::ValueEnum;
use stillvoice::dsp::Preset;

use super::Written;
use crate::audio::Container;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Destination {
    /// An audiobook's chapter: mono at 44.1 kHz, an RMS of -20 dB, and room tone
    Acx,
    /// An episode: levelled, in stereo at -16 LUFS
    Podcast,
    /// A video's sound: stereo at 48 kHz and -14 LUFS, with its music
    Youtube,
}

/// One limit, and what the file has.
pub struct Check {
    pub passes: bool,
    pub text: String,
}

fn within(name: &str, value: f64, unit: &str, limits: RangeInclusive<f64>) -> Check {
    let wanted = match limits.clone().into_inner() {
        (f64::NEG_INFINITY, most) => format!("at most {most}"),
        (least, f64::INFINITY) => format!("at least {least}"),
        (least, most) => format!("{least} to {most}"),
    };
    Check { passes: limits.contains(&value), text: format!("{name} {value:.1} {unit} ({wanted})") }
}

fn one_of<T: PartialEq + ToString>(name: &str, value: T, choices: &[T]) -> Check {
    let all = Vec::from_iter(choices.iter().map(T::to_string)).join(", ");
    Check {
        passes: choices.contains(&value),
        text: format!("{name} {} ({all})", value.to_string()),
    }
}

impl Destination {
    pub fn preset(self) -> Preset {
        match self {
            Self::Acx => Preset::AUDIOBOOK,
            Self::Podcast => Preset::PODCAST,
            Self::Youtube => Preset::VIDEO,
        }
    }

    /// For the files in a folder. A video keeps its own.
    pub fn ending(self) -> Option<&'static str> {
        (self != Self::Youtube).then_some("mp3")
    }

    /// LUFS, or for ACX the RMS. A podcast in mono plays on two speakers, and so 3 LU louder.
    pub fn loudness(self, is_mono: bool) -> f64 {
        [-20.0, if is_mono { -19.0 } else { -16.0 }, -14.0][self as usize]
    }

    /// dBTP.
    pub fn ceiling(self) -> f64 {
        if self == Self::Acx { -3.0 } else { -1.0 }
    }

    pub fn rate(self, input: u32) -> u32 {
        match self {
            Self::Acx => 44_100,
            Self::Podcast if input <= 44_100 => 44_100,
            _ => 48_000,
        }
    }

    pub fn channels(self, input: usize) -> usize {
        match self {
            Self::Acx => 1,
            Self::Youtube if input == 6 => 6,
            _ => 2,
        }
    }

    pub fn bit_rate(self, channels: usize, container: Container) -> Option<u32> {
        let kilobits = match (self, channels) {
            (Self::Acx, _) | (Self::Podcast, 2..) => 192,
            (_, 1) => 128,
            _ if container == Container::Mp3 => 320,
            (_, 2) => 384,
            _ => 512,
        };
        (!container.is_lossless()).then_some(1000 * kilobits)
    }

    pub fn check(self, written: &Written) -> Vec<Check> {
        let Written { levels, format, codec, .. } = written;
        let peak =
            within("true peak", levels.true_peak, "dBTP", f64::NEG_INFINITY..=self.ceiling());
        let target = self.loudness(format.channels == 1);
        let loudness = within("loudness", levels.loudness, "LUFS", target - 1.0..=target + 1.0);
        let kilobits = written.bit_rate.unwrap_or(0.0) / 1e3;
        let bit_rate = |least: f64| within("bit rate", kilobits, "kbit/s", least..=f64::INFINITY);
        let codec_is = |names| one_of("codec", codec.split('_').next().unwrap_or_default(), names);
        let rate_is = |rates| one_of("sample rate", format.rate, rates);
        match self {
            Self::Acx => vec![
                within("RMS", levels.rms, "dBFS", -23.0..=-18.0),
                peak,
                // The lower limit is ours: a floor under it sounds dead.
                within("noise floor", levels.quietest, "dBFS", -72.0..=-60.0),
                codec_is(&["mp3"]),
                rate_is(&[44_100]),
                bit_rate(192.0),
                within("room tone at the head", levels.quiet_ends[0], "s", 1.0..=5.0),
                within("room tone at the tail", levels.quiet_ends[1], "s", 1.0..=5.0),
                within("length", levels.seconds / 60.0, "minutes", f64::NEG_INFINITY..=120.0),
            ],
            Self::Podcast => vec![
                loudness,
                peak,
                one_of(
                    "container",
                    &*written.container.ending(),
                    &["mp3", "m4a", "mp4", "mov", "wav", "flac"],
                ),
                codec_is(&["mp3", "aac", "flac", "pcm"]),
                within("sample rate", f64::from(format.rate) / 1e3, "kHz", 44.1..=f64::INFINITY),
                if codec == "flac" || codec.starts_with("pcm") {
                    one_of("channels", format.channels, &[2])
                } else {
                    bit_rate(32.0 * format.channels as f64)
                },
            ],
            Self::Youtube => vec![
                loudness,
                peak,
                codec_is(&["aac", "opus", "flac", "pcm"]),
                rate_is(&[48_000, 96_000]),
                one_of("channels", format.channels, &[1, 2, 6]),
            ],
        }
    }
}
