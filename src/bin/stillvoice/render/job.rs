//! One output, of one input or of a mix. `Job::run` lists the steps.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use same_file::Handle;

use super::pass::{Pass, Sound};
use super::take::Take;
use super::writing::{Layout, Writing};
use crate::audio::{Clock, Container, Reader};
use crate::delivery::{Delivery, Output, Written};
use crate::files::{is_standard_stream, named, resolved, side_by_side};
use crate::interface::Reporter;
use crate::survey::{Input, RoomTone, Survey};
use crate::traces::{SideFiles, SidePaths};

/// A mix that loses less than this many seconds of a microphone to the picture's ends does not say so.
const LEAST_CUT: f64 = 0.5;

#[derive(Clone, Default)]
pub struct Job {
    pub take: Arc<Take>,
    /// Those of the take that the output holds: one, or all.
    pub microphones: Range<usize>,
    pub output: PathBuf,
    pub side_paths: SidePaths,
    pub delivery: Delivery,
    pub force: bool,
    pub skips_existing: bool,
}

impl Job {
    pub fn inputs(&self) -> &[Input] {
        &self.take.inputs[self.microphones.clone()]
    }

    /// What `output` is to be. Refuses the flags that cannot apply to it.
    pub fn container_of(&self, output: &Path) -> Result<Container> {
        let check = || {
            let is_pipe = is_standard_stream(output);
            let container = if is_pipe { Container::Wav } else { Container::named_by(output)? };
            self.delivery.quality.check(container)?;
            ensure!(!(is_pipe && self.skips_existing), "--skip-existing is for files");
            let has_pipe = is_pipe || self.inputs().iter().any(|it| is_standard_stream(&it.path));
            ensure!(
                !has_pipe || self.delivery.ceiling.is_none(),
                "--loudness, --level, --for and a mix need the whole recording, so they are not for a pipe"
            );
            Ok(container)
        };
        check().with_context(named(output))
    }

    pub fn check_destinations(&self, sound: &Sound) -> Result<()> {
        let mut inputs = Vec::from_iter(self.take.inputs.iter().map(|input| &input.path));
        if let Some(RoomTone::File(path, _)) = &sound.room_tone {
            inputs.push(path);
        }
        let mut outputs = Vec::new();
        for path in [&self.output].into_iter().chain(self.side_paths.all()) {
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
        Ok(())
    }

    pub fn run(&self, sound: &Sound, reporter: &Reporter) -> Result<()> {
        let (container, delivery) = (self.container_of(&self.output)?, self.delivery);
        self.check_destinations(sound)?;
        let mut readers = self.inputs().iter().map(Input::open).collect::<Result<Vec<_>>>()?;
        let target =
            delivery.target(container, &Vec::from_iter(readers.iter().map(|it| &it.format)));
        let mut output =
            Output::create(&self.output, target, self.force, delivery.destination.is_some())?;

        let survey = self.take.survey(sound.music(), &self.output, reporter)?;
        let layout = self.lay_out(survey, &mut readers, &mut output);
        let formats = self.microphones.clone().zip(readers.iter().map(|reader| &reader.format));
        let mut passes = side_by_side(formats, |(at, format)| {
            Pass::new(sound, (&self.take, survey), at, format)
        })?;
        let side_files = SideFiles::create(
            &self.side_paths,
            &readers[0].format,
            passes[0].frame_length,
            self.force,
        );
        passes[0].side_files = Some(side_files?);

        let writing = Writing { output: &output, settings: sound.settings, delivery, reporter };
        let (written, note) = writing.run(&mut readers, &mut passes, &layout)?;
        let mut files = Vec::from_iter(output.staged);
        let heard = passes.into_iter().map(|pass| pass.finish(&sound.settings, &mut files));
        let heard = heard.collect::<Result<Vec<_>>>()?;
        files.into_iter().try_for_each(|file| file.commit())?;

        for ((microphone, reader), (_, notes)) in self.microphones.clone().zip(&readers).zip(&heard)
        {
            let first = self.take.inputs[0].path.display().to_string();
            let all = [
                reader.track_note(),
                survey.timeline.describe(microphone, &first),
                self.lone_note(reader, sound),
            ];
            all.iter().flatten().chain(notes).for_each(|note| reporter.note(&reader.path, note));
            let all = reader.warnings().into_iter().chain(cut_warning(
                survey,
                microphone,
                layout.picture,
            ));
            all.for_each(|warning| reporter.warn(&reader.path, &warning));
        }
        note.iter().for_each(|note| reporter.note(&self.output, note));
        written.warnings.iter().for_each(|warning| reporter.warn(&self.output, warning));
        for (reader, (levels, _)) in readers.iter().zip(&heard) {
            reporter.levels(&reader.path, &levels.compared_with(written.levels));
        }
        self.check(&written, reporter)
    }

    /// A mix starts with its earliest microphone, or with the picture. A stem keeps its own timing.
    fn lay_out(&self, survey: &Survey, readers: &mut [Reader], output: &mut Output) -> Layout {
        if readers.len() == 1 {
            return Layout { clocks: vec![Clock::SAME], picture: None };
        }
        let picture = readers
            .iter()
            .position(Reader::has_picture)
            .filter(|_| output.target.container.holds_video());
        let lead = picture.unwrap_or(0);
        readers[lead].mark_as_mix();
        let mut clocks =
            Vec::from_iter(self.microphones.clone().map(|at| survey.timeline.clock(at, lead)));
        if picture.is_none() {
            let earliest = clocks.iter().map(|clock| clock.start).fold(0.0, f64::min);
            clocks.iter_mut().for_each(|clock| clock.start -= earliest);
            readers[lead].delay_chapters(-earliest);
        }
        let ends = clocks.iter().zip(&survey.seconds).map(|(clock, &seconds)| clock.at(seconds));
        output.target.format.frames =
            Some(output.target.format.frames_in(ends.fold(0.0, f64::max)));
        Layout { clocks, picture }
    }

    fn lone_note(&self, reader: &Reader, sound: &Sound) -> Option<String> {
        (sound.settings.bleed && self.take.inputs.len() == 1 && reader.format.channels == 1)
            .then(|| "Bleed had no other microphone; name all files of the take".into())
    }

    /// The file stays, whatever the verdict.
    fn check(&self, written: &Written, reporter: &Reporter) -> Result<()> {
        let checks = self.delivery.destination.map(|it| it.check(written)).unwrap_or_default();
        checks.iter().for_each(|check| reporter.verdict(&self.output, check.passes, &check.text));
        let failures = checks.iter().filter(|check| !check.passes).count();
        ensure!(
            failures == 0,
            "{}: it was written, but misses {failures} of {} limits",
            self.output.display(),
            checks.len()
        );
        Ok(())
    }
}

fn cut_warning(survey: &Survey, microphone: usize, picture: Option<usize>) -> Option<String> {
    let (clock, end) = (survey.timeline.clock(microphone, picture?), survey.seconds[picture?]);
    let cut = (-clock.start).max(0.0) + (clock.at(survey.seconds[microphone]) - end).max(0.0);
    (cut > LEAST_CUT)
        .then(|| format!("{cut:.1} s of it lie before or after the picture, and are left out"))
}
