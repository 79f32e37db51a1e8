//! The kinds of file that can be written, by their endings.

use std::path::Path;

use anyhow::{Context, Result, ensure};

/// In lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// All but the first two are written by ffmpeg, whose muxers have these names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Container {
    Wav,
    Flac,
    Mp3,
    /// M4A.
    Ipod,
    Opus,
    Ogg,
    Aiff,
    Caf,
    Mp4,
    Mov,
    Matroska,
    Webm,
}

const ENDINGS: [(Container, &[&str]); 12] = [
    (Container::Wav, &["wav"]),
    (Container::Flac, &["flac"]),
    (Container::Mp3, &["mp3"]),
    (Container::Ipod, &["m4a", "m4b"]),
    (Container::Opus, &["opus"]),
    (Container::Ogg, &["ogg", "oga"]),
    (Container::Aiff, &["aiff", "aif", "aifc"]),
    (Container::Caf, &["caf"]),
    (Container::Mp4, &["mp4", "m4v"]),
    (Container::Mov, &["mov"]),
    (Container::Matroska, &["mkv", "mka"]),
    (Container::Webm, &["webm"]),
];

impl Container {
    pub fn endings() -> impl Iterator<Item = &'static str> {
        ENDINGS.into_iter().flat_map(|(_, endings)| endings).copied()
    }

    pub fn named_by(path: &Path) -> Result<Self> {
        let found = ENDINGS.into_iter().find(|(_, known)| known.contains(&&*extension(path)));
        let all = Vec::from_iter(Self::endings()).join(", .");
        Ok(found.with_context(|| format!("the output's name must end in .{all}"))?.0)
    }

    /// Whether the input's picture and other tracks are copied into it.
    pub fn holds_video(self) -> bool {
        matches!(self, Self::Mp4 | Self::Mov | Self::Matroska | Self::Webm)
    }

    pub fn muxer(self) -> String {
        format!("{self:?}").to_lowercase()
    }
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
        let is_lossless = matches!(container, Wav | Flac | Aiff | Caf);
        ensure!(
            self.bit_rate.is_none() || !is_lossless,
            "--bitrate is for a lossy format, such as .mp3"
        );
        let is_lossy = matches!(container, Mp3 | Opus | Ogg | Webm);
        ensure!(self.bits.is_none() || !is_lossy, "--bits is for a lossless format, such as .wav");
        Ok(())
    }
}
