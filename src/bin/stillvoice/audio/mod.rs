//! Reads and writes audio files as interleaved f64, a block at a time. Full scale is ±1.

mod decoded;
mod encoding;
mod format;
mod mended;
mod mp4;
mod reader;
mod wav_header;
mod wav_reader;
mod wav_writer;
mod writer;

pub use format::Format;
pub use reader::Reader;
pub use writer::{Container, Writer, extension};
