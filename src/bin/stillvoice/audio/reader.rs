//! Opens a recording by its content, whatever its name: with our own readers where they are exact,
//! and otherwise with ffmpeg.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::demuxer::Kind;
use super::ffmpeg::{self, Probe};
use super::format::{Foreign, Format, NotAudio, Source, give_silence};
use super::tags::{KEYWORDS, MIX_MARK, TRANSLATED_CHUNKS, Tags};
use super::wav_reader::WavReader;
use super::{decoded, wav_header};
use crate::files::is_standard_stream;
use crate::units::db;

/// The engine takes no larger sample.
const MOST_MAGNITUDE: f64 = 65_536.0;
/// Larger ones up to this are integers that were saved as floats.
const MOST_INTEGER: f64 = 4.3e9;
/// So many of those in a block are no glitch.
const MOST_GLITCHES: usize = 16;
const MOST_LATE_SECONDS: f64 = 3600.0;

/// As in the engine, NaN and absurd samples count as zero.
pub fn sane(sample: f64) -> f64 {
    if sample.abs() <= MOST_MAGNITUDE { sample } else { 0.0 }
}

#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// The audio track's number, from 1. Without one the first is taken.
    pub track: Option<usize>,
    /// Whether the sound will go back beside the file's other tracks, and needs ffmpeg's timing.
    pub is_for_video: bool,
    /// Whether a WAV's chunks are needed as tags and chapters.
    pub translates_chunks: bool,
}

impl Wanted {
    pub(super) fn track_index(self) -> usize {
        self.track.map_or(0, |number| number - 1)
    }

    pub(super) fn check_track(self, names: &[Option<String>]) -> Result<()> {
        let (number, all) = (self.track_index() + 1, listed(names));
        ensure!(number <= names.len(), "there is no audio track {number}; it has {all}");
        Ok(())
    }
}

pub struct Reader {
    pub path: PathBuf,
    pub format: Format,
    pub(super) tags: Tags,
    /// Counts audio tracks from 0.
    pub(super) track_index: usize,
    /// Each audio track's name, if it has one.
    pub track_names: Vec<Option<String>>,
    /// What ffprobe has said, if it was asked.
    pub(super) probe: Option<Probe>,
    /// Whether there are chapters that only ffprobe can read.
    pub(super) has_more_chapters: bool,
    /// When the first sample that is given is played, in seconds from the start of the file.
    pub(super) start_seconds: f64,
    pub(super) warnings: Vec<String>,
    source: Box<dyn Source + Send>,
    /// Silence still to come first.
    late_frames: u64,
    any_read: bool,
    out_of_range: usize,
}

impl Reader {
    /// `late` is how long after its picture the sound starts, in seconds.
    pub(super) fn new(
        source: impl Source + Send + 'static,
        format: Format,
        late: f64,
    ) -> Result<Self> {
        ensure!(late <= MOST_LATE_SECONDS, "the sound starts an absurd {late:.0} s late");
        Ok(Self {
            path: PathBuf::new(),
            late_frames: format.frames_in(late),
            format,
            tags: Tags::default(),
            track_index: 0,
            track_names: vec![None],
            probe: None,
            has_more_chapters: false,
            start_seconds: 0.0,
            warnings: Vec::new(),
            source: Box::new(source),
            any_read: false,
            out_of_range: 0,
        })
    }

    pub fn open(path: &Path, wanted: Wanted) -> Result<Self> {
        let reader =
            if is_standard_stream(path) { open_stream() } else { open_file(path, wanted) }?;
        wanted.check_track(&reader.track_names)?;
        Ok(Self { path: path.to_owned(), track_index: wanted.track_index(), ..reader })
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

    /// Replaces `samples` with the next block. Returns false at the end.
    pub fn read(&mut self, samples: &mut Vec<f64>) -> Result<bool> {
        samples.clear();
        give_silence(&mut self.late_frames, self.format.channels, samples);
        if samples.is_empty() {
            self.source.read(samples)?;
        }
        self.any_read |= !samples.is_empty();
        ensure!(self.any_read, "the file has no audio in it");
        let wild = || samples.iter().map(|x| x.abs()).filter(|x| x.is_nan() || *x > MOST_MAGNITUDE);
        let (count, mut integers) = (wild().count(), wild().filter(|&x| x < MOST_INTEGER));
        if count > MOST_GLITCHES && integers.nth(MOST_GLITCHES).is_some() {
            let db = 2.0 * db(integers.fold(MOST_MAGNITUDE, f64::max));
            bail!("its samples reach {db:+.0} dBFS: they are integers saved as floats");
        }
        self.out_of_range += count;
        Ok(!samples.is_empty())
    }

    pub fn has_picture(&self) -> bool {
        self.probe.as_ref().is_some_and(|probe| probe.picture().is_some())
    }

    /// For an output that is a mix, and gets this recording's tags.
    pub fn mark_as_mix(&mut self) {
        self.tags.texts.push((KEYWORDS.into(), MIX_MARK.into()));
        // The whole tag lacks the mark.
        self.tags.id3 = None;
    }

    /// For an output in which this recording starts so many seconds late, or early.
    pub fn delay_chapters(&mut self, seconds: f64) {
        if seconds != 0.0 && !self.tags.chapters.is_empty() {
            self.tags
                .chapters
                .iter_mut()
                .for_each(|(start, _)| *start = (*start + seconds).max(0.0));
            // The whole tag has the old times.
            self.tags.id3 = None;
        }
    }

    /// Which track was taken, if there was a choice.
    pub fn track_note(&self) -> Option<String> {
        let (number, all) = (self.track_index + 1, listed(&self.track_names));
        (self.track_names.len() > 1)
            .then(|| format!("took audio track {number} of {all}; --track chooses another"))
    }

    /// What the user should know about the file, once it has been read.
    pub fn warnings(&self) -> Vec<String> {
        let count = self.out_of_range;
        let wild = (count > 0)
            .then(|| format!("{count} samples were NaN, infinite or absurd, and count as zero"));
        [self.warnings.clone(), self.source.warnings(), Vec::from_iter(wild)].concat()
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
    let reader = Reader::new(WavReader::new(file, &header), header.format, 0.0)?;
    Ok(Reader { warnings: header.warnings, has_more_chapters, ..reader })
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

/// Such as: 2 (1 "Game", 2 "Microphone").
fn listed(names: &[Option<String>]) -> String {
    let label =
        |(number, name): (usize, &Option<String>)| Some(format!("{number} {:?}", name.as_ref()?));
    let named = Vec::from_iter((1..).zip(names).filter_map(label)).join(", ");
    if named.is_empty() { names.len().to_string() } else { format!("{} ({named})", names.len()) }
}
