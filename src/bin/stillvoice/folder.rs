//! Denoises a folder and those inside it, a file on each core.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::{Context, Result, ensure};

use crate::audio::{Container, NotAudio, Reader, Wanted, extension, is_standard_stream};
use crate::denoise::{Job, Sound};
use crate::earlier_output::rename_for_its_take;
use crate::report::Reporter;
use crate::staged::{named, resolved};

/// A file with one of these endings is meant to be audio, so failing to read it is an error.
const AUDIO_ENDINGS: [&str; 22] = [
    "aac", "ac3", "aif", "aifc", "aiff", "amr", "awb", "bwf", "caf", "flac", "m4a", "m4b", "mka",
    "mp3", "oga", "ogg", "opus", "rf64", "w64", "wav", "wave", "wma",
];
/// These may have no sound. But that is known only once they have been read.
const VIDEO_ENDINGS: [&str; 11] =
    ["3gp", "avi", "flv", "m4v", "mkv", "mov", "mp4", "mts", "ts", "webm", "wmv"];
/// The value of `--format` for each input's own.
pub const SAME_FORMAT: &str = "same";

/// Whether a path is a folder, or ends in a separator like one.
pub fn is_named(path: &Path) -> bool {
    !is_standard_stream(path)
        && (path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator))
}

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
            } else if let Some(reason) = reason_to_skip(&path) {
                self.reporter.warn(&path, &format!("skipped: {reason}"));
            } else {
                self.recordings.push(path);
            }
        }
        Ok(())
    }
}

/// The ending that a file's output gets. A format that cannot be written becomes WAV.
fn new_ending(name: &Path, format: Option<&str>) -> String {
    let own = extension(name);
    match format {
        Some(SAME_FORMAT) if Container::named_by(name).is_ok() => own,
        None if own == "flac" => own,
        Some(SAME_FORMAT) | None => "wav".into(),
        Some(ending) => ending.into(),
    }
}

/// The name that a file's output has unless another's would have it too.
fn short_name(name: &Path, format: Option<&str>) -> PathBuf {
    let ending = new_ending(name, format);
    if ending == extension(name) { name.to_owned() } else { name.with_extension(ending) }
}

/// The indices of the names, in sets that have one short name. Many file systems ignore case.
fn namesakes(names: &[PathBuf], format: Option<&str>) -> Vec<Vec<usize>> {
    let mut sets = HashMap::<String, Vec<usize>>::new();
    for (index, name) in names.iter().enumerate() {
        let key = short_name(name, format).to_string_lossy().to_lowercase();
        sets.entry(key).or_default().push(index);
    }
    sets.into_values().filter(|set| set.len() > 1).collect()
}

/// Where new endings would give two files one name, the old ending stays in it: `take.mp3.wav`.
fn output_names(names: &[PathBuf], format: Option<&str>) -> Vec<PathBuf> {
    let mut outputs = Vec::from_iter(names.iter().map(|name| short_name(name, format)));
    for index in namesakes(names, format).concat() {
        if outputs[index] != names[index] {
            outputs[index] = names[index].with_added_extension(new_ending(&names[index], format));
        }
    }
    outputs
}

/// `sources` are files and folders. `folders` has the output folder and what all jobs share.
pub fn run(
    sources: &[PathBuf],
    folders: &Job,
    format: Option<&str>,
    sound: &Sound,
    reporter: &Reporter,
) -> Result<()> {
    let to = folders.output.display();
    ensure!(
        !is_standard_stream(&folders.output) && !folders.output.is_file(),
        "{to}: is not a folder, but IN is a folder or several files"
    );
    // `denoise *.wav` with the folder forgotten must not make one that is named like a recording.
    let is_meant = is_named(&folders.output)
        || folders.input.is_dir()
        || Container::named_by(&folders.output).is_err();
    ensure!(is_meant, "{to}: several files need a folder as the output");
    let output_folder = resolved(&folders.output);
    let mut search =
        Search { output_folder, reporter, recordings: Vec::new(), unreadable_folders: 0 };
    let mut names = Vec::new();
    for source in sources {
        let from = source.display();
        ensure!(
            !is_standard_stream(source),
            "a stream has no name to keep; name a file as the output"
        );
        if source.is_dir() {
            ensure!(
                search.output_folder != resolved(source),
                "{to}: is the input folder, which is never overwritten"
            );
            let before = names.len();
            search.visit(source)?;
            ensure!(search.recordings.len() > before, "{from}: has no audio files");
            for path in &search.recordings[before..] {
                names.push(path.strip_prefix(source)?.to_owned());
            }
        } else {
            names
                .push(source.file_name().with_context(|| format!("{from}: is not a file"))?.into());
            search.recordings.push(source.clone());
        }
    }
    let (inputs, outputs) = (&search.recordings, output_names(&names, format));
    let is_one_file = sources.len() == 1 && !sources[0].is_dir();
    ensure!(
        is_one_file || folders.side_paths.all().next().is_none(),
        "{}: traces and plots are for one file, not a folder",
        folders.input.display()
    );
    for output in &outputs {
        folders.container_of(&folders.output.join(output))?;
    }
    let protected: HashSet<PathBuf> = inputs.iter().map(|path| resolved(path)).collect();
    for set in namesakes(&names, format).iter().filter(|_| folders.skips_existing) {
        let claim = |&index: &usize| (&inputs[index], folders.output.join(&outputs[index]));
        let claims = Vec::from_iter(set.iter().map(claim));
        let shorts = set.iter().map(|&at| folders.output.join(short_name(&names[at], format)));
        for short in shorts.filter(|short| !protected.contains(&resolved(short))) {
            rename_for_its_take(&short, &claims, folders.track, reporter)?;
        }
    }

    let run_one = |index: usize| {
        // With Bleed the files that are named are one take. Those in a folder stand alone.
        let is_in_take = |path: &PathBuf| sound.settings.bleed && sources.contains(path);
        let others = inputs.iter().filter(|&path| {
            *path != inputs[index] && is_in_take(&inputs[index]) && is_in_take(path)
        });
        let job = Job {
            others: others.cloned().collect(),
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
        job.run(sound, reporter)?;
        if format == Some(SAME_FORMAT) && extension(&job.input) != extension(&job.output) {
            reporter.note(&job.input, "its own format cannot be written, so it became a WAV");
        }
        Ok(())
    };
    if is_one_file {
        return run_one(0);
    }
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
    ensure!(failures == 0, "{failures} of {} files failed", inputs.len());
    ensure!(search.unreadable_folders == 0, "some folders could not be read");
    Ok(())
}
