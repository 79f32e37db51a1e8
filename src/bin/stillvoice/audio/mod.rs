//! Reads and writes audio files as interleaved f64, a block at a time. Full scale is ±1.

mod codecs;
mod container;
mod decoded;
mod demuxer;
mod encoding;
mod ffmpeg;
mod flac_writer;
mod format;
mod gaps;
mod mended;
mod mp4;
mod reader;
mod tags;
mod wav_header;
mod wav_reader;
mod wav_writer;
mod writer;

pub use container::{Container, extension};
pub use format::{Format, NotAudio};
pub use reader::{Reader, Wanted};
pub use writer::Writer;

/// The name for standard input or output.
pub fn is_standard_stream(path: &std::path::Path) -> bool {
    path.as_os_str() == "-"
}

pub fn split_channels(interleaved: &[f64], planes: &mut [Vec<f32>]) {
    let channels = planes.len();
    for (channel, plane) in planes.iter_mut().enumerate() {
        plane.clear();
        plane.extend(interleaved.chunks_exact(channels).map(|frame| frame[channel] as f32));
    }
}

/// A picture may start up to an hour before its sound.
fn check_lateness(seconds: f64) -> anyhow::Result<()> {
    anyhow::ensure!(
        seconds <= 3600.0,
        "the sound starts an absurd {seconds:.0} s after the picture"
    );
    Ok(())
}

/// Appends a block of silence while any of `frames` are left.
fn give_silence(frames: &mut u64, channels: usize, samples: &mut Vec<f64>) {
    let count = (*frames).min(8192);
    *frames -= count;
    samples.resize(samples.len() + count as usize * channels, 0.0);
}
