//! Opens a recording by its content, whatever its name: with our own readers where they are exact,
//! and otherwise with ffmpeg.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::demuxer::Kind;
use super::ffmpeg::{self, Probe};
use super::format::{Foreign, NotAudio};
use super::reader::{Reader, Wanted};
use super::tags::{MIX_MARK, TRANSLATED_CHUNKS};
use super::wav_reader::WavReader;
use super::{decoded, wav_header};
use crate::files::is_standard_stream;

impl Reader {
    pub fn open(path: &Path, wanted: Wanted) -> Result<Self> {
        let mut reader =
            if is_standard_stream(path) { open_stream() } else { open_file(path, wanted) }?;
        wanted.check_track(&reader.track_names)?;
        (reader.path, reader.track_index) = (path.to_owned(), wanted.track_index());
        Ok(reader)
    }

    fn read_tags(&mut self, path: &Path, kind: Kind, wanted: Wanted) {
        let markers = std::mem::take(&mut self.tags.chapters);
        let has_tags = self.format.chunks.iter().any(|it| TRANSLATED_CHUNKS.contains(&&it.id));
        let is_plain_wav = kind == Kind::Wav && !(has_tags && wanted.translates_chunks);
        // The tag reader does not know CAF, and would search it for MP3 or AAC frames.
        if kind != Kind::Caf && !is_plain_wav {
            let failure = self.tags.read(path).err().filter(|_| self.probe.is_none());
            self.warnings.extend(failure.map(|why| format!("a tag cannot be read ({why})")));
        }
        if let Some(mask) = self.tags.channel_mask {
            self.format = self.format.clone().with_decoded_mask(mask);
        }
        if self.tags.chapters.is_empty() {
            self.tags.chapters = markers;
        }
        let lacks_chapters = self.has_more_chapters && self.tags.chapters.is_empty();
        if self.probe.is_none() && (lacks_chapters || kind == Kind::Caf) {
            match ffmpeg::require("keeping its chapters").and_then(|()| Probe::of(path)) {
                Ok(probe) => self.probe = Some(probe),
                Err(error) => self.warnings.extend(lacks_chapters.then(|| error.to_string())),
            }
        }
        self.probe.iter().for_each(|probe| probe.complete(&mut self.tags));
    }
}

/// Whether a file carries the mark of a mix.
pub fn is_a_mix(path: &Path) -> bool {
    let with_all_tags = Wanted { track: None, is_for_video: true, translates_chunks: true };
    let has_mark = |it: Reader| it.tags.texts.iter().any(|(_, text)| text.contains(MIX_MARK));
    Reader::open(path, with_all_tags).is_ok_and(has_mark)
}

fn open_stream() -> Result<Reader> {
    ensure!(!io::stdin().is_terminal(), "is a terminal; send a WAV stream to it");
    let header = wav_header::parse_stream(&mut io::stdin())?;
    Reader::new(WavReader::new(io::stdin(), &header), header.format, 0.0)
}

fn open_wav(mut file: File, wanted: Wanted) -> Result<Reader> {
    let header = wav_header::parse(&mut file)?;
    file.seek(SeekFrom::Start(header.data_start))?;
    let has_markers = header.format.chunks.iter().any(|it| &it.id == b"cue " && it.body.len() > 4);
    let has_more_chapters = has_markers && wanted.translates_chunks;
    let mut reader = Reader::new(WavReader::new(file, &header), header.format, 0.0)?;
    (reader.warnings, reader.has_more_chapters) = (header.warnings, has_more_chapters);
    Ok(reader)
}

/// The one place where the decoder is chosen. Ours look at the header, and hand over what is foreign.
fn open_file(path: &Path, wanted: Wanted) -> Result<Reader> {
    // Opening a pipe would wait for ever.
    ensure!(fs::metadata(path)?.is_file(), "not a regular file");
    let mut file = File::open(path)?;
    let kind = Kind::of(&mut file)?;
    let ours =
        if kind == Kind::Wav { open_wav(file, wanted) } else { decoded::open(path, kind, wanted) };
    let mut reader = match ours.map_err(anyhow::Error::downcast::<Foreign>) {
        Ok(reader) => reader,
        Err(Err(error)) => return Err(error),
        Err(Ok(foreign)) => {
            let probe = ffmpeg::require("reading it").and_then(|()| Probe::of(path));
            let probe = if kind == Kind::Unknown {
                probe.and_then(Probe::if_sure).context(NotAudio::Unknown)
            } else {
                probe.context(foreign)
            };
            ffmpeg::open(path, probe?, wanted)?
        }
    };
    reader.read_tags(path, kind, wanted);
    Ok(reader)
}
