//! Gathers what Hum Removal finds in the course of a recording.

use stillvoice::dsp::{Frame, Hum};

/// Fundamentals this close, as a share, are one source that has drifted.
const SAME_SOURCE: f32 = 0.02;
/// A source that was there for fewer frames, a second, has made no difference that can be heard.
const LEAST_FRAMES: u64 = 62;
/// A long note of some music can be subtracted too. A machine is there for this share of the
/// recording, or for 10 s with no break of a second and no passage of music.
const LEAST_SHARE: f64 = 0.6;
const LASTING_FRAMES: u64 = 625;
const MOST_NAMED: usize = 6;

struct Source {
    /// As it was when it had most tones.
    hum: Hum,
    /// The frames that it was there for: in all, and from the first to the last of its present run.
    frames: u64,
    run: [u64; 2],
    has_lasted: bool,
}

#[derive(Default)]
pub struct HumLog {
    sources: Vec<Source>,
    frames: u64,
}

impl HumLog {
    pub fn add(&mut self, frame: &Frame, is_music: bool) {
        self.frames += u64::from(frame.channel == 0);
        let now = self.frames;
        for &hum in frame.hum {
            let is_same = |old: &&mut Source| {
                (old.hum.fundamental_hz() / hum.fundamental_hz() - 1.0).abs() < SAME_SOURCE
            };
            let Some(source) = self.sources.iter_mut().find(is_same) else {
                self.sources.push(Source { hum, frames: 1, run: [now; 2], has_lasted: false });
                continue;
            };
            let [first, last] = source.run;
            source.frames += u64::from(now > last);
            source.run = [if is_music || now - last > LEAST_FRAMES { now } else { first }, now];
            source.has_lasted |= now - source.run[0] >= LASTING_FRAMES;
            if hum != source.hum && hum.tones().count() > source.hum.tones().count() {
                source.hum = hum;
            }
        }
    }

    /// The sources that were there longest come first.
    pub fn summary(self) -> Option<String> {
        let (mut sources, least) =
            (self.sources, LEAST_FRAMES.max((LEAST_SHARE * self.frames as f64) as u64));
        sources.retain(|source| source.has_lasted || source.frames >= least);
        sources.sort_by_key(|source| std::cmp::Reverse(source.frames));
        let mut names =
            Vec::from_iter(sources.iter().take(MOST_NAMED).map(|it| it.hum.to_string()));
        if sources.len() > MOST_NAMED {
            names.push(format!("{} more", sources.len() - MOST_NAMED));
        }
        (!names.is_empty()).then(|| format!("removed hum: {}", names.join("; ")))
    }
}
