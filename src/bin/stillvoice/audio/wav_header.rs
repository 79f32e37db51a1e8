//! Parses the chunks of WAV, RF64 and BW64 files. Symphonia reads neither of the last two, and
//! drops the timecode.

use std::io::{Cursor, Read, Seek, SeekFrom};

use anyhow::{Context, Result, bail, ensure};

use super::encoding::Encoding;
use super::format::{Chunk, Foreign, Format};

pub const TAG_INTEGER: u16 = 1;
pub const TAG_FLOAT: u16 = 3;
pub const TAG_A_LAW: u16 = 6;
pub const TAG_MU_LAW: u16 = 7;
pub const TAG_EXTENSIBLE: u16 = 0xfffe;
/// Padding, and what describes the old samples. Every other chunk is still true of the new ones.
const DROPPED_CHUNKS: [&[u8; 4]; 13] = [
    b"JUNK", b"junk", b"PAD ", b"FLLR", b"filr", b"fact", b"data", b"PEAK", b"levl", b"MD5 ",
    b"ovwf", b"elm1", b"DGDA",
];
/// Why what `cat a.wav b.wav` makes is refused.
pub const JOINED: &str = "it is several WAV files joined end to end; denoise each by itself, or join \
    their sound with an editor, sox or ffmpeg";
/// A WAV file is known by so many bytes at its start.
pub const MAGIC_BYTES: usize = 12;
/// An extensible format's GUID after its two tag bytes: for speakers, and for ambisonic B-format.
pub const GUID_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];
pub const AMBISONIC_GUID_TAIL: [u8; 14] =
    [0, 0, 0x21, 0x07, 0xd3, 0x11, 0x86, 0x44, 0xc8, 0xc1, 0xca, 0, 0, 0];
/// Programs that write to a pipe put 0, or nearly the most that fits, for a size not yet known.
const LEAST_UNKNOWN_SIZE: u64 = 0x7fff_0000;
const MOST_KEPT_BYTES: u64 = 8 << 20;
const MOST_FORMAT_BYTES: u64 = 1024;
const MOST_CHUNKS: usize = 1000;
/// 16 TiB: weeks of 32 channels at 96 kHz.
const MOST_DATA_BYTES: u64 = 1 << 44;
/// Fewer stray bytes than this after the audio are padding, not audio that the header forgot.
pub const MOST_STRAY_BYTES: u64 = 4096;

pub struct Header {
    pub format: Format,
    /// How each sample is stored. `format.encoding` is narrower for 24 bits in four bytes.
    pub stored: Encoding,
    /// 0 for a stream.
    pub data_start: u64,
    pub warnings: Vec<String>,
}

pub fn is_wav(magic: &[u8]) -> bool {
    matches!(magic.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
        && magic.get(8..12) == Some(b"WAVE")
}

struct Chunks<'a, R> {
    file: &'a mut R,
    length: u64,
}

impl<R: Read + Seek> Chunks<'_, R> {
    fn bytes(&mut self, start: u64, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.file.seek(SeekFrom::Start(start))?;
        self.file.take(count).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// The id and size of the chunk at `start`, if what is there looks like one.
    fn at(&mut self, start: u64) -> Result<Option<([u8; 4], u64)>> {
        let &[a, b, c, d, e, f, g, h] = &self.bytes(start, 8)?[..] else { return Ok(None) };
        let printable = [a, b, c, d].iter().all(|byte| (b' '..=b'~').contains(byte));
        Ok(printable.then_some(([a, b, c, d], u32::from_le_bytes([e, f, g, h]).into())))
    }

    /// Chunks start at even offsets, but some writers forget the padding byte.
    fn next_after(&mut self, end: u64, size: u64) -> Result<u64> {
        Ok(end
            + u64::from(
                size % 2 == 1
                    && self.bytes(end, 1)?.first().is_none_or(|byte| !byte.is_ascii_alphabetic()),
            ))
    }

    /// Whether audio goes on past the stated end, as when a recorder loses power.
    fn audio_goes_on(&mut self, end: u64, size: u64) -> Result<bool> {
        let next = self.next_after(end, size)?;
        let rest = self.length.saturating_sub(next);
        let is_chunk = self.at(next)?.is_some_and(|(_, size)| size <= rest);
        let is_tag = matches!(&self.bytes(next, 3)?[..], b"ID3" | b"TAG" | b"APE");
        Ok(!is_chunk && !is_tag && rest > if size == 0 { 0 } else { MOST_STRAY_BYTES })
    }
}

