//! Every format but WAV, through Symphonia.

use std::fs::File;
use std::io::{ErrorKind, Seek};

use anyhow::{Context, Result, anyhow, bail, ensure};
use symphonia::core::codecs::audio::well_known as codec;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::encoding::Encoding;
use super::format::Format;
use super::mended::Mended;
use super::mp4;

/// The longest packet, and the longest damaged stretch that is replaced with silence, in frames.
const MOST_FRAMES: u64 = 1 << 18;

pub struct Decoded {
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track_id: u32,
    /// Rate and channels, from the first packet.
    layout: Option<(u32, usize)>,
    /// Whether timestamps count frames, so that a jump in them is lost audio.
    timestamps_are_frames: bool,
    next_timestamp: Option<i64>,
    /// The block that `open` decoded to learn the layout.
    first_block: Vec<f64>,
    frames_to_skip: u64,
    /// The recording's length, where decoding would go past it; and the length to expect.
    frame_limit: Option<u64>,
    stated_frames: Option<u64>,
    ends_early: bool,
    frames_given: u64,
    lost_frames: u64,
}

fn encoding_of(parameters: &AudioCodecParameters) -> Encoding {
    match parameters.codec {
        codec::CODEC_ID_PCM_F64LE | codec::CODEC_ID_PCM_F64BE => Encoding::Float64,
        codec::CODEC_ID_PCM_F32LE | codec::CODEC_ID_PCM_F32BE => Encoding::Float32,
        codec::CODEC_ID_MP3 | codec::CODEC_ID_AAC | codec::CODEC_ID_VORBIS => Encoding::Float32,
        codec::CODEC_ID_PCM_ALAW => Encoding::ALaw,
        codec::CODEC_ID_PCM_MULAW => Encoding::MuLaw,
        _ => {
            // ALAC has its bit depth in the sixth byte of its configuration.
            let alac = parameters
                .extra_data
                .as_deref()
                .filter(|_| parameters.codec == codec::CODEC_ID_ALAC);
            let bits =
                alac.and_then(|config| config.last_chunk::<24>()).map(|config| config[5].into());
            let bits = bits.or(parameters.bits_per_sample).filter(|bits| (4..=32).contains(bits));
            bits.map_or(Encoding::Float32, Encoding::Integer)
        }
    }
}

/// Also tells whether the file is known to end early.
fn open_container(mut file: File) -> Result<(Box<dyn FormatReader>, bool)> {
    let probe = |source: Box<dyn MediaSource>| {
        let stream = MediaSourceStream::new(source, Default::default());
        symphonia::default::get_probe().probe(
            &Hint::new(),
            stream,
            Default::default(),
            Default::default(),
        )
    };
    let mended = Mended::new(file.try_clone()?)?;
    let was_cut_off = mended.was_cut_off();
    match probe(Box::new(mended)) {
        Ok(container) => Ok((container, was_cut_off)),
        // Read as a stream, AIFF and Ogg do not look for their end first.
        Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
            file.rewind()?;
            let container = probe(Box::new(ReadOnlySource::new(file)));
            Ok((container.map_err(|_| anyhow!("the file ends inside its header or index"))?, true))
        }
        Err(Error::Unsupported(reason)) if reason.contains("no suitable format") => {
            bail!("not a WAV, AIFF, CAF, FLAC, Ogg Vorbis, MP3 or M4A file")
        }
        Err(error) => bail!("the header is damaged or not supported ({error})"),
    }
}

