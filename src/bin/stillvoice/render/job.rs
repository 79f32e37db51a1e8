//! One output, of one input or of a mix. `Job::run` lists the steps.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use same_file::Handle;

use super::pass::Pass;
use super::take::Take;
use super::writing::{self, Outcome};
use crate::audio::{Container, Gap};
use crate::decide::{self, Request};
use crate::delivery::{Levels, Output, Written};
use crate::files::{is_standard_stream, named, resolved};
use crate::interface::Reporter;
use crate::survey::{Input, RoomTone};
use crate::traces::SidePaths;

/// What all jobs of a run share.
#[derive(Default)]
pub struct Options {
    pub request: Request,
    pub room_tone: Option<RoomTone>,
    pub side_paths: SidePaths,
    pub force: bool,
    pub skips_existing: bool,
}

pub struct Job<'a> {
    pub take: Arc<Take>,
    /// Those of the take that the output holds: one, or all.
    pub tracks: Range<usize>,
    pub output: &'a Path,
    pub options: &'a Options,
}

impl Options {
    /// What `output` is to be. Refuses the flags that cannot apply to it.
    pub fn container_of(&self, output: &Path, inputs: &[Input]) -> Result<Container> {
        let check = || {
            let (is_pipe, delivery) = (is_standard_stream(output), self.request.delivery);
            let container = if is_pipe { Container::Wav } else { Container::named_by(output)? };
            delivery.quality.check(container)?;
            ensure!(!(is_pipe && self.skips_existing), "--skip-existing is for files");
            let has_pipe = is_pipe || inputs.iter().any(|it| is_standard_stream(&it.path));
            ensure!(
                !has_pipe || delivery.ceiling.is_none(),
                "--loudness, --level, --for and a mix need the whole recording, so they are not for a pipe"
            );
            Ok(container)
        };
        check().with_context(named(output))
    }
}

impl Job<'_> {
    pub fn inputs(&self) -> &[Input] {
        &self.take.inputs[self.tracks.clone()]
    }

    /// Refuses an output that is an input, and flags that cannot apply to it.
    pub fn checked_container(&self) -> Result<Container> {
        let container = self.options.container_of(self.output, self.inputs())?;
        let mut inputs = Vec::from_iter(self.take.inputs.iter().map(|input| &input.path));
        if let Some(RoomTone::File(path, _)) = &self.options.room_tone {
            inputs.push(path);
        }
        let mut outputs = Vec::new();
        for path in [self.output].into_iter().chain(self.options.side_paths.all().map(|it| &**it)) {
            let place = resolved(path);
            let is_this = |input: &&PathBuf| {
                if is_standard_stream(input) {
                    // The shell may have opened the file for us.
                    place.is_file()
                        && Handle::stdin().is_ok_and(|stdin| {
                            Handle::from_path(&place).is_ok_and(|it| it == stdin)
                        })
                } else {
                    resolved(input) == place
                }
            };
            ensure!(
                !inputs.iter().any(is_this),
                "{}: is an input, which is never overwritten",
                path.display()
            );
            ensure!(!outputs.contains(&place), "{}: is named for two outputs", path.display());
            outputs.push(place);
        }
        Ok(container)
    }

    pub fn run(&self, reporter: &Reporter) -> Result<()> {
        let (container, Options { request, force, .. }) = (self.checked_container()?, self.options);
        let readers = self.inputs().iter().map(Input::open).collect::<Result<Vec<_>>>()?;
        let formats = Vec::from_iter(readers.iter().map(|reader| &reader.format));
        let target = decide::target(&request.delivery, container, &formats);
        let is_checked = request.delivery.destination.is_some();
        let mut output = Output::create(self.output, target, *force, is_checked)?;

        let (survey, plan) = self.take.planned(request, self.output, reporter)?;
        let pass = |(at, reader)| Pass::new(reader, at, survey, &plan.parts[at], self.options);
        let mut passes = self.tracks.clone().zip(readers).map(pass).collect::<Result<Vec<_>>>()?;
        let lead = plan.picture.unwrap_or(0);
        if request.is_mix {
            passes[lead].feed.reader.mark_as_mix();
        } else {
            // A track's own file keeps its timing.
            let frames = |seconds: f64| output.target.format.frames_in(seconds);
            let cut = |gap: &Gap| frames(gap.at)..frames(gap.at) + frames(gap.seconds);
            output.cuts = survey.tracks[self.tracks.start].gaps.iter().map(cut).collect();
        }
        let outcome = if request.delivery.ceiling.is_none() {
            writing::straight(&mut passes[0], &mut output, request, reporter)?
        } else {
            let seconds = plan.picture.map(|at| survey.tracks[at].seconds);
            writing::through_stems(&mut passes, lead, seconds, &mut output, request, reporter)?
        };
        let side_files = passes.iter_mut().flat_map(|pass| pass.report.files.drain(..));
        output.staged.into_iter().chain(side_files).try_for_each(|file| file.commit())?;
        self.tell(&passes, &outcome, reporter);
        self.check(&outcome.written, reporter)
    }

    fn tell(&self, passes: &[Pass], outcome: &Outcome, reporter: &Reporter) {
        let is_alone = self.options.request.settings.bleed && self.take.inputs.len() == 1;
        for Pass { feed, part, report, .. } in passes {
            let (reader, path) = (&feed.reader, &feed.reader.path);
            let alone = (is_alone && reader.format.channels == 1)
                .then(|| "Bleed had no other microphone; name all files of the take".into());
            let notes = [reader.track_note(), alone];
            let notes = notes.iter().flatten().chain(&part.notes).chain(&report.notes);
            notes.for_each(|note| reporter.note(path, note));
            // A track that was left out has not been read to its end.
            let own = if part.is_left_out() { Vec::new() } else { reader.warnings() };
            own.iter().chain(&part.warnings).for_each(|it| reporter.warn(path, it));
        }
        let Outcome { written, notes, parts } = outcome;
        notes.iter().for_each(|note| reporter.note(self.output, note));
        written.warnings.iter().for_each(|warning| reporter.warn(self.output, warning));
        let heard = passes.iter().filter_map(|it| Some((&it.feed.reader.path, it.report.levels?)));
        for ((path, before), after) in heard.zip(parts.iter().chain([&written.levels])) {
            reporter.levels(path, &Levels::describe(&[before, *after]));
        }
        if self.options.request.is_mix {
            reporter.levels(self.output, &Levels::describe(&[written.levels]));
        }
    }

    /// Against the destination's limits. The file stays, whatever the verdict.
    pub fn check(&self, written: &Written, reporter: &Reporter) -> Result<()> {
        let destination = self.options.request.delivery.destination;
        let checks = destination.map(|it| it.check(written)).unwrap_or_default();
        checks.iter().for_each(|check| reporter.verdict(self.output, check.passes, &check.text));
        let (failures, place) =
            (checks.iter().filter(|it| !it.passes).count(), self.output.display());
        ensure!(
            failures == 0,
            "{place}: it was written, but misses {failures} of {} limits",
            checks.len()
        );
        Ok(())
    }
}
