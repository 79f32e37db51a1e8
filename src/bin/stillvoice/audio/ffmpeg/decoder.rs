//! Streams one audio track out of ffmpeg.

use std::ffi::OsString;
use std::path::Path;
use std::process::{ChildStdout, Stdio};

use anyhow::{Context, Result};

use super::probe::{Probe, Stream};
use super::{Process, input_arguments};
use crate::audio::format::Format;
use crate::audio::wav_reader::WavReader;
use crate::audio::{check_lateness, give_silence, wav_header};

/// Matroska rounds times to a millisecond, so a sound that is less late than this is on time.
const ON_TIME_SECONDS: f64 = 0.002;

pub struct Decoder {
    process: Process,
    samples: WavReader<ChildStdout>,
    channels: usize,
    /// Silence still to come first, where the sound starts after the picture.
    late_frames: u64,
    /// When the first sample that is given is played, in seconds from the start of the file.
    pub start_seconds: f64,
    pub warning: Option<String>,
}

impl Decoder {
    pub fn open(path: &Path, probe: &Probe, track: &Stream) -> Result<(Self, Format)> {
        let (sound_start, picture_start) = probe.starts(path, track)?;
        let late = picture_start.map(|picture| sound_start - picture);
        let late = late.filter(|late| *late > ON_TIME_SECONDS).unwrap_or(0.0);
        check_lateness(late)?;

        let mut arguments: Vec<OsString> =
            ["-nostdin", "-guess_layout_max", "0"].map(Into::into).into();
        arguments.extend(input_arguments(path)?);
        let map = format!("0:{}", track.index);
        // The filter fills with silence where timestamps jump by over 0.1 s, as after damage.
        let output = [
            "-map",
            &map,
            "-af",
            "aresample=async=1",
            "-map_metadata",
            "-1",
            "-map_chapters",
            "-1",
        ];
        arguments.extend(
            output.into_iter().chain(["-c:a", "pcm_f64le", "-f", "wav", "pipe:1"]).map(Into::into),
        );
        let mut process = Process::start("ffmpeg", &arguments, Stdio::null(), Stdio::piped())?;
        let mut pipe = process.child.stdout.take().context("no pipe")?;
        let header = match wav_header::parse_stream(&mut pipe) {
            Ok(header) => header,
            Err(error) => {
                drop(pipe);
                return Err(process.finish().err().unwrap_or(error));
            }
        };
        let Format { rate, channels, channel_mask, .. } = header.format;
        let frames = |seconds: f64| (seconds * f64::from(rate)).round() as u64;
        let format = Format::new(rate, channels, track.encoding()).with_decoded_mask(channel_mask);
        let decoder = Self {
            process,
            samples: WavReader::new(pipe, &header),
            channels,
            late_frames: frames(late),
            start_seconds: sound_start - late,
            warning: None,
        };
        Ok((decoder, Format { frames: probe.seconds().map(frames), ..format }))
    }

    /// Fills the empty `samples` with a block; nothing at the end.
    pub fn read(&mut self, samples: &mut Vec<f64>) -> Result<()> {
        give_silence(&mut self.late_frames, self.channels, samples);
        if samples.is_empty() {
            self.samples.read(samples)?;
        }
        if samples.is_empty() {
            let complaint = self.process.finish()?;
            self.warning = complaint.map(|why| {
                format!("the file is damaged or cut off, and ffmpeg read what it could ({why})")
            });
        }
        Ok(())
    }
}
