//! Opens a recording by its content, whatever its name: with our own readers where they are exact,
//! and otherwise with ffmpeg.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Seek, SeekFrom, Stdin};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};

use super::decoded::Decoded;
use super::demuxer::UNKNOWN_FORMAT;
use super::ffmpeg::{self, NotInstalled, Probe};
use super::format::{Foreign, Format, NotAudio};
use super::tags::Tags;
use super::wav_reader::WavReader;
use super::{is_standard_stream, wav_header};

enum Source {
    Wav(WavReader<File>),
    Stream(WavReader<Stdin>),
    Decoded(Box<Decoded>),
    Ffmpeg(Box<ffmpeg::Decoder>),
}

#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// The audio track's number, from 1. Without one the first is taken.
    pub track: Option<usize>,
    /// Whether the sound will go back beside the file's other tracks, and needs ffmpeg's timing.
    pub is_for_video: bool,
    /// Whether a WAV's markers are needed as chapters.
    pub translates_markers: bool,
}

impl Wanted {
    fn track_index(self) -> usize {
        self.track.map_or(0, |number| number - 1)
    }
}

pub struct Reader {
    pub path: PathBuf,
    pub format: Format,
    pub tags: Tags,
    /// Counts audio tracks from 0.
    pub track_index: usize,
    /// Each audio track's name, if it has one.
    track_names: Vec<Option<String>>,
    probe: Option<Probe>,
    source: Source,
    warnings: Vec<String>,
    any_read: bool,
    not_finite: usize,
}

/// A file that our own readers have opened.
struct Opened {
    reader: Reader,
    has_chapters: bool,
    is_doubtful: bool,
}

impl Reader {
    fn new(
        path: &Path,
        wanted: Wanted,
        source: Source,
        format: Format,
        warnings: Vec<String>,
    ) -> Self {
        Self {
            path: path.to_owned(),
            format,
            tags: Tags::default(),
            track_index: wanted.track_index(),
            track_names: vec![None],
            probe: None,
            source,
            warnings,
            any_read: false,
            not_finite: 0,
        }
    }

    pub fn open(path: &Path, wanted: Wanted) -> Result<Self> {
        let reader = if is_standard_stream(path) {
            Self::open_stream(path, wanted)
        } else {
            Self::open_file(path, wanted)
        }?;
        check_track(wanted, &reader.track_names)?;
        Ok(reader)
    }

    fn open_stream(path: &Path, wanted: Wanted) -> Result<Self> {
        ensure!(!io::stdin().is_terminal(), "is a terminal; send a WAV stream to it");
        let header = wav_header::parse_stream(&mut io::stdin()).map_err(|error| {
            if error.is::<Foreign>() {
                anyhow!("{error} cannot be read as a stream")
            } else {
                error
            }
        })?;
        let source = Source::Stream(WavReader::new(io::stdin(), &header));
        Ok(Self::new(path, wanted, source, header.format, header.warnings))
    }

    fn open_file(path: &Path, wanted: Wanted) -> Result<Self> {
        // Opening a pipe would wait for ever.
        ensure!(fs::metadata(path)?.is_file(), "not a regular file");
        let (mut reader, has_chapters) = match Self::open_ourselves(path, wanted) {
            Ok(own) if !own.is_doubtful => (own.reader, own.has_chapters),
            Err(error) if !error.is::<Foreign>() => return Err(error),
            own => match (Self::open_with_ffmpeg(path, wanted), own) {
                (Ok(reader), _) => (reader, false),
                (Err(error), Ok(own)) if error.is::<NotInstalled>() => {
                    (own.reader, own.has_chapters)
                }
                (Err(error), Ok(_)) => return Err(error),
                (Err(error), Err(own)) => return Err(explain(&own, error)),
            },
        };
        // The tag reader does not know CAF, and would search it for MP3 or AAC frames.
        if starts_with(path, b"caff")? {
            if let Ok(Some(probe)) = reader.probe() {
                probe.complete(&mut reader.tags);
            }
        } else {
            match Tags::read(path) {
                Ok(tags) => reader.tags = tags,
                // A WAV's own chunks are copied as they are, and ffmpeg finds the tags of the rest.
                Err(_) if reader.probe.is_some() || matches!(reader.source, Source::Wav(_)) => {}
                Err(error) => reader.warnings.push(format!("its tags cannot be read ({error})")),
            }
        }
        if let Some(mask) = reader.tags.channel_mask {
            reader.format = reader.format.with_decoded_mask(mask);
        }
        if reader.probe.is_some() || has_chapters && reader.tags.chapters.is_empty() {
            match reader.probe() {
                Ok(probe) => probe.iter().for_each(|probe| probe.complete(&mut reader.tags)),
                Err(error) if error.is::<NotInstalled>() => {
                    reader.warnings.push(format!("keeping its chapters needs {error}"))
                }
                Err(error) => {
                    reader.warnings.push(format!("its chapters cannot be read ({error})"))
                }
            }
        }
        Ok(reader)
    }

