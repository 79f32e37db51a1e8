//! What is heard of a take before it is denoised, as one value. It measures, and decides nothing.

mod beat;
mod link;
mod listen;
mod matches;
mod notes;
mod room_tone;
mod sketch;
mod voicing;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use stillvoice::dsp::FoundHum;

use crate::audio::{Clock, Feed, Gap, Reader, Wanted, split_channels};
use crate::delivery::Sides;
use crate::files::{is_standard_stream, named, side_by_side};
use crate::interface::Reporter;
use crate::units::{BLOCK_SECONDS, quantile};
pub use link::{Link, Talker};
pub use listen::Block;
pub use matches::MOST_WHOLLY_COMPARED;
pub use room_tone::RoomTone;
use sketch::Sketch;

/// Hum is sought in so many blocks that are not music, which reach a pause or two in most takes.
const HUM_BLOCKS: usize = 100;
/// The gaps that are followed in one take. Each costs another reading of its track.
pub const MOST_GAPS: usize = 16;

/// One file of a take.
#[derive(Clone, Default)]
pub struct Input {
    pub path: PathBuf,
    pub wanted: Wanted,
}

impl Input {
    pub fn open(&self) -> Result<Reader> {
        Reader::open(&self.path, self.wanted).with_context(named(&self.path))
    }

    /// At its own rate, with these gaps filled.
    fn feed(&self, gaps: &[Gap]) -> Result<Feed> {
        let reader = self.open()?;
        let rate = reader.format.rate;
        Feed::new(reader, gaps, Clock::SAME, rate)
    }
}

/// What is to be listened for.
#[derive(Clone, Copy)]
pub struct Sought {
    pub hum: bool,
    pub music: bool,
    /// It takes the network, which otherwise runs only where there is loud music.
    pub speech: bool,
}

/// What is heard of one input. All of its times are with its gaps filled.
#[derive(Default)]
pub struct Track {
    pub input: Input,
    pub gaps: Vec<Gap>,
    pub seconds: f64,
    pub has_picture: bool,
    pub sides: Sides,
    /// Empty unless speech was sought, or music was found.
    pub blocks: Vec<Block>,
    pub hum: Option<FoundHum>,
}

impl Track {
    /// The power of its loudest second of voice, even if its talker says little else.
    pub fn top(&self) -> f64 {
        let share = 1.0 - 1.0 / (BLOCK_SECONDS * self.blocks.len() as f64).max(4.0);
        quantile(self.blocks.iter().map(|block| block.voice), share).max(1e-20)
    }

    fn find_hum(&mut self) -> Result<()> {
        let mut feed = self.input.feed(&self.gaps)?;
        let format = feed.reader.format.clone();
        let hum = FoundHum::new(format.rate as f32, format.channels);
        let hum = self.hum.insert(hum.with_context(named(&self.input.path))?);
        let (frames, mut heard) = (format.frames_in(BLOCK_SECONDS) as usize, 0);
        for block in 0.. {
            let samples = feed.read(frames, frames)?;
            if samples.is_empty() || heard == HUM_BLOCKS {
                break;
            } else if !self.blocks.get(block).is_some_and(|it| it.is_musical) {
                hum.hear(&split_channels(&samples, format.channels));
                heard += 1;
            }
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Survey {
    pub tracks: Vec<Track>,
    /// Of the pairs that share a voice.
    pub links: Vec<Link>,
}

impl Survey {
    pub fn name(&self, track: usize) -> std::path::Display<'_> {
        self.tracks[track].input.path.display()
    }

    /// The temporary files are made beside `output`. A pipe cannot be heard ahead.
    pub fn of(
        inputs: &[Input],
        sought: Sought,
        output: &Path,
        reporter: &Reporter,
    ) -> Result<Self> {
        let tracks = inputs.iter().map(|input| Track { input: input.clone(), ..Track::default() });
        let mut survey = Self { tracks: tracks.collect(), links: Vec::new() };
        if is_standard_stream(&inputs[0].path) {
            return Ok(survey);
        }
        let hear = |track: &mut Track| {
            let progress = reporter.progress(&track.input.path);
            let sketch = Sketch::of(track, output, &progress)?;
            track.blocks = listen::blocks(&sketch, sought, &progress)?;
            Ok(sketch)
        };
        if sought.music || sought.speech {
            let mut sketches = side_by_side(&mut survey.tracks, hear)?;
            for gaps in 0..=MOST_GAPS {
                let progress = reporter.progress(&inputs[0].path);
                survey.links = matches::links(&survey.tracks, &sketches, &progress)?;
                let found = survey.links.iter().find_map(|link| link.gap(&survey.tracks));
                let Some((at, gap)) = found.filter(|_| gaps < MOST_GAPS) else { break };
                let track = &mut survey.tracks[at];
                let place = track.gaps.partition_point(|old| old.at < gap.at);
                track.gaps[place..].iter_mut().for_each(|later| later.at += gap.seconds);
                track.gaps.insert(place, gap);
                sketches[at] = hear(track)?;
            }
        }
        side_by_side(survey.tracks.iter_mut().filter(|_| sought.hum), Track::find_hum)?;
        Ok(survey)
    }
}
