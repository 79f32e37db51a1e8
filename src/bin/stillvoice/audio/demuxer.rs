//! Opens a file with Symphonia, but only one that starts as a format that it knows. Left to search,
//! it would take the MP3 frames inside an AVI or a transport stream for an MP3 file.

use std::fs::File;
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Result, anyhow, bail};
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::formats::probe::Hint;
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;

use super::format::Foreign;
use super::mended::Mended;
use super::mp4;

pub const UNKNOWN_FORMAT: &str = "not a WAV, AIFF, CAF, FLAC, Ogg Vorbis, MP3 or M4A file";
/// Errors in a row that a demuxer may recover from.
const MOST_RETRIES: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Flac,
    Ogg,
    /// MP3 or ADTS frames.
    Frames,
    OtherKnown,
    Unknown,
}

/// What the file starts with, after any ID3v2 tags.
pub fn start_of(file: &mut File) -> Result<Start> {
    let mut position = 0;
    loop {
        let mut head = Vec::new();
        file.seek(SeekFrom::Start(position))?;
        file.take(12).read_to_end(&mut head)?;
        return Ok(match head[..] {
            [b'I', b'D', b'3', _, _, flags, a, b, c, d, ..] => {
                let size =
                    [a, b, c, d].iter().fold(0, |size, byte| size << 7 | u64::from(byte & 0x7f));
                position += size + if flags & 0x10 == 0 { 10 } else { 20 };
                continue;
            }
            [0xff, 0xe0..=0xff, ..] => Start::Frames,
            _ if head.starts_with(b"fLaC") => Start::Flac,
            _ if head.starts_with(b"OggS") => Start::Ogg,
            _ if head.starts_with(b"FORM") || head.starts_with(b"caff") => Start::OtherKnown,
            _ if mp4::is_mp4(&head) => Start::OtherKnown,
            _ => Start::Unknown,
        });
    }
}

/// Also tells whether the file is known to end early.
pub fn open(path: &Path, start: Start) -> Result<(Box<dyn FormatReader>, bool)> {
    let probe = |source: Box<dyn MediaSource>| {
        let stream = MediaSourceStream::new(source, Default::default());
        symphonia::default::get_probe().probe(
            &Hint::new(),
            stream,
            Default::default(),
            Default::default(),
        )
    };
    let mended = Mended::new(File::open(path)?, start == Start::Flac)?;
    let was_cut_off = mended.was_cut_off();
    match probe(Box::new(mended)) {
        Ok(container) => Ok((container, was_cut_off)),
        Err(_) if start == Start::Unknown => bail!(Foreign(UNKNOWN_FORMAT.into())),
        // Read as a stream, AIFF and Ogg do not look for their end first.
        Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
            let container = probe(Box::new(ReadOnlySource::new(File::open(path)?)));
            let container = container.map_err(|_| match start {
                Start::Ogg => {
                    anyhow!(Foreign("an Ogg file of another codec, or a damaged one".into()))
                }
                _ => anyhow!("the file ends inside its header or index"),
            });
            Ok((container?, true))
        }
        Err(error) => bail!(Foreign(format!("the header is damaged or of another kind ({error})"))),
    }
}

/// The track's next packet; `None` at the end. Only where `resyncs` is damage passed over.
pub fn next_packet(
    container: &mut dyn FormatReader,
    track_id: u32,
    resyncs: bool,
) -> Result<Option<Packet>> {
    let mut retries = if resyncs { MOST_RETRIES } else { 0 };
    loop {
        match container.next_packet() {
            Ok(Some(packet)) if packet.track_id != track_id => {}
            Ok(packet) => return Ok(packet),
            Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                return Ok(None);
            }
            Err(Error::ResetRequired) => bail!("chained streams are not supported"),
            Err(Error::DecodeError(_) | Error::Unsupported(_)) if retries > 0 => retries -= 1,
            Err(error) => bail!("the file is damaged ({error})"),
        }
    }
}
