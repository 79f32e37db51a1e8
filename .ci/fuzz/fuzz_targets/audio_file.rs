//! The WAV and MP4 parsers on any bytes.

#![no_main]

#[allow(dead_code, reason = "nothing is written")]
#[path = "../../../src/bin/stillvoice/audio"]
mod audio {
    pub mod encoding;
    pub mod format;
    pub mod mp4;
    pub mod wav_header;
    pub mod wav_reader;
}

use std::io::Cursor;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(span) = audio::mp4::audible_span(&mut Cursor::new(bytes)) {
        assert!(span.skipped_seconds.is_finite() && span.seconds.is_none_or(f64::is_finite));
    }
    let mut file = Cursor::new(bytes);
    let Ok(header) = audio::wav_header::parse(&mut file) else { return };
    let mut reader = audio::wav_reader::WavReader::new(file, &header).expect("a cursor can seek");
    let mut samples = Vec::new();
    // The inputs are shorter than one block.
    if reader.read(&mut samples).is_ok() {
        assert_eq!(Some((samples.len() / header.format.channels) as u64), header.format.frames);
    }
});
