//! Opens a file with Symphonia, but only one that starts as a format that it knows. Left to search,
//! it would take the MP3 frames inside an AVI or a transport stream for an MP3 file.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;
use symphonia::default::get_probe;

use super::format::Foreign;
use super::tags::id3_bytes;
use super::{mp4, wav_header};

/// Errors in a row that a demuxer may recover from.
const MOST_RETRIES: usize = 1000;
const MOST_CAF_CHUNKS: usize = 1000;
const ID3V1_BYTES: u64 = 128;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Wav,
    Flac,
    Ogg,
    Mp3,
    Adts,
    Aiff,
    Caf,
    Mp4,
    Unknown,
}

fn bytes_at<const N: usize>(file: &mut File, position: u64) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    file.seek(SeekFrom::Start(position)).and_then(|_| file.read_exact(&mut bytes)).ok()?;
    Some(bytes)
}

impl Kind {
    /// By what the file starts with, after any ID3v2 tags.
    pub fn of(file: &mut File) -> Result<Self> {
        ensure!(file.metadata()?.len() > 0, "the file is empty");
        let mut position = 0;
        while let Some(size) = bytes_at(file, position).and_then(id3_bytes) {
            position += size;
        }
        Ok(match &bytes_at::<12>(file, position).unwrap_or_default() {
            head if wav_header::is_wav(head) && position == 0 => Self::Wav,
            head if mp4::is_mp4(head) => Self::Mp4,
            [0xff, second, ..] if second & 0xe6 == 0xe2 => Self::Mp3,
            [0xff, second, ..] if second & 0xf6 == 0xf0 => Self::Adts,
            [b'f', b'L', b'a', b'C', ..] => Self::Flac,
            [b'O', b'g', b'g', b'S', ..] => Self::Ogg,
            [b'F', b'O', b'R', b'M', ..] => Self::Aiff,
            [b'c', b'a', b'f', b'f', ..] => Self::Caf,
            _ => Self::Unknown,
        })
    }
}

/// Symphonia refuses a CAF whose audio ends before its stated size. This is a copy with the true one.
fn mended_caf(file: &mut File, length: u64) -> Result<Option<File>> {
    let mut position = 8;
    for _ in 0..MOST_CAF_CHUNKS {
        let Some([a, b, c, d, size @ ..]) = bytes_at::<12>(file, position) else { break };
        let (size, available) = (u64::from_be_bytes(size), length - position - 12);
        if size > available && &[a, b, c, d] == b"data" {
            let mut copy = tempfile::tempfile()?;
            file.rewind().and_then(|()| io::copy(file, &mut copy))?;
            copy.seek(SeekFrom::Start(position + 4))?;
            copy.write_all(&available.to_be_bytes())?;
            return Ok(Some(copy));
        }
        position += 12 + size.min(available);
    }
    Ok(None)
}

/// Also tells whether the file is known to end early.
pub fn open(path: &Path, kind: Kind) -> Result<(Box<dyn FormatReader>, bool)> {
    let probe = |source: Box<dyn MediaSource>| {
        let stream = MediaSourceStream::new(source, Default::default());
        get_probe().probe(&Default::default(), stream, Default::default(), Default::default())
    };
    let as_stream = |file: File, length| probe(Box::new(ReadOnlySource::new(file.take(length))));
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    // An ID3v1 tag at its end would cost a FLAC its last frame.
    let untagged = length.saturating_sub(ID3V1_BYTES);
    let has_tag = kind == Kind::Flac && bytes_at(&mut file, untagged) == Some(*b"TAG");
    let mended = if kind == Kind::Caf { mended_caf(&mut file, length)? } else { None };
    let (was_cut_off, mut file) = (mended.is_some(), mended.unwrap_or(file));
    file.rewind()?;
    match if has_tag { as_stream(file, untagged) } else { probe(Box::new(file)) } {
        Ok(container) => Ok((container, was_cut_off)),
        // Read as a stream, AIFF and Ogg do not look for their end first.
        Err(error) if is_end(&error) => {
            let why = "the file ends inside its header or index, or has another codec";
            Ok((as_stream(File::open(path)?, length).map_err(|_| Foreign(why.into()))?, true))
        }
        Err(error) => bail!(Foreign(format!("the header is damaged or of another kind ({error})"))),
    }
}

fn is_end(error: &Error) -> bool {
    matches!(error, Error::IoError(error) if error.kind() == ErrorKind::UnexpectedEof)
}

/// The track's next packet; `None` at the end. Only where `resyncs` is damage passed over.
pub fn next_packet(from: &mut dyn FormatReader, id: u32, resyncs: bool) -> Result<Option<Packet>> {
    let mut retries = if resyncs { MOST_RETRIES } else { 0 };
    loop {
        match from.next_packet() {
            Ok(Some(packet)) if packet.track_id != id => {}
            Ok(packet) => return Ok(packet),
            Err(error) if is_end(&error) => return Ok(None),
            Err(Error::ResetRequired) => bail!("chained streams are not supported"),
            Err(Error::DecodeError(_) | Error::Unsupported(_)) if retries > 0 => retries -= 1,
            Err(error) => bail!("the file is damaged ({error})"),
        }
    }
}
