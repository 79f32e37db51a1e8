//! Opens a recording by its content, whatever its name.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::Path;

use anyhow::{Result, ensure};

use super::decoded::Decoded;
use super::format::Format;
use super::wav_header;
use super::wav_reader::WavReader;

enum Source {
    Wav(WavReader<File>),
    Decoded(Box<Decoded>),
}

pub struct Reader {
    pub format: Format,
    source: Source,
    warnings: Vec<String>,
    any_read: bool,
    not_finite: usize,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        // Opening a pipe would wait for ever.
        ensure!(fs::metadata(path)?.is_file(), "not a regular file");
        let (mut file, mut magic) = (File::open(path)?, Vec::new());
        (&mut file).take(12).read_to_end(&mut magic)?;
        ensure!(!magic.is_empty(), "the file is empty");
        file.rewind()?;
        let (source, format, warnings) = if wav_header::is_wav(&magic) {
            let header = wav_header::parse(&mut file)?;
            (Source::Wav(WavReader::new(file, &header)?), header.format, header.warnings)
        } else {
            let (decoded, format) = Decoded::open(file)?;
            (Source::Decoded(Box::new(decoded)), format, Vec::new())
        };
        Ok(Self { format, source, warnings, any_read: false, not_finite: 0 })
    }

    /// Replaces `samples` with the next block. Returns false at the end.
    pub fn read(&mut self, samples: &mut Vec<f64>) -> Result<bool> {
        samples.clear();
        match &mut self.source {
            Source::Wav(wav) => wav.read(samples)?,
            Source::Decoded(decoded) => decoded.read(samples)?,
        }
        self.any_read |= !samples.is_empty();
        ensure!(self.any_read, "the file has no audio in it");
        self.not_finite += samples.iter().filter(|sample| !sample.is_finite()).count();
        Ok(!samples.is_empty())
    }

    /// What the user should know about the file, once it has been read.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.warnings.clone();
        if let Source::Decoded(decoded) = &self.source {
            warnings.extend(decoded.warnings());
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
