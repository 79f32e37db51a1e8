//! Writes FLAC, with its tags and speaker layout.

use std::fs::File;
use std::io::BufWriter;

use anyhow::{Result, ensure};
use flac_codec::encode::{FlacSampleWriter, Options};
use flac_codec::metadata::{Picture, PictureType, VorbisComment};

use super::encoding::{Encoding, Quantiser};
use super::format::Format;
use super::tags::{CHANNEL_MASK, Tags};

const MOST_CHANNELS: usize = 8;
/// A metadata block's length has 24 bits.
const MOST_PICTURE_BYTES: usize = (1 << 24) - 4096;

pub struct FlacWriter<'a> {
    encoder: FlacSampleWriter<&'a mut BufWriter<File>>,
    bits: u32,
    integers: Vec<i32>,
}

impl<'a> FlacWriter<'a> {
    /// Adds to `lost` what FLAC cannot hold. The owner flushes the file afterwards; the encoder
    /// would not report a failure there.
    pub fn new(
        file: &'a mut BufWriter<File>,
        format: &Format,
        tags: &Tags,
        lost: &mut Vec<String>,
    ) -> Result<Self> {
        let channels = format.channels;
        ensure!(channels <= MOST_CHANNELS, "FLAC holds 8 channels, not {channels}; write a .wav");
        let bits = match format.encoding {
            Encoding::Integer(bits) => bits,
            Encoding::ALaw | Encoding::MuLaw => 16,
            Encoding::Float32 | Encoding::Float64 => {
                lost.push("float samples (it has 24 bits; a .wav keeps floats)".into());
                24
            }
        };
        let mut comments = tags.comments();
        comments.extend(
            format.time_reference().map(|samples| ("TIME_REFERENCE".into(), samples.to_string())),
        );
        if format.channel_mask != 0 || channels > 2 {
            comments.push((CHANNEL_MASK.into(), format!("0x{:04X}", format.channel_mask)));
        }
        let fields = comments.into_iter().map(|(key, value)| format!("{key}={value}")).collect();
        let mut options =
            Options::default().comment(VorbisComment { fields, ..VorbisComment::default() });
        for picture in &tags.pictures {
            let kind = match picture.pic_type().as_u8() {
                0..=3 => PictureType::FrontCover,
                4 => PictureType::BackCover,
                _ => PictureType::Other,
            };
            match Picture::new(kind, picture.description().unwrap_or_default(), picture.data()) {
                Ok(own) if own.data.len() <= MOST_PICTURE_BYTES => options = options.picture(own),
                _ => lost.push("cover art".into()),
            }
        }
        let encoder =
            FlacSampleWriter::new(file, options, format.rate, bits, channels as u8, None)?;
        Ok(Self { encoder, bits, integers: Vec::new() })
    }

    pub fn write(&mut self, samples: &[f64], quantiser: &mut Quantiser) -> Result<()> {
        self.integers.clear();
        self.integers.extend(samples.iter().map(|&sample| quantiser.round(sample, self.bits)));
        Ok(self.encoder.write(&self.integers)?)
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.encoder.finalize()?)
    }
}
