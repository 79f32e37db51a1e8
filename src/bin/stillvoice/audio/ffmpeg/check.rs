//! Reads back what ffmpeg has written, since its exit status does not say that it did as it was asked.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::probe::{Probe, Stream};
use crate::audio::format::Format;
use crate::audio::tags::Tags;

/// Lengths agree within this and a codec's longest packet.
const LENGTH_LEEWAY_SECONDS: f64 = 0.1;
const LONGEST_PACKET_FRAMES: u64 = 4608;
const SYNC_LEEWAY_SECONDS: f64 = 0.02;
/// Not every container marks so many of AAC's first frames as padding.
const AAC_PADDING: u64 = 1024;

/// What the file is meant to hold.
#[derive(Default)]
pub struct Meant {
    pub path: PathBuf,
    pub format: Format,
    pub frames: u64,
    /// Ours among the audio tracks, from 0.
    pub track_index: usize,
    /// ffmpeg's name for the speakers, where they matter.
    pub layout: Option<String>,
    pub tags: Tags,
    /// The input's tracks that are carried over, with the one that ours replaces.
    pub copied: Vec<Stream>,
    /// Seconds from the picture's first key frame to our first sample.
    pub sound_after_picture: Option<f64>,
}

impl Meant {
    /// Fails if sound or picture is missing or wrong. Adds what else is missing to `lost`, and
    /// returns a warning if they are out of step.
    pub fn check(&self, lost: &mut Vec<String>) -> Result<Option<String>> {
        let Self { path, format: format @ Format { rate, channels, .. }, .. } = self;
        let mut probe = Probe::of(path).context("what ffmpeg wrote cannot be read")?;
        probe.scan(path)?;
        let ours = *probe.audio_tracks().get(self.track_index).context("ffmpeg wrote no audio")?;
        let leeway = LENGTH_LEEWAY_SECONDS + format.seconds_of(LONGEST_PACKET_FRAMES);
        let (seconds, meant) = (ours.extent.seconds(), format.seconds_of(self.frames));
        ensure!((seconds - meant).abs() < leeway, "ffmpeg wrote {seconds:.1} s of {meant:.1}");
        ensure!(ours.channels == *channels, "this format cannot hold {channels} channels");
        if ours.sample_rate != rate.to_string() {
            lost.push(format!("the rate of {rate} Hz (it has {})", ours.sample_rate));
        }
        if self.layout.as_ref().is_some_and(|layout| *layout != ours.channel_layout) {
            lost.push("the speaker layout".into());
        }

        for kind in ["video", "audio", "subtitle"] {
            let is_kind = |stream: &&Stream| stream.codec_type == kind && !stream.is_cover();
            let mut written = probe.streams.iter().filter(is_kind);
            for old in self.copied.iter().filter(is_kind) {
                let new = written.next().with_context(|| format!("ffmpeg left out {old}"))?;
                if new.index != ours.index {
                    compare(old, new, leeway, lost)?;
                }
            }
        }
        let covers = |streams: &[Stream]| streams.iter().filter(|one| one.is_cover()).count();
        lost.extend((covers(&probe.streams) < covers(&self.copied)).then(|| "cover art".into()));
        let mut written = Tags::default();
        // What cannot be read shows as missing.
        written.read(path).ok();
        probe.complete(&mut written);
        lost.extend(self.tags.missing_from(&written));

        let start = self.sound_after_picture.zip(probe.first_key_frame());
        let Some((meant, key_frame)) = start else { return Ok(None) };
        let late = probe.first_sample(path, ours)? - key_frame - meant;
        let padding = format.seconds_of(if ours.codec_name == "aac" { AAC_PADDING } else { 0 });
        let is_off = !(-SYNC_LEEWAY_SECONDS - padding..SYNC_LEEWAY_SECONDS).contains(&late);
        Ok(is_off.then(|| format!("the sound has moved {:+.0} ms against the picture", 1e3 * late)))
    }
}

/// A track and its copy.
fn compare(old: &Stream, new: &Stream, leeway: f64, lost: &mut Vec<String>) -> Result<()> {
    let (before, after) = (&old.extent, &new.extent);
    let is_whole = after.packets >= before.packets || after.seconds() > before.seconds() - leeway;
    ensure!(is_whole, "ffmpeg wrote only a part of {old}");
    let revealed = before.hidden.saturating_sub(after.hidden);
    let is_undone = revealed > 0 && before.has_cut;
    ensure!(!is_undone, "{old} has cuts in its edit list, which a copy undoes; export it first");
    if revealed > 0 && old.codec_type == "video" {
        lost.push(format!("the trim ({revealed} frames that were cut off show again)"));
    }
    let marks = old.marks();
    lost.extend(marks.difference(&new.marks()).map(|mark| format!("the picture's {mark}")));
    Ok(())
}
