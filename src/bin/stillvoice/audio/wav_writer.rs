//! Writes WAV, which becomes RF64 past 4 GB (EBU Tech 3306). No crate that we know of writes
//! RF64, broadcast chunks and every encoding that we read.

use std::io::{self, Seek, Write};

use super::encoding::{Encoding, Quantiser};
use super::format::Format;
use super::wav_header::{
    AMBISONIC_GUID_TAIL, GUID_TAIL, TAG_A_LAW, TAG_EXTENSIBLE, TAG_FLOAT, TAG_INTEGER, TAG_MU_LAW,
};

pub struct WavWriter<W> {
    file: W,
    format: Format,
    data_bytes: u64,
    bytes: Vec<u8>,
}

impl<W: Write> WavWriter<W> {
    /// The header says that the length is unknown, as in a pipe, until `finish` corrects it.
    pub fn new(mut file: W, format: &Format) -> io::Result<Self> {
        file.write_all(&header(format, None))?;
        Ok(Self { file, format: format.clone(), data_bytes: 0, bytes: Vec::new() })
    }

    pub fn write(&mut self, samples: &[f64], quantiser: &mut Quantiser) -> io::Result<()> {
        self.bytes.clear();
        self.format.encoding.encode(samples, quantiser, &mut self.bytes);
        self.data_bytes += self.bytes.len() as u64;
        // A pipe's reader may be live.
        self.file.write_all(&self.bytes).and_then(|()| self.file.flush())
    }

    pub fn finish(mut self) -> io::Result<()>
    where
        W: Seek,
    {
        self.file.write_all(&[0][..(self.data_bytes % 2) as usize])?;
        self.file.rewind()?;
        self.file.write_all(&header(&self.format, Some(self.data_bytes)))?;
        self.file.flush()
    }
}

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

fn format_body(format: &Format) -> Vec<u8> {
    let stored_bits = 8 * format.encoding.bytes() as u16;
    let (tag, valid_bits) = match format.encoding {
        Encoding::Integer(bits) => (TAG_INTEGER, bits as u16),
        Encoding::Float32 | Encoding::Float64 => (TAG_FLOAT, stored_bits),
        Encoding::ALaw => (TAG_A_LAW, stored_bits),
        Encoding::MuLaw => (TAG_MU_LAW, stored_bits),
    };
    let extensible = format.channels > 2
        || format.is_ambisonic
        || format.channel_mask != 0
        || valid_bits != stored_bits;
    let frame_bytes = (format.channels * format.encoding.bytes()) as u16;
    let mut body = Vec::new();
    body.extend(if extensible { TAG_EXTENSIBLE } else { tag }.to_le_bytes());
    body.extend((format.channels as u16).to_le_bytes());
    body.extend(format.rate.to_le_bytes());
    body.extend((format.rate * u32::from(frame_bytes)).to_le_bytes());
    body.extend(frame_bytes.to_le_bytes());
    body.extend(stored_bits.to_le_bytes());
    if extensible {
        body.extend(22u16.to_le_bytes());
        body.extend(valid_bits.to_le_bytes());
        body.extend(format.channel_mask.to_le_bytes());
        body.extend(tag.to_le_bytes());
        body.extend(if format.is_ambisonic { AMBISONIC_GUID_TAIL } else { GUID_TAIL });
    } else if tag != TAG_INTEGER {
        body.extend(0u16.to_le_bytes());
    }
    body
}

/// Everything before the samples. Its length does not depend on `data_bytes`.
fn header(format: &Format, data_bytes: Option<u64>) -> Vec<u8> {
    const LONG_SIZES_BYTES: usize = 28;
    let short = |size: u64| u32::try_from(size).unwrap_or(u32::MAX).to_le_bytes();
    let (is_known, data_bytes) = (data_bytes.is_some(), data_bytes.unwrap_or(1 << 62));
    let frames = data_bytes / (format.channels * format.encoding.bytes()) as u64;
    let mut chunks = chunk(b"fmt ", &format_body(format));
    if !matches!(format.encoding, Encoding::Integer(_)) {
        chunks.extend(chunk(b"fact", &short(if is_known { frames } else { 0 })));
    }
    chunks.extend(format.chunks.iter().flat_map(|kept| chunk(&kept.id, &kept.body)));

    let riff_bytes =
        (4 + 8 + LONG_SIZES_BYTES + chunks.len() + 8) as u64 + data_bytes.next_multiple_of(2);
    let (magic, sizes, data_size) = if !is_known || riff_bytes < u64::from(u32::MAX) {
        (b"RIFF", chunk(b"JUNK", &[0; LONG_SIZES_BYTES]), short(data_bytes))
    } else {
        let mut sizes = [riff_bytes, data_bytes, frames].map(u64::to_le_bytes).concat();
        sizes.resize(LONG_SIZES_BYTES, 0);
        (b"RF64", chunk(b"ds64", &sizes), short(u64::MAX))
    };
    [magic, &short(riff_bytes), b"WAVE", &sizes[..], &chunks[..], b"data", &data_size].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_four_gigabytes_the_same_header_becomes_rf64() {
        let format = Format::new(48_000, 2, Encoding::Integer(16));
        let (small, large) = (header(&format, Some(4000)), header(&format, Some(5_000_000_000)));
        assert_eq!((small.len(), large.len()), (80, 80));
        assert_eq!(small[..8], [*b"RIFF", 4072u32.to_le_bytes()].concat());
        assert_eq!(&large[..16], b"RF64\xff\xff\xff\xffWAVEds64");
        assert_eq!(
            large[20..44],
            [5_000_000_072u64, 5_000_000_000, 1_250_000_000].map(u64::to_le_bytes).concat()
        );
        assert_eq!(&large[72..], b"data\xff\xff\xff\xff");
    }
}
