//! Streams a WAV file's samples.

use std::io::{self, Read, Take};

use anyhow::{Result, ensure};

use super::encoding::Encoding;
use super::format::Source;
use super::wav_header::{Header, JOINED, MAGIC_BYTES, MOST_STRAY_BYTES, is_wav};

const BLOCK_SAMPLES: usize = 16_384;

/// Fails at the start of a second WAV file. That lies among the samples if the first had no length.
struct OneFile<R> {
    source: R,
    /// The last bytes, in which that start may have begun.
    recent: Vec<u8>,
}

impl<R: Read> Read for OneFile<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.recent.extend(&buffer[..count]);
        let mut ends = memchr::memmem::find_iter(&self.recent, b"WAVE").map(|at| at + 4);
        if ends
            .any(|end| self.recent[..end].last_chunk::<MAGIC_BYTES>().is_some_and(|it| is_wav(it)))
        {
            return Err(io::Error::other(JOINED));
        }
        self.recent.drain(..self.recent.len().saturating_sub(MAGIC_BYTES));
        Ok(count)
    }
}

pub struct WavReader<R> {
    data: Take<OneFile<R>>,
    has_length: bool,
    is_stream: bool,
    stored: Encoding,
    is_padded: bool,
    frame_bytes: usize,
    bytes: Vec<u8>,
}

impl<R: Read> WavReader<R> {
    /// `source` is at the first sample. Without a length in the header it is read to its end.
    pub fn new(source: R, header: &Header) -> Self {
        let Header { format, stored, .. } = header;
        let frame_bytes = stored.bytes() * format.channels;
        let source = OneFile { source, recent: Vec::new() };
        Self {
            data: source.take(format.frames.map_or(u64::MAX, |frames| frames * frame_bytes as u64)),
            has_length: format.frames.is_some(),
            is_stream: header.data_start == 0,
            stored: *stored,
            is_padded: format.encoding != *stored,
            frame_bytes,
            bytes: vec![0; BLOCK_SAMPLES.div_ceil(format.channels) * frame_bytes],
        }
    }

    /// Reads on to a stream's real end, and fails if audio was left there.
    fn drain(&mut self) -> Result<()> {
        let (rest, mut next) = (self.data.get_mut(), Vec::new());
        rest.take(5).read_to_end(&mut next)?;
        // A chunk's name, after a byte of padding or not.
        let is_name = |bytes: &[u8]| bytes.iter().all(|byte| (b' '..=b'~').contains(byte));
        let is_chunk = next.len() == 5 && (is_name(&next[..4]) || is_name(&next[1..]));
        let left = io::copy(rest, &mut io::sink())?;
        ensure!(
            is_chunk || left < MOST_STRAY_BYTES,
            "the stream goes on for {left} bytes past the length in its header"
        );
        Ok(())
    }
}

impl<R: Read> Source for WavReader<R> {
    /// Of a pipe, as much as has come.
    fn read(&mut self, samples: &mut Vec<f64>) -> Result<()> {
        let mut filled = self.data.read(&mut self.bytes)?;
        let rest_of_frame = filled.next_multiple_of(self.frame_bytes) - filled;
        let mut room = &mut self.bytes[filled..];
        filled += io::copy(&mut (&mut self.data).take(rest_of_frame as u64), &mut room)? as usize;
        let bytes = &self.bytes[..filled / self.frame_bytes * self.frame_bytes];
        // WAV puts the spare byte lowest. Some programs put it highest, and the header cannot tell.
        ensure!(
            !self.is_padded || bytes.iter().step_by(4).all(|&spare| spare == 0),
            "24-bit samples in the low end of 4 bytes are not supported"
        );
        self.stored.decode(bytes, samples);
        if samples.is_empty() && self.is_stream { self.drain() } else { Ok(()) }
    }

    fn warnings(&self) -> Vec<String> {
        Vec::from_iter(
            (self.has_length && self.data.limit() > 0).then(|| "the recording was cut off".into()),
        )
    }
}
