//! The output, with as much of the input's format and tags as its container can hold.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Stdout};
use std::path::Path;

use anyhow::{Result, anyhow, ensure};

use super::container::Container;
use super::encoding::Quantiser;
use super::ffmpeg::{Encoder, NotInstalled};
use super::flac_writer::FlacWriter;
use super::format::Format;
use super::reader::Reader;
use super::wav_writer::WavWriter;

/// WAV chunks that reach other formats as tags and chapters.
const TRANSLATED_CHUNKS: [&[u8; 4]; 4] = [b"LIST", b"id3 ", b"ID3 ", b"cue "];

enum Sink<'a> {
    Wav(WavWriter<&'a mut BufWriter<File>>),
    Stream(WavWriter<BufWriter<Stdout>>),
    Flac(Box<FlacWriter<'a>>),
    Ffmpeg(Box<Encoder>),
}

pub struct Writer<'a> {
    sink: Sink<'a>,
    quantiser: Quantiser,
    /// What the output cannot hold.
    lost: Vec<String>,
}

/// A WAV's own chunks are copied as they are. Other inputs' tags become chunks.
fn wav_format(input: &Reader) -> Result<Format> {
    let mut format = input.format.clone();
    if format.chunks.is_empty() {
        format.chunks = input.tags.wav_chunks(format.rate)?;
    }
    Ok(format)
}

impl<'a> Writer<'a> {
    /// `file` is open at `path`. Its owner flushes it afterwards.
    pub fn new(
        container: Container,
        path: &Path,
        file: &'a mut BufWriter<File>,
        input: &Reader,
    ) -> Result<Self> {
        let mut lost = Vec::new();
        let sink = match container {
            Container::Wav => Sink::Wav(WavWriter::new(file, &wav_format(input)?)?),
            Container::Flac => {
                Sink::Flac(Box::new(FlacWriter::new(file, &input.format, &input.tags, &mut lost)?))
            }
            _ => Sink::Ffmpeg(Box::new(Encoder::new(container, path, input).map_err(|error| {
                if error.is::<NotInstalled>() {
                    anyhow!("writing anything but .wav or .flac needs {error}")
                } else {
                    error
                }
            })?)),
        };
        if container != Container::Wav {
            let chunks =
                input.format.chunks.iter().filter(|chunk| !TRANSLATED_CHUNKS.contains(&&chunk.id));
            lost.extend(
                chunks.map(|chunk| format!("the '{}' chunk", String::from_utf8_lossy(&chunk.id))),
            );
            lost.extend(input.format.is_ambisonic.then(|| "the ambisonic mark".into()));
        }
        Ok(Self { sink, quantiser: Quantiser::default(), lost })
    }

    /// A WAV stream of unknown length.
    pub fn to_standard_output(input: &Reader) -> Result<Self> {
        ensure!(!io::stdout().is_terminal(), "is a terminal; send it to a program or a file");
        let sink = Sink::Stream(WavWriter::new(BufWriter::new(io::stdout()), &wav_format(input)?)?);
        Ok(Self { sink, quantiser: Quantiser::default(), lost: Vec::new() })
    }

    pub fn write(&mut self, samples: &[f64]) -> Result<()> {
        match &mut self.sink {
            Sink::Wav(writer) => Ok(writer.write(samples, &mut self.quantiser)?),
            Sink::Stream(writer) => Ok(writer.write(samples, &mut self.quantiser)?),
            Sink::Flac(writer) => writer.write(samples, &mut self.quantiser),
            Sink::Ffmpeg(encoder) => encoder.write(samples, &mut self.quantiser),
        }
    }

    /// Returns what the user should know about the file.
    pub fn finish(mut self) -> Result<Vec<String>> {
        match self.sink {
            Sink::Wav(writer) => writer.finish()?,
            Sink::Stream(writer) => writer.finish_stream()?,
            Sink::Flac(writer) => writer.finish()?,
            Sink::Ffmpeg(encoder) => self.lost.extend(encoder.finish()?),
        }
        let (clipped, mut warnings) = (self.quantiser.clipped, Vec::new());
        warnings.extend(
            (!self.lost.is_empty())
                .then(|| format!("this format cannot hold {}", self.lost.join(", "))),
        );
        warnings
            .extend((clipped > 0).then(|| format!("{clipped} samples were clipped at full scale")));
        Ok(warnings)
    }
}
