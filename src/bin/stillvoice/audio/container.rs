//! The kinds of file that can be written, by their endings.

use std::path::Path;

use anyhow::{Context, Result};

/// In lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// All but the first two are written by ffmpeg.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Container {
    Wav,
    Flac,
    Mp3,
    M4a,
    Opus,
    Ogg,
    Aiff,
    Caf,
    Mp4,
    Mov,
    Matroska,
    Webm,
}

const ENDINGS: [(&str, Container); 18] = [
    ("wav", Container::Wav),
    ("flac", Container::Flac),
    ("mp3", Container::Mp3),
    ("m4a", Container::M4a),
    ("m4b", Container::M4a),
    ("opus", Container::Opus),
    ("ogg", Container::Ogg),
    ("oga", Container::Ogg),
    ("aiff", Container::Aiff),
    ("aif", Container::Aiff),
    ("aifc", Container::Aiff),
    ("caf", Container::Caf),
    ("mp4", Container::Mp4),
    ("m4v", Container::Mp4),
    ("mov", Container::Mov),
    ("mkv", Container::Matroska),
    ("mka", Container::Matroska),
    ("webm", Container::Webm),
];

impl Container {
    pub fn endings() -> impl Iterator<Item = &'static str> {
        ENDINGS.into_iter().map(|(ending, _)| ending)
    }

    pub fn named_by(path: &Path) -> Result<Self> {
        let ending = extension(path);
        let found = ENDINGS.into_iter().find(|(known, _)| *known == ending);
        found.map(|(_, container)| container).with_context(|| {
            format!(
                "the output's name must end in .{}",
                Self::endings().collect::<Vec<_>>().join(", .")
            )
        })
    }

    /// Whether the input's picture and other tracks are copied into it.
    pub fn holds_video(self) -> bool {
        matches!(self, Self::Mp4 | Self::Mov | Self::Matroska | Self::Webm)
    }
}
