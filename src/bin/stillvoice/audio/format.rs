//! What a file's header says, and what the output keeps of it.

use std::fmt;

use super::encoding::Encoding;

/// A WAV chunk that is not audio.
#[derive(Clone)]
pub struct Chunk {
    pub id: [u8; 4],
    pub body: Vec<u8>,
}

#[derive(Clone)]
pub struct Format {
    /// Hz.
    pub rate: u32,
    pub channels: usize,
    pub encoding: Encoding,
    /// WAV's speaker positions; 0 if unknown.
    pub channel_mask: u32,
    /// B-format, whose channels are not speakers.
    pub is_ambisonic: bool,
    pub frames: Option<u64>,
    /// Timecode, markers and tags.
    pub chunks: Vec<Chunk>,
}

impl Format {
    pub fn new(rate: u32, channels: usize, encoding: Encoding) -> Self {
        Self {
            rate,
            channels,
            encoding,
            channel_mask: 0,
            is_ambisonic: false,
            frames: None,
            chunks: Vec::new(),
        }
    }

    /// Takes the speaker positions that a decoder gives. Plain mono and stereo need none.
    pub fn with_decoded_mask(self, mask: u32) -> Self {
        let is_plain = matches!((self.channels, mask), (1, 1 | 4) | (2, 3));
        let fits = mask.count_ones() as usize == self.channels;
        Self { channel_mask: if fits && !is_plain { mask } else { 0 }, ..self }
    }

    /// A broadcast WAV's start, in samples since midnight (EBU Tech 3285).
    pub fn time_reference(&self) -> Option<u64> {
        const OFFSET: usize = 338;
        let broadcast = self.chunks.iter().find(|chunk| &chunk.id == b"bext")?;
        Some(u64::from_le_bytes(*broadcast.body.get(OFFSET..)?.first_chunk()?))
    }
}

/// An error: our own readers cannot read this exactly, but ffmpeg may.
#[derive(Debug)]
pub struct Foreign(pub String);

/// An error: there is no sound to be had from this file. A folder run skips it.
#[derive(Debug)]
pub enum NotAudio {
    /// With why it could not be read.
    Unknown(String),
    NoTrack,
}

impl fmt::Display for Foreign {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl fmt::Display for NotAudio {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Unknown(why) => why,
            Self::NoTrack => "the file has no audio track",
        })
    }
}
