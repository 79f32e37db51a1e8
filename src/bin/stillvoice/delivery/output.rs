//! The output file or stream, and the levels of what it has come to hold.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Delivery, Levels, Meter};
use crate::audio::{Container, Format, Reader, Target, Wanted, Writer};
use crate::files::{StagedFile, is_standard_stream, named};

/// Takes blocks of interleaved samples.
pub type Sink<'a> = &'a mut dyn FnMut(&[f64]) -> Result<()>;

pub struct Output {
    path: PathBuf,
    pub target: Target,
    /// `None` for standard output.
    pub staged: Option<StagedFile>,
}

pub struct Written {
    /// Of the samples that were sent, and of the file. They differ by what a lossy codec does.
    pub sent: Levels,
    pub levels: Levels,
    pub warnings: Vec<String>,
}

impl Written {
    /// What the codec has added to the loudness, in LU; 0 if the file is too short to say.
    pub fn loudness_by_codec(&self) -> f64 {
        Some(self.levels.loudness - self.sent.loudness).filter(|lu| lu.is_finite()).unwrap_or(0.0)
    }
}

impl Output {
    pub fn create(
        path: &Path,
        container: Container,
        input: &Format,
        delivery: Delivery,
        force: bool,
    ) -> Result<Self> {
        let mut format = input.clone();
        if delivery.is_mono {
            (format.channels, format.channel_mask, format.is_ambisonic) = (1, 0, false);
        }
        let staged =
            (!is_standard_stream(path)).then(|| StagedFile::create(path, force)).transpose()?;
        let target = Target { container, format, quality: delivery.quality };
        Ok(Self { path: path.to_owned(), target, staged })
    }

    /// Writes what `fill` gives. What the format cannot hold is refused before `fill` is called.
    /// A lossy file may be written again.
    pub fn write(
        &self,
        input: &mut Reader,
        fill: impl FnOnce(&mut Reader, Sink) -> Result<()>,
    ) -> Result<Written> {
        let mut file =
            self.staged.as_ref().map(|staged| staged.file().map(BufWriter::new)).transpose()?;
        let place = self.staged.as_ref().map(StagedFile::path).zip(file.as_mut());
        let writer = Writer::new(place, &self.target, input);
        let (mut writer, meter) =
            (writer.with_context(named(&self.path))?, Meter::new(&self.target.format)?);
        fill(input, &mut |samples| {
            meter.add(samples);
            writer.write(samples).with_context(named(&self.path))
        })?;
        let is_lossy = writer.is_lossy();
        let (warnings, track) = writer.finish().with_context(named(&self.path))?;
        file.as_mut().map_or(Ok(()), Write::flush).with_context(named(&self.path))?;
        let sent = meter.finish()?;
        let lossy = self.staged.as_ref().filter(|_| is_lossy);
        let levels = lossy.map_or(Ok(sent), |staged| measure(staged.path(), track));
        Ok(Written { sent, levels: levels.with_context(named(&self.path))?, warnings })
    }
}

fn measure(path: &Path, track: usize) -> Result<Levels> {
    let mut reader = Reader::open(path, Wanted { track: Some(track), ..Wanted::default() })?;
    let (meter, mut samples) = (Meter::new(&reader.format)?, Vec::new());
    while reader.read(&mut samples)? {
        meter.add(&samples);
    }
    meter.finish()
}
