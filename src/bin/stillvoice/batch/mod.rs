//! Denoises one file, several or a folder, a file on each core, or mixes them into one.

mod earlier_output;
mod names;
mod search;

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;

use crate::audio::{Container, extension, is_a_mix};
use crate::files::{is_standard_stream, named, resolved};
use crate::interface::{DenoiseArgs, Reporter, SAME_FORMAT};
use crate::render::{Job, Sound, Take};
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
    let [sources @ .., output] = &args.paths[..] else { bail!("name an input and an output") };
    ensure!(!sources.is_empty(), "{}: name an output after it", output.display());
    ensure!(!(args.force && args.skip_existing), "give --force or --skip-existing, not both");
    let is_one_file = sources.len() == 1 && !sources[0].is_dir();
    let names_a_file = is_standard_stream(output) || Container::named_by(output).is_ok();
    let is_into_folder = is_a_folder(output) || !(is_one_file || names_a_file);
    ensure!(
        is_one_file || args.side_paths.all().next().is_none(),
        "{}: traces and plots are for one file, not a folder or a mix",
        sources[0].display()
    );
    ensure!(
        is_into_folder || args.format.is_none(),
        "{}: --format is for a folder; a file's ending names its format",
        output.display()
    );
    ensure!(
        !(is_into_folder && output.is_file()),
        "{}: is not a folder, but IN is a folder or several files",
        output.display()
    );
    let mut found = Found::default();
    if is_one_file && !is_into_folder {
        found.inputs = sources.to_vec();
    } else {
        sources.iter().try_for_each(|source| found.add(source, output, reporter))?;
    }
    if !is_into_folder {
        found.inputs.retain(|input| {
            let is_earlier = !sources.contains(input) && is_a_mix(input);
            if is_earlier {
                reporter.note(input, "skipped: it is an earlier mix");
            }
            !is_earlier
        });
        ensure!(!found.inputs.is_empty(), "{}: has only mixes", sources[0].display());
    }
    let is_mix = !is_into_folder && found.inputs.len() > 1;
    ensure!(
        is_one_file || is_into_folder || !output.is_file() || is_a_mix(output),
        "{}: is not an earlier mix, so it is never overwritten. The output may be missing: name a \
         new file or a folder last",
        output.display()
    );
    let shared = Job {
        output: output.clone(),
        side_paths: args.side_paths.clone(),
        delivery: args.delivery.checked(is_mix)?,
        force: args.force,
        skips_existing: args.skip_existing,
        ..Job::default()
    };
    let settings = args.settings(is_mix);
    let room_tone =
        args.noise_from.as_ref().map(|text| RoomTone::new(text, args.track, settings, reporter));
    let sound =
        Sound { settings, room_tone: room_tone.transpose()?, keeps_music: args.keeps_music() };
    if is_into_folder {
        return run_into_folder(args, &found, &shared, &sound, reporter);
    }
    ensure!(found.unreadable_folders == 0, "some folders could not be read");
    let take =
        Take::new(&Vec::from_iter(found.inputs.iter().map(|input| (input, output))), args.track)?;
    run_unless_done(&Job { take, microphones: 0..found.inputs.len(), ..shared }, &sound, reporter)
}

fn run_unless_done(job: &Job, sound: &Sound, reporter: &Reporter) -> Result<()> {
    if !(job.skips_existing && job.output.is_file()) {
        return job.run(sound, reporter);
    }
    job.container_of(&job.output).and_then(|_| job.check_destinations(sound))?;
    if let [input] = job.inputs() {
        ensure_same_take(&input.path, &job.output, input.wanted.track)?;
    }
    reporter.note(&job.output, "skipped: it exists already");
    Ok(())
}

/// `shared` has the output folder and what all jobs share.
fn run_into_folder(
    args: &DenoiseArgs,
    found: &Found,
    shared: &Job,
    sound: &Sound,
    reporter: &Reporter,
) -> Result<()> {
    let (sources, format) = (&args.paths[..args.paths.len() - 1], args.format());
    let format = format.as_deref();
    let outputs =
        Vec::from_iter(output_names(&found.names, format).iter().map(|it| shared.output.join(it)));
    outputs.iter().try_for_each(|output| shared.container_of(output).map(drop))?;
    let (inputs, protected) =
        (&found.inputs, HashSet::<_>::from_iter(found.inputs.iter().map(|it| resolved(it))));
    for set in namesakes(&found.names, format).iter().filter(|_| shared.skips_existing) {
        let claims = Vec::from_iter(set.iter().map(|&at| (&inputs[at], outputs[at].clone())));
        let shorts = set.iter().map(|&at| shared.output.join(short_name(&found.names[at], format)));
        for short in shorts.filter(|short| !protected.contains(&resolved(short))) {
            rename_for_its_take(&short, &claims, args.track, reporter)?;
        }
    }

    // With Bleed the files that are named are one take. Those in a folder stand alone.
    let is_in_take = |(input, _): &(&PathBuf, _)| sound.settings.bleed && sources.contains(input);
    let together = Vec::from_iter(inputs.iter().zip(&outputs).filter(is_in_take));
    let take = Take::new(&together, args.track)?;
    let run_one = |index: usize| {
        let (input, output) = (&inputs[index], &outputs[index]);
        let place = output.display();
        ensure!(
            !protected.contains(&resolved(output)),
            "{place}: is an input, which is never overwritten"
        );
        ensure!(!outputs[..index].contains(output), "{place}: would be the output of two files");
        let folder = output.parent().unwrap_or(&shared.output);
        fs::create_dir_all(folder).with_context(named(folder))?;
        let (take, at) = match together.iter().position(|&file| file == (input, output)) {
            Some(at) => (take.clone(), at),
            None => (Take::new(&[(input, output)], args.track)?, 0),
        };
        let job = Job { take, microphones: at..at + 1, output: output.clone(), ..shared.clone() };
        run_unless_done(&job, sound, reporter)?;
        if format == Some(SAME_FORMAT) && extension(input) != extension(output) {
            reporter.note(input, "its own format cannot be written, so it became a WAV");
        }
        Ok(())
    };
    if sources.len() == 1 && !sources[0].is_dir() {
        return run_one(0);
    }
    let progress = reporter.progress(&sources[0]);
    progress.start("files of", Some(inputs.len() as u64));
    let outcomes = (0..inputs.len()).par_bridge().map(run_one).inspect(|_| progress.advance(1));
    let failures = outcomes.filter_map(Result::err).inspect(|error| reporter.error(error)).count();
    ensure!(failures == 0, "{failures} of {} files failed", inputs.len());
    ensure!(found.unreadable_folders == 0, "some folders could not be read");
    Ok(())
}
