//! Denoises a folder and those inside it, a file on each core.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::{Context, Result, ensure};

use crate::audio::{Reader, extension};
use crate::denoise::{Job, Sound};
use crate::report::Reporter;
use crate::staged::{named, resolved};

/// A file with one of these endings is meant to be audio, so failing to read it is an error.
const AUDIO_ENDINGS: [&str; 16] = [
    "aac", "aif", "aifc", "aiff", "bwf", "caf", "flac", "m4a", "mp3", "oga", "ogg", "opus", "rf64",
    "w64", "wav", "wave",
];

struct Search<'a> {
    output_folder: PathBuf,
    reporter: &'a Reporter,
    recordings: Vec<PathBuf>,
    unreadable_folders: usize,
}

impl Search<'_> {
    /// Hidden files, links to folders and the output folder are passed over.
    fn visit(&mut self, folder: &Path) -> Result<()> {
        let entries = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let mut entries = entries.with_context(named(folder))?;
        entries.sort_by_key(fs::DirEntry::path);
        for entry in entries {
            let path = entry.path();
            if entry.file_name().as_encoded_bytes().starts_with(b".")
                || resolved(&path) == self.output_folder
            {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                if let Err(error) = self.visit(&path) {
                    self.reporter.error(&error);
                    self.unreadable_folders += 1;
                }
            } else if AUDIO_ENDINGS.contains(&extension(&path).as_str())
                || Reader::open(&path).is_ok()
            {
                self.recordings.push(path);
            } else {
                self.reporter.warn(&path, "skipped: not audio");
            }
        }
        Ok(())
    }
}

/// WAV and FLAC keep their names and the rest become WAV. Where that would give two files one
/// name, the old ending stays in it: `take.mp3.wav`.
fn output_names(names: &[&Path]) -> Vec<PathBuf> {
    let keeps_name = |name: &Path| ["wav", "flac"].contains(&extension(name).as_str());
    let plain =
        |name: &Path| if keeps_name(name) { name.to_owned() } else { name.with_extension("wav") };
    // Many file systems ignore case.
    let key = |name: &Path| plain(name).to_string_lossy().to_lowercase();
    let mut uses = HashMap::<String, usize>::new();
    names.iter().for_each(|name| *uses.entry(key(name)).or_default() += 1);
    let unique = |name: &&Path| {
        if keeps_name(name) || uses[&key(name)] == 1 {
            plain(name)
        } else {
            name.with_added_extension("wav")
        }
    };
    names.iter().map(unique).collect()
}

pub fn run(folders: &Job, sound: &Sound, reporter: &Reporter) -> Result<()> {
    let (from, to) = (folders.input.display(), folders.output.display());
    ensure!(
        folders.side_outputs().next().is_none(),
        "{from}: traces and plots are for one file, not a folder"
    );
    ensure!(!folders.output.is_file(), "{to}: is a file, but IN is a folder");
    let output_folder = resolved(&folders.output);
    ensure!(
        output_folder != resolved(&folders.input),
        "{to}: is the input folder, which is never overwritten"
    );

    let mut search =
        Search { output_folder, reporter, recordings: Vec::new(), unreadable_folders: 0 };
    search.visit(&folders.input)?;
    let inputs = &search.recordings;
    ensure!(!inputs.is_empty(), "{from}: has no audio files");
    let names: Vec<&Path> =
        inputs.iter().map(|path| path.strip_prefix(&folders.input)).collect::<Result<_, _>>()?;
    let outputs = output_names(&names);
    let protected: HashSet<PathBuf> = inputs.iter().map(|path| resolved(path)).collect();

    let run_one = |index: usize| {
        let job = Job {
            input: inputs[index].clone(),
            output: folders.output.join(&outputs[index]),
            ..folders.clone()
        };
        let place = job.output.display();
        ensure!(
            !protected.contains(&resolved(&job.output)),
            "{place}: is an input, which is never overwritten"
        );
        ensure!(
            !outputs[..index].contains(&outputs[index]),
            "{place}: would be the output of two files"
        );
        let folder = job.output.parent().unwrap_or(&folders.output);
        fs::create_dir_all(folder).with_context(named(folder))?;
        job.run(sound, reporter)
    };
    let (next, failures) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let bar = reporter.bar(&folders.input, Some(inputs.len() as u64));
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                for index in indices.take_while(|&index| index < inputs.len()) {
                    if let Err(error) = run_one(index) {
                        reporter.error(&error);
                        failures.fetch_add(1, Ordering::Relaxed);
                    }
                    bar.inc(1);
                }
            });
        }
    });
    let failures = failures.into_inner();
    ensure!(failures == 0, "{from}: {failures} of {} files failed", inputs.len());
    ensure!(search.unreadable_folders == 0, "{from}: some folders could not be read");
    Ok(())
}
