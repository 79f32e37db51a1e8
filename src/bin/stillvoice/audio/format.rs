//! What a file's header says, and what every decoder shares.

use super::encoding::Encoding;

/// A jump in the timestamps by this much is a hole. Less is jitter, as remuxing leaves it, or drift.
pub const LEAST_HOLE_SECONDS: f64 = 0.05;
/// Bytes into a `bext` chunk.
pub const TIME_REFERENCE_OFFSET: usize = 338;

pub trait Source {
    /// Fills the empty `samples` with a block; nothing at the end.
    fn read(&mut self, samples: &mut Vec<f64>) -> anyhow::Result<()>;
    /// Once it has been read.
    fn warnings(&self) -> Vec<String>;
}

/// Appends a block of silence while any of `frames` are left.
pub fn give_silence(frames: &mut u64, channels: usize, samples: &mut Vec<f64>) {
    let count = (*frames).min(8192);
    *frames -= count;
    samples.resize(samples.len() + count as usize * channels, 0.0);
}

/// `early` is by how many seconds the samples end before their timestamps do.
pub fn drift_warning(early: f64, leeway: f64) -> Option<String> {
    let (ms, way) = (1e3 * early.abs(), if early > 0.0 { "early" } else { "late" });
    (early.abs() > leeway)
        .then(|| format!("its timestamps drift: by its end the sound is {ms:.0} ms {way}"))
}

/// A WAV chunk that is not audio.
#[derive(Clone)]
pub struct Chunk {
    pub id: [u8; 4],
    pub body: Vec<u8>,
}

#[derive(Clone, Default)]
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
        Self { rate, channels, encoding, ..Self::default() }
    }

    pub fn frames_in(&self, seconds: f64) -> u64 {
        (seconds * f64::from(self.rate)).round() as u64
    }

    pub fn seconds_of(&self, frames: u64) -> f64 {
        frames as f64 / f64::from(self.rate)
    }

    /// Takes the speaker positions that a decoder gives. Plain mono and stereo need none.
    pub fn with_decoded_mask(self, mask: u32) -> Self {
        let is_plain = matches!((self.channels, mask), (1, 1 | 4) | (2, 3));
        let fits = mask.count_ones() as usize == self.channels;
        Self { channel_mask: if fits && !is_plain { mask } else { 0 }, ..self }
    }

    /// A broadcast WAV's start, in samples since midnight (EBU Tech 3285).
    pub fn time_reference(&self) -> Option<u64> {
        let broadcast = self.chunks.iter().find(|chunk| &chunk.id == b"bext")?;
        Some(u64::from_le_bytes(*broadcast.body.get(TIME_REFERENCE_OFFSET..)?.first_chunk()?))
    }
}

/// Our own readers cannot read this exactly, but ffmpeg may.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Foreign(pub String);

/// There is no sound to be had from this file. A folder run skips it.
#[derive(Debug, thiserror::Error)]
pub enum NotAudio {
    #[error("not a WAV, AIFF, CAF, FLAC, Ogg Vorbis, MP3 or M4A file")]
    Unknown,
    #[error("the file has no audio track")]
    NoTrack,
}