impl Decoded {
    pub fn open(mut file: File) -> Result<(Self, Format)> {
        let span = mp4::audible_span(&mut file).unwrap_or_default();
        let (container, ends_early) = open_container(file)?;
        let track = container
            .default_track(TrackType::Audio)
            .context("the file has no audio track")?
            .clone();
        let parameters =
            track.codec_params.as_ref().and_then(|all| all.audio()).context("unknown codec")?;
        ensure!(parameters.codec != codec::CODEC_ID_OPUS, "Opus is not supported");
        let packet_frames = parameters.max_frames_per_packet.unwrap_or(0);
        ensure!(
            packet_frames <= MOST_FRAMES,
            "the header claims an absurd {packet_frames} samples a packet"
        );
        let decoder = symphonia::default::get_codecs()
            .make_audio_decoder(parameters, &AudioDecoderOptions::default())
            .map_err(|error| anyhow!("the codec is not supported ({error})"))?;

        let mut decoded = Self {
            container,
            decoder,
            track_id: track.id,
            layout: None,
            timestamps_are_frames: parameters.codec == codec::CODEC_ID_FLAC,
            next_timestamp: None,
            first_block: Vec::new(),
            frames_to_skip: 0,
            frame_limit: None,
            stated_frames: None,
            ends_early,
            frames_given: 0,
            lost_frames: 0,
        };
        let mut first_block = Vec::new();
        decoded.decode(&mut first_block)?;
        decoded.first_block = first_block;
        let (rate, channels) = decoded.layout.context("the file has no audio in it")?;
        let frames = |seconds: f64| (seconds * f64::from(rate)).round() as u64;
        (decoded.frames_to_skip, decoded.frame_limit) =
            (frames(span.skipped_seconds), span.seconds.map(frames));
        // An MP3 without a LAME tag has only an estimate, and ALAC in CAF is often rounded up.
        let is_exact = match parameters.codec {
            codec::CODEC_ID_MP3 => track.delay.is_some(),
            other => other != codec::CODEC_ID_ALAC,
        };
        decoded.stated_frames = decoded.frame_limit.or(track.num_frames.filter(|_| is_exact));
        let encoding = encoding_of(parameters);
        let format = Format {
            rate,
            channels,
            encoding,
            channel_mask: 0,
            frames: decoded.frame_limit.or(track.num_frames),
            chunks: Vec::new(),
        };
        Ok((decoded, format))
    }

    /// Fills the empty `samples` with a block; nothing at the end.
    pub fn read(&mut self, samples: &mut Vec<f64>) -> Result<()> {
        let channels = self.layout.map_or(1, |(_, channels)| channels);
        let frames_left = self.frame_limit.map_or(u64::MAX, |limit| limit - self.frames_given);
        while samples.is_empty() && frames_left > 0 {
            samples.append(&mut self.first_block);
            if samples.is_empty() && !self.decode(samples)? {
                break;
            }
            let frames = (samples.len() / channels) as u64;
            let skipped = self.frames_to_skip.min(frames);
            let given = (frames - skipped).min(frames_left);
            samples.drain(..skipped as usize * channels);
            samples.truncate(given as usize * channels);
            self.frames_to_skip -= skipped;
            self.frames_given += given;
        }
        Ok(())
    }

    /// Fills the empty `samples` from the next packet with audio. Returns false at the end.
    fn decode(&mut self, samples: &mut Vec<f64>) -> Result<bool> {
        while samples.is_empty() {
            let packet = match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id != self.track_id => continue,
                Ok(Some(packet)) => packet,
                Ok(None) => return Ok(false),
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    return Ok(false);
                }
                Err(Error::ResetRequired) => bail!("chained streams are not supported"),
                Err(error) => bail!("the file is damaged ({error})"),
            };
            // Damaged audio becomes silence, so that what follows stays in time.
            let jump =
                self.next_timestamp.map_or(0, |expected| packet.pts.get().saturating_sub(expected));
            let mut lost = if self.timestamps_are_frames { jump.max(0) as u64 } else { 0 };
            self.next_timestamp = Some(packet.pts.get().saturating_add_unsigned(packet.dur.get()));
            match self.decoder.decode(&packet) {
                Ok(audio) => {
                    let layout = (audio.spec().rate(), audio.num_planes());
                    ensure!(layout.1 > 0, "the header says 0 channels");
                    ensure!(
                        *self.layout.get_or_insert(layout) == layout,
                        "the rate or channel count changes partway"
                    );
                    audio.copy_to_vec_interleaved(samples);
                }
                Err(Error::DecodeError(_) | Error::IoError(_)) => lost += packet.dur.get(),
                Err(error) => bail!("the audio cannot be decoded ({error})"),
            }
            ensure!(
                lost <= MOST_FRAMES,
                "the file is damaged: {lost} samples in a row are missing"
            );
            let channels = self.layout.map_or(0, |(_, channels)| channels);
            samples.splice(..0, std::iter::repeat_n(0.0, lost as usize * channels));
            self.lost_frames += lost;
        }
        Ok(true)
    }

    pub fn warnings(&self) -> Vec<String> {
        let (given, lost) = (self.frames_given, self.lost_frames);
        let is_short = self.ends_early || self.stated_frames.is_some_and(|stated| given < stated);
        let cut_off = is_short.then(|| {
            format!("the recording was cut off; the {given} samples that are there were used")
        });
        let damaged =
            (lost > 0).then(|| format!("{lost} damaged samples were replaced with silence"));
        cut_off.into_iter().chain(damaged).collect()
    }
}
