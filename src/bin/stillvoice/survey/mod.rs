//! What is heard of a take before it is denoised: its music, its hum, and how its microphones' clocks run.

mod beat;
mod hum;
mod link;
mod matches;
mod music;
mod notes;
mod room_tone;
mod sketch;
mod timeline;
mod voice;

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::audio::{Reader, Wanted};
use crate::files::{named, side_by_side};
use crate::interface::Reporter;
pub use hum::find_hum;
pub use music::Music;
pub use room_tone::RoomTone;
use sketch::Sketch;
pub use timeline::Timeline;

/// One file of a take.
#[derive(Clone)]
pub struct Input {
    pub path: PathBuf,
    pub wanted: Wanted,
}

impl Input {
    pub fn open(&self) -> Result<Reader> {
        Reader::open(&self.path, self.wanted).with_context(named(&self.path))
    }
}

pub struct Survey {
    /// For each input: its passages of music, and its length. Both are in its own seconds.
    pub music: Vec<Vec<Range<f64>>>,
    pub seconds: Vec<f64>,
    pub timeline: Timeline,
}

impl Survey {
    /// Of one input that is not heard ahead.
    pub fn blank() -> Self {
        Self { music: vec![Vec::new()], seconds: vec![0.0], timeline: Timeline::new(1, Vec::new()) }
    }

    /// Reads each input once. The temporary files are made beside `output`.
    pub fn of(inputs: &[Input], music: Music, output: &Path, reporter: &Reporter) -> Result<Self> {
        let heard = side_by_side(inputs, |input| {
            let progress = reporter.progress(&input.path);
            let sketch = Sketch::of(input, output, &progress)?;
            let passages = music::passages(&sketch, music, &progress)?;
            Ok((sketch, passages))
        })?;
        let (sketches, music): (Vec<_>, Vec<_>) = heard.into_iter().unzip();
        let pairs = Vec::from_iter((0..inputs.len()).flat_map(|b| (0..b).map(move |a| [a, b])));
        let (progress, mut links) = (reporter.progress(&inputs[0].path), Vec::new());
        progress.start("aligning", Some(pairs.len() as u64));
        for pair in pairs {
            let windows = matches::compare(pair.map(|at| (&sketches[at], &music[at][..])))?;
            links.extend(link::Link::fit(&windows).map(|link| (pair, link)));
            progress.advance(1);
        }
        let seconds = sketches.iter().map(Sketch::seconds).collect();
        Ok(Self { music, seconds, timeline: Timeline::new(inputs.len(), links) })
    }
}
