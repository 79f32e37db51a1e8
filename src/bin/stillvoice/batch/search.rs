//! Finds the recordings in a folder and in those inside it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use walkdir::{DirEntry, WalkDir};

use crate::audio::{NotAudio, Reader, Wanted, extension, is_a_mix};
use crate::files::{is_standard_stream, resolved};
use crate::interface::Reporter;

/// A file with one of these endings is meant to be audio, so failing to read it is an error.
const AUDIO_ENDINGS: [&str; 22] = [
    "aac", "ac3", "aif", "aifc", "aiff", "amr", "awb", "bwf", "caf", "flac", "m4a", "m4b", "mka",
    "mp3", "oga", "ogg", "opus", "rf64", "w64", "wav", "wave", "wma",
];
/// These may have no sound. But that is known only once they have been read.
const VIDEO_ENDINGS: [&str; 11] =
    ["3gp", "avi", "flv", "m4v", "mkv", "mov", "mp4", "mts", "ts", "webm", "wmv"];

/// Why a file in a folder is passed over, if it is.
fn reason_to_skip(path: &Path) -> Option<&'static str> {
    let ending = extension(path);
    if AUDIO_ENDINGS.contains(&ending.as_str()) {
        return None;
    }
    if !path.is_file() || path.metadata().is_ok_and(|found| found.len() == 0) {
        return Some("not audio");
    }
    match Reader::open(path, Wanted::default()).err()?.downcast_ref() {
        Some(NotAudio::NoTrack) => Some("it has no audio track"),
        Some(NotAudio::Unknown) if !VIDEO_ENDINGS.contains(&ending.as_str()) => Some("not audio"),
        _ => None,
    }
}

#[derive(Default)]
pub struct Found {
    pub inputs: Vec<PathBuf>,
    /// Each one's path from the folder that was named, or else its file name.
    pub names: Vec<PathBuf>,
    pub unreadable_folders: usize,
    /// For a mix, in which an earlier one is no microphone.
    pub skips_mixes: bool,
}

impl Found {
    /// `source` is a file or a folder.
    pub fn add(&mut self, source: &Path, output_folder: &Path, reporter: &Reporter) -> Result<()> {
        let (from, to, before) = (source.display(), resolved(output_folder), self.inputs.len());
        ensure!(
            !is_standard_stream(source),
            "a stream has no name to keep, and cannot be mixed; give it an output file of its own"
        );
        if !source.is_dir() {
            self.names
                .push(source.file_name().with_context(|| format!("{from}: is not a file"))?.into());
            self.inputs.push(source.to_owned());
            return Ok(());
        }
        ensure!(
            to != resolved(source),
            "{}: is the input folder, which is never overwritten",
            output_folder.display()
        );
        // Hidden files, links to folders and the output folder are passed over.
        let is_wanted = |entry: &DirEntry| {
            !entry.file_name().as_encoded_bytes().starts_with(b".") && resolved(entry.path()) != to
        };
        for entry in WalkDir::new(source)
            .min_depth(1)
            .sort_by_file_name()
            .into_iter()
            .filter_entry(is_wanted)
        {
            match entry {
                Err(error) => {
                    reporter.error(&anyhow!("{error}"));
                    self.unreadable_folders += 1;
                }
                Ok(entry) if entry.file_type().is_dir() => {}
                Ok(entry) if self.skips_mixes && is_a_mix(entry.path()) => {
                    reporter.note(entry.path(), "skipped: it is an earlier mix")
                }
                Ok(entry) => match reason_to_skip(entry.path()) {
                    Some(reason) => reporter.warn(entry.path(), &format!("skipped: {reason}")),
                    None => {
                        self.names.push(entry.path().strip_prefix(source)?.to_owned());
                        self.inputs.push(entry.into_path());
                    }
                },
            }
        }
        ensure!(self.inputs.len() > before, "{from}: has no audio files");
        Ok(())
    }
}
