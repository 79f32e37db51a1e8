//! Gathers what Hum Removal finds in the course of a recording.

use stillvoice::dsp::{Frame, Hum};

/// Fundamentals this close, as a share, are one source that has drifted.
const SAME_SOURCE: f32 = 0.02;
/// A source that was there for fewer frames, a second, has made no difference that can be heard.
const LEAST_FRAMES: u64 = 62;
const MOST_NAMED: usize = 6;

/// Each source as it was when it had most tones, with the frames that it was there for.
#[derive(Default)]
pub struct HumLog(Vec<(Hum, u64)>);

impl HumLog {
    pub fn add(&mut self, frame: &Frame) {
        for hum in frame.hum {
            let is_same =
                |old: &Hum| (old.fundamental_hz() / hum.fundamental_hz() - 1.0).abs() < SAME_SOURCE;
            match self.0.iter_mut().find(|(old, _)| is_same(old)) {
                Some((old, frames)) => {
                    *frames += 1;
                    if hum != old && hum.tones().count() > old.tones().count() {
                        *old = *hum;
                    }
                }
                None => self.0.push((*hum, 1)),
            }
        }
    }

    /// The sources that were there longest come first.
    pub fn summary(mut self) -> Option<String> {
        self.0.retain(|(_, frames)| *frames >= LEAST_FRAMES);
        self.0.sort_by_key(|(_, frames)| std::cmp::Reverse(*frames));
        let mut names: Vec<String> =
            self.0.iter().take(MOST_NAMED).map(|(hum, _)| hum.to_string()).collect();
        if self.0.len() > MOST_NAMED {
            names.push(format!("{} more", self.0.len() - MOST_NAMED));
        }
        (!names.is_empty()).then(|| format!("removed hum: {}", names.join("; ")))
    }
}
