//! Denoises one file, several or a folder, a file on each core.

mod earlier_output;
mod names;
mod search;

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;

use crate::audio::{Container, extension};
use crate::files::{is_standard_stream, named, resolved};
use crate::interface::{DenoiseArgs, Reporter, SAME_FORMAT};
use crate::render::{Job, Sound};
use crate::survey::RoomTone;
use earlier_output::{ensure_same_take, rename_for_its_take};
use names::{namesakes, output_names, short_name};
use search::Found;

/// Whether a path is a folder, or ends in a separator like one.
fn is_a_folder(path: &Path) -> bool {
    !is_standard_stream(path)
        && (path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator))
}

pub fn run(args: &DenoiseArgs, reporter: &Reporter) -> Result<()> {
    let [inputs @ .., output] = &args.paths[..] else { bail!("name an input and an output") };
    ensure!(!inputs.is_empty(), "{}: name an output after it", output.display());
    let job = Job {
        input: inputs[0].clone(),
        output: output.clone(),
        side_paths: args.side_paths.clone(),
        delivery: args.delivery.checked()?,
        force: args.force,
        skips_existing: args.skip_existing,
        track: args.track,
        others: Vec::new(),
    };
    ensure!(!(job.force && job.skips_existing), "give --force or --skip-existing, not both");
    let settings = args.settings();
    let room_tone =
        args.noise_from.as_ref().map(|text| RoomTone::new(text, args.track, settings, reporter));
    let sound = Sound { settings, room_tone: room_tone.transpose()? };
    let format = args.format.as_deref().map(str::to_lowercase);
    if inputs.len() > 1 || job.input.is_dir() || is_a_folder(output) {
        run_into_folder(inputs, &job, format.as_deref(), &sound, reporter)
    } else {
        ensure!(
            format.is_none(),
            "{}: --format is for a folder; a file's ending names its format",
            output.display()
        );
        run_unless_done(&job, &sound, reporter)
    }
}

fn run_unless_done(job: &Job, sound: &Sound, reporter: &Reporter) -> Result<()> {
    if !(job.skips_existing && job.output.is_file()) {
        return job.run(sound, reporter);
    }
    job.container_of(&job.output).and_then(|_| job.check_destinations(sound))?;
    ensure_same_take(&job.input, &job.output, job.track)?;
    reporter.note(&job.output, "skipped: it exists already");
    Ok(())
}

/// `sources` are files and folders. `shared` has the output folder and what all jobs share.
fn run_into_folder(
    sources: &[PathBuf],
    shared: &Job,
    format: Option<&str>,
    sound: &Sound,
    reporter: &Reporter,
) -> Result<()> {
    let is_one_file = sources.len() == 1 && !sources[0].is_dir();
    check_folder(shared, is_one_file)?;
    let mut found = Found::default();
    sources.iter().try_for_each(|source| found.add(source, &shared.output, reporter))?;
    let outputs =
        Vec::from_iter(output_names(&found.names, format).iter().map(|it| shared.output.join(it)));
    outputs.iter().try_for_each(|output| shared.container_of(output).map(drop))?;
    let (inputs, protected) =
        (&found.inputs, HashSet::<_>::from_iter(found.inputs.iter().map(|it| resolved(it))));
    for set in namesakes(&found.names, format).iter().filter(|_| shared.skips_existing) {
        let claims = Vec::from_iter(set.iter().map(|&at| (&inputs[at], outputs[at].clone())));
        let shorts = set.iter().map(|&at| shared.output.join(short_name(&found.names[at], format)));
        for short in shorts.filter(|short| !protected.contains(&resolved(short))) {
            rename_for_its_take(&short, &claims, shared.track, reporter)?;
        }
    }

    let run_one = |index: usize| {
        let (input, output) = (inputs[index].clone(), outputs[index].clone());
        let place = output.display();
        ensure!(
            !protected.contains(&resolved(&output)),
            "{place}: is an input, which is never overwritten"
        );
        ensure!(!outputs[..index].contains(&output), "{place}: would be the output of two files");
        let folder = output.parent().unwrap_or(&shared.output);
        fs::create_dir_all(folder).with_context(named(folder))?;
        // With Bleed the files that are named are one take. Those in a folder stand alone.
        let is_in_take = |path: &PathBuf| sound.settings.bleed && sources.contains(path);
        let others =
            inputs.iter().filter(|&it| *it != input && is_in_take(&input) && is_in_take(it));
        let job = Job { others: others.cloned().collect(), input, output, ..shared.clone() };
        run_unless_done(&job, sound, reporter)?;
        if format == Some(SAME_FORMAT) && extension(&job.input) != extension(&job.output) {
            reporter.note(&job.input, "its own format cannot be written, so it became a WAV");
        }
        Ok(())
    };
    if is_one_file {
        return run_one(0);
    }
    let bar = reporter.bar(&shared.input, Some(inputs.len() as u64));
    let outcomes = (0..inputs.len()).par_bridge().map(run_one).inspect(|_| bar.inc(1));
    let failures = outcomes.filter_map(Result::err).inspect(|error| reporter.error(error)).count();
    ensure!(failures == 0, "{failures} of {} files failed", inputs.len());
    ensure!(found.unreadable_folders == 0, "some folders could not be read");
    Ok(())
}

fn check_folder(shared: &Job, is_one_file: bool) -> Result<()> {
    let (to, output) = (shared.output.display(), &shared.output);
    ensure!(
        !is_standard_stream(output) && !output.is_file(),
        "{to}: is not a folder, but IN is a folder or several files"
    );
    // `denoise *.wav` with the folder forgotten must not make one that is named like a recording.
    let is_meant =
        is_a_folder(output) || shared.input.is_dir() || Container::named_by(output).is_err();
    ensure!(is_meant, "{to}: several files need a folder as the output");
    ensure!(
        is_one_file || shared.side_paths.all().next().is_none(),
        "{}: traces and plots are for one file, not a folder",
        shared.input.display()
    );
    Ok(())
}
