//! Denoises one file, several or a folder, a file on each core, or mixes them into one.

mod earlier_output;
mod names;
mod search;

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;

use crate::audio::{Container, Reader, extension, is_a_mix};
use crate::decide::Request;
use crate::delivery::Written;
use crate::files::{is_standard_stream, named, resolved};
use crate::interface::{DenoiseArgs, Reporter, SAME_FORMAT};
use crate::render::{Job, Options, Route, Take};
use crate::survey::RoomTone;
use earlier_output::{ensure_same_take, rename_for_its_take};
use names::{namesakes, output_names, short_name};
use search::Found;

const LONGEST_ENDING: usize = 4;

/// Whether a path is a folder, or ends in a separator like one.
fn is_a_folder(path: &Path) -> bool {
    !is_standard_stream(path)
        && (path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator))
}

/// Whether a name ends as a file's does, unlike `take.2` or `v1.final-cut`.
fn has_an_ending(path: &Path) -> bool {
    let ending = extension(path);
    ending.len() <= LONGEST_ENDING && ending.contains(char::is_alphabetic)
}

/// `--track` is for the inputs that have several. If none has, it is for all, and they refuse it.
fn routes<'a>(
    inputs: &'a [PathBuf],
    outputs: &'a [PathBuf],
    track: Option<usize>,
) -> Vec<Route<'a>> {
    let is_choice = track.is_some() && inputs.len() > 1;
    let has_several =
        |path| Reader::open(path, Default::default()).is_ok_and(|it| it.track_names.len() > 1);
    let several = Vec::from_iter(inputs.iter().map(|input| is_choice && has_several(input)));
    let all = inputs.iter().zip(outputs.iter().cycle()).zip(&several);
    let track = |has: bool| track.filter(|_| has || !several.contains(&true));
    all.map(|((input, output), &has)| Route { input, output, track: track(has) }).collect()
}

pub fn run(args: &DenoiseArgs, reporter: &Reporter) -> Result<()> {
    let [sources @ .., output] = &args.paths[..] else { bail!("name an input and an output") };
    let (place, is_one_file) = (output.display(), sources.len() == 1 && !sources[0].is_dir());
    ensure!(!sources.is_empty(), "{place}: name an output after it");
    ensure!(!(args.force && args.skip_existing), "give --force or --skip-existing, not both");
    let names_a_file = is_one_file || is_standard_stream(output) || has_an_ending(output);
    let is_into_folder = is_a_folder(output) || !names_a_file;
    ensure!(
        is_one_file || args.side_paths.all().next().is_none(),
        "{}: traces and plots are for one file, not a folder or a mix",
        sources[0].display()
    );
    ensure!(
        is_into_folder || args.format.is_none(),
        "{place}: --format is for a folder; a file's ending names its format"
    );
    ensure!(
        !(is_into_folder && output.is_file()),
        "{place}: is not a folder, but IN is a folder or several files"
    );
    ensure!(
        is_into_folder || is_one_file || !output.is_file() || is_a_mix(output),
        "{place}: is not an earlier mix, so it is never overwritten. The output may be missing: name a \
         new file or a folder last"
    );
    let mut found = Found { skips_mixes: !is_into_folder, ..Found::default() };
    if is_one_file && !is_into_folder {
        found.inputs = sources.to_vec();
    } else {
        sources.iter().try_for_each(|source| found.add(source, output, reporter))?;
    }
    let is_mix = !is_into_folder && found.inputs.len() > 1;
    let (settings, delivery) = (args.settings(is_mix), args.delivery.checked(is_mix)?);
    let holds_video = Container::named_by(output).is_ok_and(Container::holds_video);
    let room_tone =
        args.noise_from.as_ref().map(|text| RoomTone::new(text, args.track, settings, reporter));
    let options = &Options {
        request: Request {
            settings,
            keeps_music: args.keeps_music(),
            delivery,
            is_mix,
            holds_video,
        },
        room_tone: room_tone.transpose()?,
        side_paths: args.side_paths.clone(),
        force: args.force,
        skips_existing: args.skip_existing,
    };
    args.sound.warn_of_unused(&settings);
    if is_into_folder {
        return run_into_folder(args, &found, output, options, reporter);
    }
    ensure!(found.unreadable_folders == 0, "some folders could not be read");
    let routes = routes(&found.inputs, std::slice::from_ref(output), args.track);
    let take = Take::new(&Vec::from_iter(&routes))?;
    run_unless_done(&Job { take, tracks: 0..routes.len(), output, options }, reporter)
}

