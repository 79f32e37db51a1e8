//! An open recording: its samples a block at a time, and what was learned in opening it.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use super::ffmpeg::Probe;
use super::format::{Format, Source, give_silence};
use super::tags::{KEYWORDS, MIX_MARK, Tags};
use crate::units::db;

/// The engine takes no larger sample.
const MOST_MAGNITUDE: f64 = 65_536.0;
/// Larger ones up to this are integers that were saved as floats.
const MOST_INTEGER: f64 = 4.3e9;
/// So many of those in a block are no glitch.
const MOST_GLITCHES: usize = 16;
const MOST_LATE_SECONDS: f64 = 3600.0;

/// As in the engine, NaN and absurd samples count as zero.
pub fn sane(sample: f64) -> f64 {
    if sample.abs() <= MOST_MAGNITUDE { sample } else { 0.0 }
}

#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// The audio track's number, from 1. Without one the first is taken.
    pub track: Option<usize>,
    /// Whether the sound will go back beside the file's other tracks, and needs ffmpeg's timing.
    pub is_for_video: bool,
    /// Whether a WAV's chunks are needed as tags and chapters.
    pub translates_chunks: bool,
}

impl Wanted {
    pub(super) fn track_index(self) -> usize {
        self.track.map_or(0, |number| number - 1)
    }

    pub(super) fn check_track(self, names: &[Option<String>]) -> Result<()> {
        let (number, all) = (self.track_index() + 1, listed(names));
        ensure!(number <= names.len(), "there is no audio track {number}; it has {all}");
        Ok(())
    }
}

pub struct Reader {
    pub path: PathBuf,
    pub format: Format,
    pub(super) tags: Tags,
    /// Counts audio tracks from 0.
    pub(super) track_index: usize,
    /// Each audio track's name, if it has one.
    pub track_names: Vec<Option<String>>,
    /// What ffprobe has said, if it was asked.
    pub(super) probe: Option<Probe>,
    /// Whether there are chapters that only ffprobe can read.
    pub(super) has_more_chapters: bool,
    /// When the first sample that is given is played, in seconds from the start of the file.
    pub(super) start_seconds: f64,
    pub(super) warnings: Vec<String>,
    source: Box<dyn Source + Send>,
    /// Silence still to come first.
    late_frames: u64,
    any_read: bool,
    out_of_range: usize,
}

impl Reader {
    /// `late` is how long after its picture the sound starts, in seconds.
    pub(super) fn new(
        source: impl Source + Send + 'static,
        format: Format,
        late: f64,
    ) -> Result<Self> {
        ensure!(late <= MOST_LATE_SECONDS, "the sound starts an absurd {late:.0} s late");
        Ok(Self {
            path: PathBuf::new(),
            late_frames: format.frames_in(late),
            format,
            tags: Tags::default(),
            track_index: 0,
            track_names: vec![None],
            probe: None,
            has_more_chapters: false,
            start_seconds: 0.0,
            warnings: Vec::new(),
            source: Box::new(source),
            any_read: false,
            out_of_range: 0,
        })
    }

    /// Replaces `samples` with the next block. Returns false at the end.
    pub fn read(&mut self, samples: &mut Vec<f64>) -> Result<bool> {
        samples.clear();
        give_silence(&mut self.late_frames, self.format.channels, samples);
        if samples.is_empty() {
            self.source.read(samples)?;
        }
        self.any_read |= !samples.is_empty();
        ensure!(self.any_read, "the file has no audio in it");
        let wild = || samples.iter().map(|x| x.abs()).filter(|x| x.is_nan() || *x > MOST_MAGNITUDE);
        let (count, mut integers) = (wild().count(), wild().filter(|&x| x < MOST_INTEGER));
        if count > MOST_GLITCHES && integers.nth(MOST_GLITCHES).is_some() {
            let db = 2.0 * db(integers.fold(MOST_MAGNITUDE, f64::max));
            bail!("its samples reach {db:+.0} dBFS: they are integers saved as floats");
        }
        self.out_of_range += count;
        Ok(!samples.is_empty())
    }

    pub fn has_picture(&self) -> bool {
        self.probe.as_ref().is_some_and(|probe| probe.picture().is_some())
    }

    /// For an output that is a mix, and gets this recording's tags.
    pub fn mark_as_mix(&mut self) {
        self.tags.texts.push((KEYWORDS.into(), MIX_MARK.into()));
        // The whole tag lacks the mark.
        self.tags.id3 = None;
    }

    /// For an output in which this recording starts so many seconds late, or early.
    pub fn delay_chapters(&mut self, seconds: f64) {
        if seconds != 0.0 && !self.tags.chapters.is_empty() {
            self.tags
                .chapters
                .iter_mut()
                .for_each(|(start, _)| *start = (*start + seconds).max(0.0));
            // The whole tag has the old times.
            self.tags.id3 = None;
        }
    }

    /// Which track was taken, if there was a choice.
    pub fn track_note(&self) -> Option<String> {
        let (number, all) = (self.track_index + 1, listed(&self.track_names));
        (self.track_names.len() > 1)
            .then(|| format!("took audio track {number} of {all}; --track chooses another"))
    }

    /// What the user should know about the file, once it has been read.
    pub fn warnings(&self) -> Vec<String> {
        let count = self.out_of_range;
        let wild = (count > 0)
            .then(|| format!("{count} samples were NaN, infinite or absurd, and count as zero"));
        [self.warnings.clone(), self.source.warnings(), Vec::from_iter(wild)].concat()
    }
}

/// Such as: 2 (1 "Game", 2 "Microphone").
fn listed(names: &[Option<String>]) -> String {
    let label =
        |(number, name): (usize, &Option<String>)| Some(format!("{number} {:?}", name.as_ref()?));
    let named = Vec::from_iter((1..).zip(names).filter_map(label)).join(", ");
    if named.is_empty() { names.len().to_string() } else { format!("{} ({named})", names.len()) }
}
