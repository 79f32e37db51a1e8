//! Streams one audio track out of ffmpeg.

use std::path::Path;
use std::process::ChildStdout;

use anyhow::{Context, Result, ensure};

use super::{Probe, Process, input_arguments, words};
use crate::audio::format::{Format, LEAST_HOLE_SECONDS, NotAudio, Source, drift_warning};
use crate::audio::reader::{Reader, Wanted};
use crate::audio::wav_header;
use crate::audio::wav_reader::WavReader;

/// Matroska rounds times to a millisecond, so a sound that is less late than this is on time.
const ON_TIME_SECONDS: f64 = 0.002;

struct Decoder {
    process: Process,
    samples: WavReader<ChildStdout>,
    format: Format,
    /// By the timestamps, less what has been given. `None` if there is no picture to keep step with.
    seconds_left: Option<f64>,
    complaint: Option<String>,
}

/// Fills holes in the timestamps with silence, but leaves their drift: making up for that would cut
/// or add sound. Variable 0 is the holes so far, 1 the drift, and 2 this frame's jump.
fn hole_filter() -> String {
    format!(
        "asetpts='st(2,T-STARTT-N/SR-ld(0)-ld(1));\
         if(gt(ld(2),{LEAST_HOLE_SECONDS}),st(0,ld(0)+ld(2)),st(1,ld(1)+ld(2)/4));\
         (STARTT+N/SR+ld(0))/TB',aresample=async=1:min_hard_comp=0.02"
    )
}

pub fn open(path: &Path, mut probe: Probe, wanted: Wanted) -> Result<Reader> {
    let track_names: Vec<_> = probe.audio_tracks().iter().map(|track| track.name()).collect();
    ensure!(!track_names.is_empty(), NotAudio::NoTrack);
    wanted.check_track(&track_names)?;
    if probe.picture().is_some() {
        probe.scan(path)?;
    }
    let track = probe.audio_tracks()[wanted.track_index()];
    let first_sample = probe.first_sample(path, track)?;
    let late = probe.picture().map(|picture| first_sample - probe.start_of(picture));
    let late = late.filter(|late| *late > ON_TIME_SECONDS).unwrap_or(0.0);

    let filter = words(&format!("-map 0:{} -af {}", track.index, hole_filter()));
    let output = words("-map_metadata -1 -map_chapters -1 -c:a pcm_f64le -f wav pipe:1");
    let arguments = [words("-nostdin -guess_layout_max 0"), input_arguments(path)?, filter, output];
    let mut process = Process::start("ffmpeg", &arguments)?;
    let mut pipe = process.child.stdout.take().context("no pipe")?;
    let header = match wav_header::parse_stream(&mut pipe) {
        Ok(header) => header,
        Err(error) => {
            drop(pipe);
            return Err(process.finish().err().unwrap_or(error));
        }
    };
    let Format { rate, channels, channel_mask, .. } = header.format;
    let mut format = Format::new(rate, channels, track.encoding()).with_decoded_mask(channel_mask);
    format.frames = probe.seconds().map(|seconds| format.frames_in(seconds));
    let seconds_left = track.extent.shown.map(|[_, end]| end - first_sample);
    let (samples, copy) = (WavReader::new(pipe, &header), format.clone());
    let decoder = Decoder { process, samples, format, seconds_left, complaint: None };
    let mut reader = Reader::new(decoder, copy, late)?;
    reader.start_seconds = first_sample - late - probe.origin();
    (reader.probe, reader.track_names) = (Some(probe), track_names);
    Ok(reader)
}

impl Source for Decoder {
    fn read(&mut self, samples: &mut Vec<f64>) -> Result<()> {
        self.samples.read(samples)?;
        let seconds = self.format.seconds_of((samples.len() / self.format.channels) as u64);
        self.seconds_left = self.seconds_left.map(|left| left - seconds);
        if samples.is_empty() {
            self.complaint = self.process.finish()?;
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        let damage = |why| format!("it is damaged or cut off; ffmpeg read what it could ({why})");
        // The last packet's padding makes the figure no surer than this.
        let leeway = 0.02 + self.format.seconds_of(1536);
        let drift = self.seconds_left.and_then(|left| drift_warning(left, leeway));
        self.complaint.iter().map(damage).chain(drift).collect()
    }
}
