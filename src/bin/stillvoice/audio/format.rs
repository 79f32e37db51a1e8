//! What a file's header says, and what the output keeps of it.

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
    pub frames: Option<u64>,
    /// Timecode, markers and tags.
    pub chunks: Vec<Chunk>,
}

impl Format {
    /// A broadcast WAV's start, in samples since midnight (EBU Tech 3285).
    pub fn time_reference(&self) -> Option<u64> {
        const OFFSET: usize = 338;
        let broadcast = self.chunks.iter().find(|chunk| &chunk.id == b"bext")?;
        Some(u64::from_le_bytes(*broadcast.body.get(OFFSET..)?.first_chunk()?))
    }
}
