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
mod mp4;
mod reader;
mod tags;
mod wav_header;
mod wav_reader;
mod wav_writer;
mod writer;

pub use container::{Container, Quality, Target, extension};
pub use format::{Format, NotAudio};
pub use reader::{MOST_MAGNITUDE, Reader, Wanted};
pub use tags::clock_seconds;
pub use writer::Writer;

pub fn split_channels(interleaved: &[f64], planes: &mut [Vec<f32>]) {
    let channels = planes.len();
    for (channel, plane) in planes.iter_mut().enumerate() {
        plane.clear();
        plane.extend(interleaved.chunks_exact(channels).map(|frame| frame[channel] as f32));
    }
}
