//! The output file or stream, and what it has come to hold.

use std::io::{BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Levels, Measure, Meter};
use crate::audio::{Container, Format, Reader, Target, Wanted, Writer, codec_of};
use crate::files::{Progress, StagedFile, is_standard_stream, named};

/// Takes blocks of interleaved samples.
pub type Sink<'a> = &'a mut dyn FnMut(&[f64]) -> Result<()>;

pub struct Output {
    pub path: PathBuf,
    pub target: Target,
    /// `None` for standard output.
    pub staged: Option<StagedFile>,
    /// Whether the file is read back even if it is lossless, for a destination's limits.
    is_checked: bool,
}

pub struct Written {
    /// Of the samples that were sent, and of the file. They differ by what a lossy codec does.
    pub sent: Levels,
    pub levels: Levels,
    pub format: Format,
    /// Only for a file that is checked: ffmpeg's name for its codec, and its bits a second.
    pub codec: String,
    pub bit_rate: Option<f64>,
    pub warnings: Vec<String>,
}

impl Written {
    /// In dB; 0 if the file is too short to say.
    pub fn gain_by_codec(&self, measure: Measure) -> f64 {
        let of = |it: Levels| if measure == Measure::Rms { it.rms } else { it.loudness };
        Some(of(self.levels) - of(self.sent)).filter(|db| db.is_finite()).unwrap_or(0.0)
    }
}

impl Output {
    pub fn create(path: &Path, target: Target, force: bool, is_checked: bool) -> Result<Self> {
        let staged =
            (!is_standard_stream(path)).then(|| StagedFile::create(path, force)).transpose()?;
        Ok(Self { path: path.to_owned(), target, staged, is_checked })
    }

    /// Writes what `fill` gives, with the tags and the picture of the input `lead`. `fill` also gets
    /// the writer's `lossy_gain_db`, and is not called if the format is refused. A file may be written again.
    pub fn write(
        &self,
        (inputs, lead): (&mut [Reader], usize),
        progress: &Progress,
        fill: impl FnOnce(&mut [Reader], Option<f64>, Sink) -> Result<()>,
    ) -> Result<Written> {
        let emptied = |staged: &StagedFile| {
            let mut file = staged.file()?;
            file.set_len(0).and_then(|()| file.rewind()).with_context(named(&self.path))?;
            anyhow::Ok(BufWriter::new(file))
        };
        let mut file = self.staged.as_ref().map(emptied).transpose()?;
        let place = self.staged.as_ref().map(StagedFile::path).zip(file.as_mut());
        let writer = Writer::new(place, &self.target, &inputs[lead]);
        let (mut writer, meter) =
            (writer.with_context(named(&self.path))?, Meter::new(&self.target.format)?);
        let lossy_gain_db = writer.lossy_gain_db();
        fill(inputs, lossy_gain_db, &mut |samples| {
            meter.add(samples);
            writer.write(samples).with_context(named(&self.path))
        })?;
        let (warnings, track) = writer.finish().with_context(named(&self.path))?;
        file.as_mut().map_or(Ok(()), Write::flush).with_context(named(&self.path))?;
        let (sent, format) = (meter.finish()?, self.target.format.clone());
        let mut written =
            Written { sent, levels: sent, format, codec: String::new(), bit_rate: None, warnings };
        if let Some(staged) =
            self.staged.as_ref().filter(|_| self.is_checked || lossy_gain_db.is_some())
        {
            self.read_back(staged.path(), track, &mut written, progress)
                .with_context(named(&self.path))?;
        }
        Ok(written)
    }

    fn read_back(
        &self,
        path: &Path,
        track: usize,
        written: &mut Written,
        progress: &Progress,
    ) -> Result<()> {
        let mut reader = Reader::open(path, Wanted { track: Some(track), ..Wanted::default() })?;
        let (meter, mut samples) = (Meter::new(&reader.format)?, Vec::new());
        progress.start("checking", Some(reader.format.frames_in(written.sent.seconds)));
        while reader.read(&mut samples)? {
            meter.add(&samples);
            progress.advance(samples.len() / reader.format.channels);
        }
        (written.levels, written.format) = (meter.finish()?, reader.format);
        match self.target.container {
            // These two are written without ffmpeg.
            Container::Wav => written.codec = "pcm".into(),
            Container::Flac => written.codec = "flac".into(),
            _ if self.is_checked => (written.codec, written.bit_rate) = codec_of(path, track)?,
            _ => {}
        }
        Ok(())
    }
}
