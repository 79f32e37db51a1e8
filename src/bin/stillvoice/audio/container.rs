//! The kinds of file that can be written, by their endings.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::format::Format;

/// In lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Each is named as its muxer is in ffmpeg, which writes all but the first two.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Container {
    Wav,
    Flac,
    Mp3,
    #[value(name = "m4a", alias = "m4b")]
    Ipod,
    Opus,
    #[value(alias = "oga")]
    Ogg,
    #[value(alias = "aif", alias = "aifc")]
    Aiff,
    Caf,
    #[value(alias = "m4v")]
    Mp4,
    Mov,
    #[value(name = "mkv", alias = "mka")]
    Matroska,
    Webm,
}

impl Container {
    pub fn endings() -> Vec<String> {
        let all = Vec::from_iter(Self::value_variants().iter().filter_map(Self::to_possible_value));
        all.iter().flat_map(|one| one.get_name_and_aliases()).map(String::from).collect()
    }

    pub fn named_by(path: &Path) -> Result<Self> {
        let found = Self::from_str(&extension(path), false).ok();
        found.with_context(|| format!("its name must end in .{}", Self::endings().join(", .")))
    }

    /// Whether the input's picture and other tracks are copied into it.
    pub fn holds_video(self) -> bool {
        matches!(self, Self::Mp4 | Self::Mov | Self::Matroska | Self::Webm)
    }

    /// Whether it can hold no lossy codec.
    pub fn is_lossless(self) -> bool {
        matches!(self, Self::Wav | Self::Flac | Self::Aiff | Self::Caf)
    }

    pub fn ending(self) -> String {
        self.to_possible_value().map(|it| it.get_name().into()).unwrap_or_default()
    }

    pub fn muxer(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// What is to be written.
#[derive(Clone)]
pub struct Target {
    pub container: Container,
    pub format: Format,
    pub quality: Quality,
}

/// What was asked for in place of the input's own.
#[derive(Clone, Copy, Default)]
pub struct Quality {
    /// Bits a second.
    pub bit_rate: Option<u32>,
    /// Bits a sample.
    pub bits: Option<u32>,
}

impl Quality {
    pub fn check(self, container: Container) -> Result<()> {
        use Container::*;
        let sets_rate = self.bit_rate.is_some() && container.is_lossless();
        let sets_bits = self.bits.is_some() && matches!(container, Mp3 | Opus | Ogg | Webm);
        ensure!(!sets_rate, "--bitrate is for a lossy format, such as .mp3");
        ensure!(!sets_bits, "--bits is for a lossless format, such as .wav");
        Ok(())
    }
}
