//! The output file or stream, and what it has come to hold.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Levels, Measure, Meter};
use crate::audio::{Container, Encoding, Format, Reader, Target, Wanted, Writer, codec_of};
use crate::files::{Progress, StagedFile, is_standard_stream, named};

/// What is in a file, by reading it.
pub struct Written {
    pub levels: Levels,
    pub format: Format,
    pub container: Container,
    /// Only for a file that was read back: ffmpeg's name for its codec, and its bits a second.
    pub codec: String,
    pub bit_rate: Option<f64>,
    /// Of the samples that were sent. They differ from the file's by what a lossy codec does.
    pub sent: Levels,
    pub warnings: Vec<String>,
}

impl Written {
    fn new(levels: Levels, format: Format, container: Container) -> Self {
        let (codec, warnings) = (String::new(), Vec::new());
        Self { levels, format, container, codec, bit_rate: None, sent: levels, warnings }
    }

    /// `track` counts from 1.
    pub fn read(
        path: &Path,
        container: Container,
        track: usize,
        progress: &Progress,
    ) -> Result<Self> {
        let mut reader = Reader::open(path, Wanted { track: Some(track), ..Wanted::default() })?;
        let (meter, mut samples) = (Meter::new(&reader.format)?, Vec::new());
        progress.start("checking", reader.format.frames);
        while reader.read(&mut samples)? {
            meter.add(&samples);
            progress.advance(samples.len() / reader.format.channels);
        }
        let (codec, bit_rate) = match container {
            // These two are written without ffmpeg.
            Container::Wav if matches!(reader.format.encoding, Encoding::Integer(16 | 24)) => {
                ("pcm".into(), None)
            }
            Container::Wav => (format!("{:?}", reader.format.encoding), None),
            Container::Flac => ("flac".into(), None),
            _ => codec_of(path, track)?,
        };
        Ok(Self { codec, bit_rate, ..Self::new(meter.finish()?, reader.format, container) })
    }

    /// In dB; 0 if the file is too short to say.
    pub fn gain_by_codec(&self, measure: Measure) -> f64 {
        let of = |it: Levels| if measure == Measure::Rms { it.rms } else { it.loudness };
        Some(of(self.levels) - of(self.sent)).filter(|db| db.is_finite()).unwrap_or(0.0)
    }
}

pub struct Output {
    pub path: PathBuf,
    pub target: Target,
    /// `None` for standard output.
    pub staged: Option<StagedFile>,
    file: Option<BufWriter<File>>,
    /// The frames that are taken out again: those that filled a recording's gaps.
    pub cuts: Vec<Range<u64>>,
    /// Whether the file is read back even if it is lossless, for a destination's limits.
    is_checked: bool,
}

/// Takes one writing of the output.
pub struct Sink<'a> {
    path: &'a Path,
    pub writer: Writer<'a>,
    meter: Meter,
    cuts: &'a [Range<u64>],
    channels: usize,
    frames: u64,
}

/// What went into a `Sink`.
pub struct Sent {
    levels: Levels,
    warnings: Vec<String>,
    track: usize,
    is_lossy: bool,
}

impl Sink<'_> {
    /// Interleaved.
    pub fn write(&mut self, samples: &[f64]) -> Result<()> {
        let (first, mut kept) = (self.frames, Cow::Borrowed(samples));
        self.frames += (samples.len() / self.channels) as u64;
        if self.cuts.iter().any(|cut| cut.start < self.frames && first < cut.end) {
            let frames = (first..).zip(samples.chunks(self.channels));
            let uncut = frames.filter(|(at, _)| !self.cuts.iter().any(|cut| cut.contains(at)));
            kept = uncut.flat_map(|(_, frame)| frame).copied().collect();
        }
        self.meter.add(&kept);
        self.writer.write(&kept).with_context(named(self.path))
    }

    pub fn finish(self) -> Result<Sent> {
        let is_lossy = self.writer.lossy_gain_db().is_some();
        let (warnings, track) = self.writer.finish().with_context(named(self.path))?;
        Ok(Sent { levels: self.meter.finish()?, warnings, track, is_lossy })
    }
}

impl Output {
    pub fn create(path: &Path, target: Target, force: bool, is_checked: bool) -> Result<Self> {
        let staged =
            (!is_standard_stream(path)).then(|| StagedFile::create(path, force)).transpose()?;
        Ok(Self { path: path.into(), target, staged, file: None, cuts: Vec::new(), is_checked })
    }

    /// From the start, with the tags and the picture of `lead`. It fails if the format is refused.
    pub fn start(&mut self, lead: &Reader) -> Result<Sink<'_>> {
        let Self { path, target, staged, file, cuts, .. } = self;
        *file = None;
        if let Some(mut own) = staged.as_ref().map(StagedFile::file).transpose()? {
            own.set_len(0).and_then(|()| own.rewind()).with_context(named(path))?;
            *file = Some(BufWriter::new(own));
        }
        let place = staged.as_ref().map(StagedFile::path).zip(file.as_mut());
        let writer = Writer::new(place, target, lead).with_context(named(path))?;
        let (meter, channels) = (Meter::new(&target.format)?, target.format.channels);
        Ok(Sink { path, writer, meter, cuts, channels, frames: 0 })
    }

    pub fn finish(&mut self, sent: Sent, progress: &Progress) -> Result<Written> {
        self.file.as_mut().map_or(Ok(()), Write::flush).with_context(named(&self.path))?;
        let Target { container, format, .. } = &self.target;
        let written = match self.staged.as_ref().filter(|_| self.is_checked || sent.is_lossy) {
            Some(staged) => Written::read(staged.path(), *container, sent.track, progress),
            None => Ok(Written::new(sent.levels, format.clone(), *container)),
        };
        let written = written.with_context(named(&self.path))?;
        Ok(Written { sent: sent.levels, warnings: sent.warnings, ..written })
    }
}