    fn open_ourselves(path: &Path, wanted: Wanted) -> Result<Opened> {
        let (mut file, mut magic) = (File::open(path)?, Vec::new());
        (&mut file).take(12).read_to_end(&mut magic)?;
        ensure!(!magic.is_empty(), "the file is empty");
        if wav_header::is_wav(&magic) {
            let header = wav_header::parse(&mut file)?;
            file.seek(SeekFrom::Start(header.data_start))?;
            let has_chapters = wanted.translates_markers
                && header
                    .format
                    .chunks
                    .iter()
                    .any(|chunk| &chunk.id == b"cue " && chunk.body.len() > 4);
            let source = Source::Wav(WavReader::new(file, &header));
            let reader = Self::new(path, wanted, source, header.format, header.warnings);
            return Ok(Opened { reader, has_chapters, is_doubtful: false });
        }
        let (decoded, facts) = Decoded::open(path, wanted.track_index())?;
        let mut reader = Self::new(
            path,
            wanted,
            Source::Decoded(Box::new(decoded)),
            facts.format,
            facts.warnings,
        );
        reader.track_names = vec![None; facts.tracks];
        let is_doubtful = facts.is_doubtful || (wanted.is_for_video && facts.is_mp4);
        Ok(Opened { reader, has_chapters: facts.has_chapters, is_doubtful })
    }

    fn open_with_ffmpeg(path: &Path, wanted: Wanted) -> Result<Self> {
        let probe = Probe::of(path)?;
        let tracks = probe.audio_tracks();
        ensure!(!tracks.is_empty(), NotAudio::NoTrack);
        let track_names: Vec<_> = tracks.iter().map(|track| track.name()).collect();
        check_track(wanted, &track_names)?;
        let (decoder, format) = ffmpeg::Decoder::open(path, &probe, tracks[wanted.track_index()])?;
        let reader = Self::new(path, wanted, Source::Ffmpeg(Box::new(decoder)), format, Vec::new());
        Ok(Self { track_names, probe: Some(probe), ..reader })
    }

    /// What ffprobe says of the file; `None` for a stream.
    pub fn probe(&self) -> Result<Option<Probe>> {
        match (&self.probe, &self.source) {
            (Some(probe), _) => Ok(Some(probe.clone())),
            (None, Source::Stream(_)) => Ok(None),
            (None, _) => Probe::of(&self.path).map(Some),
        }
    }

    /// When the first sample is played, in seconds from the start of the file's other tracks.
    pub fn start_seconds(&self) -> f64 {
        if let Source::Ffmpeg(decoder) = &self.source { decoder.start_seconds } else { 0.0 }
    }

    /// Replaces `samples` with the next block. Returns false at the end.
    pub fn read(&mut self, samples: &mut Vec<f64>) -> Result<bool> {
        samples.clear();
        match &mut self.source {
            Source::Wav(wav) => wav.read(samples)?,
            Source::Stream(wav) => {
                wav.read(samples)?;
                if samples.is_empty() {
                    wav.drain()?;
                }
            }
            Source::Decoded(decoded) => decoded.read(samples)?,
            Source::Ffmpeg(decoder) => decoder.read(samples)?,
        }
        self.any_read |= !samples.is_empty();
        ensure!(self.any_read, "the file has no audio in it");
        self.not_finite += samples.iter().filter(|sample| !sample.is_finite()).count();
        Ok(!samples.is_empty())
    }

    /// Which track was taken, if there was a choice.
    pub fn track_note(&self) -> Option<String> {
        (self.track_names.len() > 1).then(|| {
            format!(
                "took audio track {} of {}; --track chooses another",
                self.track_index + 1,
                listed(&self.track_names)
            )
        })
    }

    /// What the user should know about the file, once it has been read.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.warnings.clone();
        let cut_off = |is_cut_off: bool| is_cut_off.then(|| "the recording was cut off".to_owned());
        match &self.source {
            Source::Wav(wav) => warnings.extend(cut_off(wav.ended_early())),
            Source::Stream(wav) => warnings.extend(cut_off(wav.ended_early())),
            Source::Decoded(decoded) => warnings.extend(decoded.warnings()),
            Source::Ffmpeg(decoder) => warnings.extend(decoder.warning.clone()),
        }
        if self.not_finite > 0 {
            warnings.push(format!(
                "{} samples were NaN or infinite, and count as zero",
                self.not_finite
            ));
        }
        warnings
    }
}

fn starts_with(path: &Path, magic: &[u8; 4]) -> io::Result<bool> {
    let mut head = Vec::new();
    File::open(path)?.take(4).read_to_end(&mut head)?;
    Ok(head == magic)
}

/// Such as: 2 (1 "Game", 2 "Microphone").
fn listed(names: &[Option<String>]) -> String {
    let named = (1..)
        .zip(names)
        .filter_map(|(number, name)| Some(format!("{number} {:?}", name.as_ref()?)));
    let named = named.collect::<Vec<_>>().join(", ");
    if named.is_empty() { names.len().to_string() } else { format!("{} ({named})", names.len()) }
}

fn check_track(wanted: Wanted, names: &[Option<String>]) -> Result<()> {
    match wanted.track {
        Some(number) if number > names.len() => {
            bail!("there is no audio track {number}; it has {}", listed(names))
        }
        _ => Ok(()),
    }
}

/// One line from why we could not read a file, and why ffmpeg could not.
fn explain(own: &anyhow::Error, ffmpeg: anyhow::Error) -> anyhow::Error {
    let is_unknown = own.to_string() == UNKNOWN_FORMAT;
    match (is_unknown, ffmpeg.is::<NotInstalled>()) {
        (true, true) => anyhow!(NotAudio::Unknown(format!("{own}; other formats need {ffmpeg}"))),
        (false, true) => anyhow!("{own}: reading it needs {ffmpeg}"),
        (true, false) if ffmpeg.to_string().starts_with("ffprobe failed") => {
            anyhow!(NotAudio::Unknown(format!("{own}, and {ffmpeg}")))
        }
        _ => ffmpeg,
    }
}
