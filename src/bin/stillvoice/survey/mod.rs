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
use crate::files::{Progress, named, side_by_side};
use crate::interface::Reporter;
pub use hum::find_hum;
use link::Link;
use matches::Heard;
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
        let links = link_pairs(&sketches, &music, &reporter.progress(&inputs[0].path))?;
        let seconds = sketches.iter().map(Sketch::seconds).collect();
        Ok(Self { music, seconds, timeline: Timeline::new(inputs.len(), links) })
    }
}

/// The link of each two microphones that share sound.
fn link_pairs(
    sketches: &[Sketch],
    music: &[Vec<Range<f64>>],
    progress: &Progress,
) -> Result<Vec<([usize; 2], Link)>> {
    let pairs = Vec::from_iter((0..sketches.len()).flat_map(|b| (0..b).map(move |a| [a, b])));
    if pairs.is_empty() {
        return Ok(Vec::new());
    }
    progress.start("aligning", Some(pairs.len() as u64));
    let heard = sketches.iter().zip(music).map(|(sketch, music)| Heard::new(sketch, music));
    let (heard, mut links) = (heard.collect::<Result<Vec<_>>>()?, Vec::new());
    for pair in pairs {
        let windows = matches::compare(pair.map(|at| &heard[at]))?;
        links.extend(Link::fit(&windows).map(|link| (pair, link)));
        progress.advance(1);
    }
    Ok(links)
}
