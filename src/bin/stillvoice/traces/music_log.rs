//! Names the passages of music that were kept.

use std::ops::Range;

use super::minutes;

/// The passages are in seconds.
pub fn music_summary(passages: &[Range<f64>]) -> Option<String> {
    let times = passages.iter().map(|it| format!("{} to {}", minutes(it.start), minutes(it.end)));
    let times = Vec::from_iter(times).join(", ");
    (!passages.is_empty()).then(|| format!("kept music: {times}; --music remove takes it out"))
}