fn run_unless_done(job: &Job, reporter: &Reporter) -> Result<()> {
    if !(job.options.skips_existing && job.output.is_file()) {
        return job.run(reporter);
    }
    let (container, track) = (job.checked_container()?, job.inputs()[0].wanted.track);
    if let [input] = job.inputs() {
        ensure_same_take(&input.path, job.output, track)?;
    }
    reporter.note(job.output, "skipped: it exists already");
    if job.options.request.delivery.destination.is_none() {
        return Ok(());
    }
    // It may have missed a limit last time.
    let track = track.filter(|_| container.holds_video()).unwrap_or(1);
    let written = Written::read(job.output, container, track, &reporter.progress(job.output));
    job.check(&written.with_context(named(job.output))?, reporter)
}

fn run_into_folder(
    args: &DenoiseArgs,
    found: &Found,
    folder: &Path,
    options: &Options,
    reporter: &Reporter,
) -> Result<()> {
    let (sources, format) = (&args.paths[..args.paths.len() - 1], args.format());
    let format = format.as_deref();
    let outputs =
        Vec::from_iter(output_names(&found.names, format).iter().map(|it| folder.join(it)));
    outputs.iter().try_for_each(|output| options.container_of(output, &[]).map(drop))?;
    let routes = routes(&found.inputs, &outputs, args.track);
    let protected = HashSet::<_>::from_iter(found.inputs.iter().map(|it| resolved(it)));
    for set in namesakes(&found.names, format).iter().filter(|_| options.skips_existing) {
        let claims = Vec::from_iter(set.iter().map(|&at| &routes[at]));
        let shorts = set.iter().map(|&at| folder.join(short_name(&found.names[at], format)));
        for short in shorts.filter(|short| !protected.contains(&resolved(short))) {
            rename_for_its_take(&short, &claims, reporter)?;
        }
    }

    // With Bleed the files that are named are one take. Those in a folder stand alone.
    let is_in_take = |it: &&Route| options.request.settings.bleed && sources.contains(it.input);
    let together = Vec::from_iter(routes.iter().filter(is_in_take));
    let take = Take::new(&together)?;
    let run_one = |index: usize| {
        let route @ &Route { input, output, .. } = &routes[index];
        let (place, is_input) = (output.display(), protected.contains(&resolved(output)));
        ensure!(!is_input, "{place}: is an input, which is never overwritten");
        ensure!(!outputs[..index].contains(output), "{place}: would be the output of two files");
        let folder = output.parent().unwrap_or(folder);
        fs::create_dir_all(folder).with_context(named(folder))?;
        let (take, at) = match together.iter().position(|it| it.output == output) {
            Some(at) => (take.clone(), at),
            None => (Take::new(&[route])?, 0),
        };
        run_unless_done(&Job { take, tracks: at..at + 1, output, options }, reporter)?;
        if format == Some(SAME_FORMAT) && extension(input) != extension(output) {
            reporter.note(input, "its own format cannot be written, so it became a WAV");
        }
        Ok(())
    };
    if sources.len() == 1 && !sources[0].is_dir() {
        return run_one(0);
    }
    let progress = reporter.progress(&sources[0]);
    progress.start("files of", Some(routes.len() as u64));
    let outcomes = (0..routes.len()).par_bridge().map(run_one).inspect(|_| progress.advance(1));
    let failures = outcomes.filter_map(Result::err).inspect(|error| reporter.error(error)).count();
    ensure!(failures == 0, "{failures} of {} files failed", routes.len());
    ensure!(found.unreadable_folders == 0, "some folders could not be read");
    Ok(())
}
