//! The output, with as much of the input's format and tags as its container can hold.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Stdout};
use std::path::Path;

use anyhow::{Result, ensure};

use super::chunk_times;
use super::container::{Container, Target};
use super::encoding::{Encoding, Quantiser};
use super::ffmpeg::Encoder;
use super::flac_writer::FlacWriter;
use super::format::Chunk;
use super::reader::Reader;
use super::tags::TRANSLATED_CHUNKS;
use super::wav_writer::WavWriter;

type Place<'a, 'b> = (&'b Path, &'a mut BufWriter<File>);

enum Sink<'a> {
    Wav(WavWriter<&'a mut BufWriter<File>>),
    Stream(WavWriter<Stdout>),
    Flac(Box<FlacWriter<'a>>),
    Ffmpeg(Box<Encoder>),
}

pub struct Writer<'a> {
    sink: Sink<'a>,
    quantiser: Quantiser,
    /// What the output cannot hold.
    lost: Vec<String>,
}

impl<'a> Writer<'a> {
    /// `file` is open at its path, and its owner flushes it afterwards. Without one, this writes a
    /// WAV stream to standard output.
    pub fn new(file: Option<Place<'a, '_>>, target: &Target, input: &Reader) -> Result<Self> {
        let Target { container, mut format, quality } = target.clone();
        format.encoding = quality.bits.map_or(format.encoding, Encoding::Integer);
        let (mut lost, name) =
            (Vec::new(), |it: &Chunk| format!("the '{}' chunk", it.id.escape_ascii()));
        if format.rate != input.format.rate {
            let ratio = f64::from(format.rate) / f64::from(input.format.rate);
            lost.extend(chunk_times::rescale(&mut format.chunks, ratio).iter().map(name));
        }
        if container != Container::Wav {
            lost.extend(
                format.chunks.iter().filter(|it| !TRANSLATED_CHUNKS.contains(&&it.id)).map(name),
            );
            lost.extend(format.is_ambisonic.then(|| "the ambisonic mark".into()));
        } else if format.chunks.is_empty() {
            // A WAV's own chunks are copied as they are. Other inputs' tags become chunks.
            format.chunks = input.tags.wav_chunks(format.rate)?;
        }
        let keeps_extras = container == Container::Mp3 && input.tags.id3.is_some();
        if input.tags.has_chapter_extras && !keeps_extras {
            lost.push("the chapters' links and pictures".into());
        }
        let sink = match (container, file) {
            (_, None) => {
                ensure!(
                    !io::stdout().is_terminal(),
                    "is a terminal; send it to a program or a file"
                );
                Sink::Stream(WavWriter::new(io::stdout(), &format)?)
            }
            (Container::Wav, Some((_, file))) => Sink::Wav(WavWriter::new(file, &format)?),
            (Container::Flac, Some((_, file))) => {
                Sink::Flac(Box::new(FlacWriter::new(file, &format, &input.tags, &mut lost)?))
            }
            (_, Some((path, _))) => Sink::Ffmpeg(Box::new(Encoder::new(
                path,
                &Target { container, format, quality },
                input,
            )?)),
        };
        Ok(Self { sink, quantiser: Quantiser::default(), lost })
    }

    /// If the codec is lossy, the gain in dB that it is known to give the sound.
    pub fn lossy_gain_db(&self) -> Option<f64> {
        if let Sink::Ffmpeg(encoder) = &self.sink { encoder.lossy_gain_db } else { None }
    }

    pub fn write(&mut self, samples: &[f64]) -> Result<()> {
        match &mut self.sink {
            Sink::Wav(writer) => Ok(writer.write(samples, &mut self.quantiser)?),
            Sink::Stream(writer) => Ok(writer.write(samples, &mut self.quantiser)?),
            Sink::Flac(writer) => writer.write(samples, &mut self.quantiser),
            Sink::Ffmpeg(encoder) => encoder.write(samples, &mut self.quantiser),
        }
    }

    /// Returns what the user should know about the file, and which of its audio tracks is ours, from 1.
    pub fn finish(mut self) -> Result<(Vec<String>, usize)> {
        let (warning, track) = match self.sink {
            Sink::Wav(writer) => writer.finish().map(|()| (None, 1))?,
            Sink::Stream(_) => (None, 1),
            Sink::Flac(writer) => writer.finish().map(|()| (None, 1))?,
            Sink::Ffmpeg(encoder) => encoder.finish(&mut self.lost)?,
        };
        let (lost, count) = (self.lost.join(", "), self.quantiser.clipped);
        let lost = (!lost.is_empty()).then(|| format!("this format cannot hold {lost}"));
        let clipped = (count > 0).then(|| format!("{count} samples were clipped at full scale"));
        Ok(([warning, lost, clipped].into_iter().flatten().collect(), track))
    }
}
