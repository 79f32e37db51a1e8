//! Streams a WAV file's samples.

use std::io::{Read, Seek, SeekFrom, Take};

use anyhow::{Result, ensure};

use super::encoding::Encoding;
use super::wav_header::Header;

const BLOCK_SAMPLES: usize = 16_384;

pub struct WavReader<R> {
    data: Take<R>,
    stored: Encoding,
    is_padded: bool,
    block_bytes: u64,
    bytes: Vec<u8>,
}

impl<R: Read + Seek> WavReader<R> {
    pub fn new(mut file: R, header: &Header) -> Result<Self> {
        let Header { format, stored, data_start, .. } = header;
        let frame_bytes = (stored.bytes() * format.channels) as u64;
        file.seek(SeekFrom::Start(*data_start))?;
        Ok(Self {
            data: file.take(format.frames.unwrap_or(0) * frame_bytes),
            stored: *stored,
            is_padded: format.encoding != *stored,
            block_bytes: BLOCK_SAMPLES.div_ceil(format.channels) as u64 * frame_bytes,
            bytes: Vec::new(),
        })
    }

    /// Appends a block; nothing at the end.
    pub fn read(&mut self, samples: &mut Vec<f64>) -> Result<()> {
        let expected = self.block_bytes.min(self.data.limit());
        self.bytes.resize(expected as usize, 0);
        self.data.read_exact(&mut self.bytes)?;
        // WAV puts the spare byte lowest. Some programs put it highest, and the header cannot tell.
        ensure!(
            !self.is_padded || self.bytes.iter().step_by(4).all(|&spare| spare == 0),
            "24-bit samples in the low end of 4 bytes are not supported"
        );
        self.stored.decode(&self.bytes, samples);
        Ok(())
    }
}
