//! The output file: WAV or FLAC, with the input's format where the container allows.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use flac_codec::encode::{FlacSampleWriter, Options};

use super::encoding::{Encoding, Quantiser};
use super::format::Format;
use super::wav_writer::WavWriter;

const MOST_FLAC_CHANNELS: usize = 8;

/// In lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

#[derive(Clone, Copy)]
pub enum Container {
    Wav,
    Flac,
}

impl Container {
    pub fn named_by(path: &Path) -> Result<Self> {
        match extension(path).as_str() {
            "wav" => Ok(Self::Wav),
            "flac" => Ok(Self::Flac),
            _ => bail!("the output's name must end in .wav or .flac"),
        }
    }
}

enum Sink<'a> {
    Wav(WavWriter<&'a mut BufWriter<File>>),
    Flac { encoder: Box<FlacSampleWriter<&'a mut BufWriter<File>>>, bits: u32, integers: Vec<i32> },
}

/// The owner flushes the file afterwards; the FLAC encoder would not report a failure there.
pub struct Writer<'a> {
    sink: Sink<'a>,
    quantiser: Quantiser,
    warnings: Vec<String>,
}

impl<'a> Writer<'a> {
    pub fn new(
        container: Container,
        file: &'a mut BufWriter<File>,
        format: &Format,
    ) -> Result<Self> {
        let mut warnings = Vec::new();
        let sink = match container {
            Container::Wav => Sink::Wav(WavWriter::new(file, format)?),
            Container::Flac => {
                let channels = format.channels;
                ensure!(
                    channels <= MOST_FLAC_CHANNELS,
                    "FLAC holds 8 channels, not {channels}; write a .wav"
                );
                let bits = match format.encoding {
                    Encoding::Integer(bits) => bits,
                    Encoding::ALaw | Encoding::MuLaw => 16,
                    Encoding::Float32 | Encoding::Float64 => {
                        warnings.push(
                            "FLAC has no float samples, so it has 24 bits; a .wav keeps floats"
                                .to_owned(),
                        );
                        24
                    }
                };
                let mut options = Options::default();
                if let Some(samples) = format.time_reference() {
                    options = options.tag("TIME_REFERENCE", samples);
                }
                let encoder =
                    FlacSampleWriter::new(file, options, format.rate, bits, channels as u8, None)?;
                Sink::Flac { encoder: Box::new(encoder), bits, integers: Vec::new() }
            }
        };
        Ok(Self { sink, quantiser: Quantiser::default(), warnings })
    }

    pub fn write(&mut self, samples: &[f64]) -> Result<()> {
        match &mut self.sink {
            Sink::Wav(writer) => writer.write(samples, &mut self.quantiser)?,
            Sink::Flac { encoder, bits, integers } => {
                integers.clear();
                integers.extend(samples.iter().map(|&sample| self.quantiser.round(sample, *bits)));
                encoder.write(integers)?;
            }
        }
        Ok(())
    }

    /// Returns what the user should know about the file.
    pub fn finish(mut self) -> Result<Vec<String>> {
        match self.sink {
            Sink::Wav(writer) => writer.finish()?,
            Sink::Flac { encoder, .. } => encoder.finalize()?,
        }
        if self.quantiser.clipped > 0 {
            self.warnings
                .push(format!("{} samples were clipped at full scale", self.quantiser.clipped));
        }
        Ok(self.warnings)
    }
}