pub fn parse(file: &mut (impl Read + Seek)) -> Result<Header> {
    let length = file.seek(SeekFrom::End(0))?;
    let mut chunks = Chunks { file, length };
    let magic = chunks.bytes(0, 12)?;
    ensure!(is_wav(&magic), "not a WAV file");
    ensure!(!magic.starts_with(b"RIFX"), "big-endian WAV (RIFX) is not supported");

    let is_finished = magic[4..8] == ((length - 8) as u32).to_le_bytes();

    let (mut layout, mut data, mut long_size) = (None, None, None);
    let (mut kept, mut kept_bytes, mut warnings) = (Vec::new(), 0, Vec::new());
    let mut position = 12;
    for _ in 0..MOST_CHUNKS {
        ensure!(!is_wav(&chunks.bytes(position, MAGIC_BYTES as u64)?), JOINED);
        let Some((id, mut size)) = chunks.at(position)? else { break };
        let (start, name) = (position + 8, String::from_utf8_lossy(&id).into_owned());
        let available = length - start;
        if &id == b"data" && data.is_none() {
            size = long_size.filter(|_| size == u64::from(u32::MAX)).unwrap_or(size);
            ensure!(size <= MOST_DATA_BYTES, "the header claims an absurd {size} bytes of audio");
            // Past 4 GB some programs let a plain WAV's sizes wrap around.
            if long_size.is_none() && is_finished {
                size += available.saturating_sub(size) & !u64::from(u32::MAX);
            }
            let may_be_stale = size == 0 || !is_finished;
            if size > available || (may_be_stale && chunks.audio_goes_on(start + size, size)?) {
                warnings.push(format!(
                    "the recording was cut off: the header says {size} bytes of audio, and the {available} that are there were used"
                ));
                size = available;
            }
            data = Some((start, size));
        } else if size > available {
            ensure!(
                data.is_some(),
                "the '{name}' chunk claims {size} bytes, but the file ends after {available}"
            );
            break;
        } else if &id == b"fmt " {
            ensure!(size <= MOST_FORMAT_BYTES, "the format chunk claims an absurd {size} bytes");
            layout = Some(parse_format(&chunks.bytes(start, size)?)?);
        } else if &id == b"ds64" {
            long_size = chunks.bytes(start + 8, 8)?.try_into().ok().map(u64::from_le_bytes);
        } else if !DROPPED_CHUNKS.contains(&&id) {
            if kept_bytes + size > MOST_KEPT_BYTES {
                warnings.push(format!("the '{name}' chunk is too large to be copied"));
            } else {
                kept_bytes += size;
                kept.push(Chunk { id, body: chunks.bytes(start, size)? });
            }
        }
        position = chunks.next_after(start + size, size)?;
    }

    let (format, stored) =
        layout.context("the WAV header is incomplete: it has no format chunk")?;
    let (data_start, size) = data.context("the WAV file has no audio data")?;
    let frames = Some(size / (stored.bytes() * format.channels) as u64);
    Ok(Header { format: Format { frames, chunks: kept, ..format }, stored, data_start, warnings })
}

/// Reads up to the first sample of a stream that cannot seek. Its length may be unknown.
pub fn parse_stream(stream: &mut impl Read) -> Result<Header> {
    let mut start = Vec::new();
    let mut read = |count: u64, start: &mut Vec<u8>| {
        ensure!(start.len() as u64 + count <= MOST_KEPT_BYTES, "the WAV header is over 8 MB long");
        let is_whole = stream.take(count).read_to_end(start)? as u64 == count;
        ensure!(is_whole, "the stream ends inside its WAV header");
        Ok(())
    };
    read(12, &mut start)?;
    ensure!(is_wav(&start), "not a WAV stream");
    let stated = loop {
        read(8, &mut start)?;
        let &[a, b, c, d, size @ ..] = start.last_chunk::<8>().context("no chunk")?;
        let size = u64::from(u32::from_le_bytes(size));
        if &[a, b, c, d] == b"data" {
            break size;
        }
        read(size.next_multiple_of(2), &mut start)?;
    };
    let mut header = parse(&mut Cursor::new(start))?;
    let frame_bytes = (header.stored.bytes() * header.format.channels) as u64;
    header.format.frames =
        (1..LEAST_UNKNOWN_SIZE).contains(&stated).then_some(stated / frame_bytes);
    Ok(Header { data_start: 0, warnings: Vec::new(), ..header })
}

fn parse_format(body: &[u8]) -> Result<(Format, Encoding)> {
    let short = |at: usize| {
        body.get(at..at + 2)
            .map(|b| u16::from_le_bytes([b[0], b[1]]))
            .context("the format chunk is too short")
    };
    let long = |at: usize| anyhow::Ok(u32::from(short(at)?) | u32::from(short(at + 2)?) << 16);
    let (mut tag, channels, rate, frame_bytes, mut bits) =
        (short(0)?, short(2)?, long(4)?, short(12)?, short(14)?);
    let mut channel_mask = 0;
    if tag == TAG_EXTENSIBLE {
        (tag, channel_mask) = (short(24)?, long(20)?);
        bits = Some(short(18)?).filter(|&valid| valid != 0).unwrap_or(bits);
    }
    ensure!(
        [TAG_INTEGER, TAG_FLOAT, TAG_A_LAW, TAG_MU_LAW].contains(&tag),
        Foreign(format!("it is compressed WAV (format {tag:#06x})"))
    );
    ensure!(channels > 0, "the header says 0 channels");
    let width = frame_bytes / channels;
    ensure!(
        frame_bytes % channels == 0 && bits > 0 && bits.div_ceil(8) <= width,
        "the header contradicts itself: {channels} channels of {bits} bits in {frame_bytes} bytes"
    );
    let stored = match (tag, width, bits) {
        (TAG_INTEGER, 1..=4, _) if bits.div_ceil(8) == width => {
            Encoding::Integer(8 * u32::from(width))
        }
        (TAG_INTEGER, 4, 24) => Encoding::Integer(32),
        (TAG_FLOAT, 4, 32) => Encoding::Float32,
        (TAG_FLOAT, 8, 64) => Encoding::Float64,
        (TAG_A_LAW, 1, 8) => Encoding::ALaw,
        (TAG_MU_LAW, 1, 8) => Encoding::MuLaw,
        _ => bail!("{bits}-bit samples in {width} bytes are not supported"),
    };
    let encoding = if (width, bits) == (4, 24) { Encoding::Integer(24) } else { stored };
    let is_ambisonic = body.get(26..40) == Some(&AMBISONIC_GUID_TAIL);
    Ok((
        Format { channel_mask, is_ambisonic, ..Format::new(rate, channels.into(), encoding) },
        stored,
    ))
}
