//! The WAV and MP4 parsers, and the search for gaps between packets, on any bytes.

#![no_main]

#[allow(dead_code, reason = "nothing is written")]
#[path = "../../../src/bin/stillvoice/audio"]
mod audio {
    pub mod encoding;
    pub mod format;
    pub mod gaps;
    pub mod mp4;
    pub mod wav_header;
    pub mod wav_reader;
}

use std::io::Cursor;

use audio::format::Source;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(index) = audio::mp4::read(&mut Cursor::new(bytes), bytes.len() % 2) {
        assert!(
            index.span.skipped_seconds.is_finite() && index.span.seconds.is_none_or(f64::is_finite)
        );
        assert!(index.late_seconds >= 0.0);
    }
    let mut survey = audio::gaps::Survey::new(bytes, bytes.len().is_multiple_of(2));
    for packet in bytes
        .split(|&byte| byte == 0xff)
        .filter(|packet| packet.first().is_some_and(|byte| byte % 4 > 0))
    {
        survey.add(packet).expect("the packet is in the file");
    }
    survey.finish(bytes.first().map(|&stated| stated.into()));

    let mut stream = bytes;
    if let Ok(header) = audio::wav_header::parse_stream(&mut stream) {
        let mut reader = audio::wav_reader::WavReader::new(stream, &header);
        reader.read(&mut Vec::new()).and_then(|()| reader.read(&mut Vec::new())).ok();
    }
    let Ok(header) = audio::wav_header::parse(&mut Cursor::new(bytes)) else { return };
    let mut reader =
        audio::wav_reader::WavReader::new(&bytes[header.data_start as usize..], &header);
    let mut samples = Vec::new();
    // The inputs are shorter than one block.
    if reader.read(&mut samples).is_ok() {
        assert_eq!(Some((samples.len() / header.format.channels) as u64), header.format.frames);
    }
});
