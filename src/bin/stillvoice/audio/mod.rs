//! Reads and writes audio files as interleaved f64, a block at a time. Full scale is ±1.

mod chunk_times;
mod clock;
mod codecs;
mod container;
mod decoded;
mod demuxer;
mod encoding;
mod feed;
mod ffmpeg;
mod flac_writer;
mod format;
mod gaps;
mod mp4;
mod opening;
mod reader;
mod resampler;
mod tags;
mod wav_header;
mod wav_reader;
mod wav_writer;
mod writer;

pub use clock::Clock;
pub use container::{Container, Quality, Target, extension};
pub use encoding::Encoding;
pub use feed::{Feed, Gap};
pub use ffmpeg::codec_of;
pub use format::{Format, NotAudio};
pub use opening::is_a_mix;
pub use reader::{Reader, Wanted, sane};
pub use resampler::Resampler;
pub use tags::clock_seconds;
pub use writer::Writer;

pub fn split_channels(interleaved: &[f64], channels: usize) -> Vec<Vec<f32>> {
    if channels == 1 {
        // This loop is vectorised.
        return vec![interleaved.iter().map(|&sample| sample as f32).collect()];
    }
    let plane = |at: usize| interleaved.chunks_exact(channels).map(move |frame| frame[at] as f32);
    (0..channels).map(|at| plane(at).collect()).collect()
}
