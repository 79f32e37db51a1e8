//! Reads back what ffmpeg has written, since its exit status does not say that it did as it was asked.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::probe::{Probe, Stream};
use crate::audio::format::Format;
use crate::audio::tags::Tags;

/// Lengths agree within so many seconds and so many frames, which is a codec's longest packet.
const LENGTH_LEEWAY: (f64, f64) = (0.1, 4608.0);
const SYNC_LEEWAY_SECONDS: f64 = 0.02;
/// Not every container marks AAC's first frames as padding.
const AAC_PADDING_FRAMES: f64 = 1024.0;

/// What the file is meant to hold.
#[derive(Default)]
pub struct Meant {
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
    /// Fails if sound or picture is missing or wrong. Adds what else differs to `lost` and `warnings`.
    pub fn check(
        &self,
        path: &Path,
        format: &Format,
        lost: &mut Vec<String>,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let mut probe = Probe::of(path).context("what ffmpeg wrote cannot be read")?;
        probe.scan(path)?;
        let (tracks, rate) = (probe.audio_tracks(), f64::from(format.rate));
        let ours = *tracks.get(self.track_index).context("ffmpeg wrote no audio")?;
        let leeway = LENGTH_LEEWAY.0 + LENGTH_LEEWAY.1 / rate;
        let (seconds, meant) = (ours.extent.seconds(), self.frames as f64 / rate);
        ensure!(
            (seconds - meant).abs() < leeway,
            "ffmpeg wrote {seconds:.1} s of {meant:.1}; is the disk full?"
        );
        ensure!(
            ours.channels == format.channels,
            "this format cannot hold {} channels",
            format.channels
        );
        if ours.sample_rate != format.rate.to_string() {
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
        let key_frame = probe.picture().and_then(|picture| picture.extent.first_key);
        if let Some((meant, key_frame)) = self.sound_after_picture.zip(key_frame) {
            let late = probe.first_sample(path, ours)? - key_frame - meant;
            let padding = if ours.codec_name == "aac" { AAC_PADDING_FRAMES / rate } else { 0.0 };
            if !(-SYNC_LEEWAY_SECONDS - padding..SYNC_LEEWAY_SECONDS).contains(&late) {
                warnings.push(format!(
                    "the sound has moved by {:+.0} ms against the picture",
                    1e3 * late
                ));
            }
        }

        let mut written = Tags::default();
        // What cannot be read shows as missing.
        written.read(path).ok();
        probe.complete(&mut written);
        lost.extend(self.tags.missing_from(&written));
        Ok(())
    }
}

/// A track and its copy.
fn compare(old: &Stream, new: &Stream, leeway: f64, lost: &mut Vec<String>) -> Result<()> {
    let (before, after) = (&old.extent, &new.extent);
    let is_whole = after.packets >= before.packets || after.seconds() > before.seconds() - leeway;
    ensure!(is_whole, "ffmpeg wrote only a part of {old}; is the disk full?");
    let revealed = before.hidden.saturating_sub(after.hidden);
    ensure!(
        revealed == 0 || !before.has_cut,
        "{old} has cuts in its edit list, which a copy would undo; export it first"
    );
    if revealed > 0 && old.codec_type == "video" {
        lost.push(format!("the trim ({revealed} frames that were cut off show again)"));
    }
    let marks = old.marks();
    lost.extend(marks.difference(&new.marks()).map(|mark| format!("the picture's {mark}")));
    Ok(())
}
