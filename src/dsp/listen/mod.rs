//! The first stages by themselves, for callers that hear a recording and change nothing of it.

mod detector;
mod found_hum;
mod front_end;

pub use detector::{SpeechDetector, speech_segments};
pub use found_hum::FoundHum;
