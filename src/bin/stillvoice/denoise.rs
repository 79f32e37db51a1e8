//! Streams one recording through the engine.

use std::collections::VecDeque;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use stillvoice::dsp::{Denoiser, Frame, NoiseProfile, ProfileMode, Settings};

use crate::audio::{Container, Reader, Wanted, Writer, is_standard_stream, split_channels};
use crate::hum_log::HumLog;
use crate::plot::Plot;
use crate::preview::Preview;
use crate::report::Reporter;
use crate::staged::{StagedFile, named, resolved};
use crate::take::Others;
use crate::trace::{Columns, Trace};

/// The settings, and the noise learned from a recording of the room.
#[derive(Default)]
pub struct Sound {
    pub settings: Settings,
    pub room_tone: Option<(PathBuf, NoiseProfile)>,
}

impl Sound {
    pub fn new(settings: Settings, room_tone: Option<&Path>, reporter: &Reporter) -> Result<Self> {
        let learn = |path: &Path| learn(path, settings, reporter).with_context(named(path));
        let room_tone =
            room_tone.map(|path| anyhow::Ok((path.to_owned(), learn(path)?))).transpose()?;
        Ok(Self { settings, room_tone })
    }

    /// A pipe is not previewed, because its sound may be live.
    fn denoiser(&self, reader: &mut Reader, others: &Others) -> Result<(Denoiser, Preview)> {
        let (rate, channels) = (reader.format.rate as f32, reader.format.channels);
        let mut denoiser = Denoiser::with_sidechain(rate, channels, others.channels())?;
        let mut preview = Preview::default();
        if self.settings.hum && !is_standard_stream(&reader.path) && reader.path.is_file() {
            preview = Preview::play(reader, &mut denoiser)?;
        }
        if let Some((_, profile)) = &self.room_tone {
            // By way of Hold, so that Track too goes on from the profile.
            denoiser.set_settings(with_profile_mode(self.settings, ProfileMode::Hold));
            denoiser.set_noise_profile(profile);
        }
        denoiser.set_settings(self.settings);
        Ok((denoiser, preview))
    }
}

fn with_profile_mode(mut settings: Settings, mode: ProfileMode) -> Settings {
    settings.noise_profile = mode;
    settings
}

fn learn(path: &Path, settings: Settings, reporter: &Reporter) -> Result<NoiseProfile> {
    let mut reader = Reader::open(path, Wanted::default())?;
    let mut denoiser = Denoiser::new(reader.format.rate as f32, reader.format.channels)?;
    denoiser.set_settings(with_profile_mode(settings, ProfileMode::Learn));
    let (mut samples, mut planes) = (Vec::new(), vec![Vec::new(); reader.format.channels]);
    while reader.read(&mut samples)? {
        split_channels(&samples, &mut planes);
        denoiser.process(&mut planes);
    }
    ensure!(!denoiser.noise_profile().is_empty(), "too short or too silent to learn noise from");
    reader.warnings().iter().for_each(|warning| reporter.warn(path, warning));
    Ok(denoiser.noise_profile().clone())
}

/// The engine with its delay taken out, on interleaved samples.
struct Aligned {
    denoiser: Denoiser,
    planes: Vec<Vec<f32>>,
    /// Input that has no output yet, and output frames still to be dropped at the start.
    waiting: VecDeque<f64>,
    frames_to_drop: usize,
}

impl Aligned {
    fn new(denoiser: Denoiser, channels: usize) -> Self {
        let frames_to_drop = denoiser.latency();
        Self {
            denoiser,
            planes: vec![Vec::new(); channels],
            waiting: VecDeque::new(),
            frames_to_drop,
        }
    }

    /// Replaces `samples` with the output that is ready.
    fn process(
        &mut self,
        samples: &mut Vec<f64>,
        others: &[Vec<f32>],
        observer: impl FnMut(&Frame),
    ) {
        split_channels(samples, &mut self.planes);
        self.denoiser.process_with_sidechain(&mut self.planes, others, observer);
        self.waiting.extend(samples.iter());
        let frames = self.planes[0].len();
        let dropped = self.frames_to_drop.min(frames);
        self.frames_to_drop -= dropped;
        samples.clear();
        samples.extend(self.waiting.drain(..(frames - dropped) * self.planes.len()));
        for (frame, index) in samples.chunks_exact_mut(self.planes.len()).zip(dropped..) {
            for (sample, plane) in frame.iter_mut().zip(&self.planes) {
                // A sample that the engine left alone keeps the bits that an f32 has no room for.
                if *sample as f32 != plane[index] {
                    *sample = f64::from(plane[index]);
                }
            }
        }
    }
}

#[derive(Clone, Default)]
pub struct Job {
    pub input: PathBuf,
    pub output: PathBuf,
    pub trace: Option<PathBuf>,
    pub noise_trace: Option<PathBuf>,
    pub plot: Option<PathBuf>,
    pub force: bool,
    /// The audio track's number, from 1.
    pub track: Option<usize>,
    /// The other files of the take, for Bleed.
    pub others: Vec<PathBuf>,
}

impl Job {
    pub fn side_outputs(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.trace, &self.noise_trace, &self.plot].into_iter().flatten()
    }

    fn check_destinations(&self, sound: &Sound) -> Result<()> {
        let inputs =
            [&self.input].into_iter().chain(sound.room_tone.as_ref().map(|(path, _)| path));
        let inputs: Vec<PathBuf> =
            inputs.filter(|path| !is_standard_stream(path)).map(|path| resolved(path)).collect();
        let mut outputs = Vec::new();
        for path in [&self.output].into_iter().chain(self.side_outputs()) {
            let place = resolved(path);
            ensure!(
                !inputs.contains(&place),
                "{}: is an input, which is never overwritten",
                path.display()
            );
            ensure!(!outputs.contains(&place), "{}: is named for two outputs", path.display());
            outputs.push(place);
        }
        Ok(())
    }

    pub fn run(&self, sound: &Sound, reporter: &Reporter) -> Result<()> {
        let container = if is_standard_stream(&self.output) {
            Ok(Container::Wav)
        } else {
            Container::named_by(&self.output)
        };
        let container = container.with_context(named(&self.output))?;
        let wanted = Wanted {
            track: self.track,
            is_for_video: container.holds_video(),
            translates_markers: container != Container::Wav,
        };
        let mut reader = Reader::open(&self.input, wanted).with_context(named(&self.input))?;
        let format = reader.format.clone();
        let mut others =
            Others::open(&self.others, self.track, format.rate).with_context(named(&self.input))?;
        let (denoiser, mut preview) =
            sound.denoiser(&mut reader, &others).with_context(named(&self.input))?;
        self.check_destinations(sound)?;

        let staged_output = (!is_standard_stream(&self.output))
            .then(|| StagedFile::create(&self.output, self.force));
        let staged_output = staged_output.transpose()?;
        let mut file =
            staged_output.as_ref().map(|staged| staged.file().map(BufWriter::new)).transpose()?;
        let mut staged = Vec::new();
        let mut stage = |path: &Path| {
            let file = StagedFile::create(path, self.force)?;
            let handle = file.file();
            staged.push(file);
            handle
        };
        let mut traces = Vec::new();
        for (path, columns) in
            [(&self.trace, Columns::Levels), (&self.noise_trace, Columns::NoiseSpectrum)]
        {
            if let Some(path) = path {
                traces.push((
                    path,
                    Trace::new(stage(path)?, columns, format.rate, denoiser.frame_length()),
                ));
            }
        }
        let mut plot = match &self.plot {
            Some(path) => Some((path, Plot::new(stage(path)?, &format)?)),
            None => None,
        };

        let writer = match staged_output.as_ref().zip(file.as_mut()) {
            Some((staged, file)) => Writer::new(container, staged.path(), file, &reader),
            None => Writer::to_standard_output(&reader),
        };
        let mut writer = writer.with_context(named(&self.output))?;

        let bar = reporter.bar(&self.input, format.frames);
        let flush_length = denoiser.latency() * format.channels;
        let mut engine = Aligned::new(denoiser, format.channels);
        let (mut samples, mut frames_read, mut more) = (Vec::new(), 0, true);
        let mut hum_log = HumLog::default();
        while more {
            more = preview.read(&mut reader, &mut samples).with_context(named(&self.input))?;
            frames_read += (samples.len() / format.channels) as u64;
            if !more {
                samples.resize(flush_length, 0.0);
            }
            let beside =
                others.read(samples.len() / format.channels).with_context(named(&self.input))?;
            engine.process(&mut samples, beside, |frame| {
                if frame.centre < frames_read {
                    hum_log.add(frame);
                    traces.iter_mut().for_each(|(_, trace)| trace.add(frame));
                    plot.iter_mut().for_each(|(_, plot)| plot.add_input(frame));
                }
            });
            plot.iter_mut().for_each(|(_, plot)| plot.add_output(&samples));
            writer.write(&samples).with_context(named(&self.output))?;
            bar.set_position(frames_read);
        }

        let written_warnings = writer.finish().with_context(named(&self.output))?;
        file.as_mut().map_or(Ok(()), Write::flush).with_context(named(&self.output))?;
        for (path, trace) in traces {
            trace.finish().with_context(named(path))?;
        }
        if let Some((path, plot)) = plot {
            plot.finish().with_context(named(path))?;
        }
        staged_output.into_iter().chain(staged).try_for_each(StagedFile::commit)?;
        reader.track_note().iter().for_each(|note| reporter.note(&self.input, note));
        if sound.settings.bleed && self.others.is_empty() && format.channels == 1 {
            reporter.note(&self.input, "Bleed had no other microphone; name all files of the take");
        }
        let changes_sound = !sound.settings.bypass && sound.settings.reduction_db > 0.0;
        if let Some(summary) = hum_log.summary().filter(|_| changes_sound) {
            reporter.note(&self.input, &summary);
        }
        reader.warnings().iter().for_each(|warning| reporter.warn(&self.input, warning));
        written_warnings.iter().for_each(|warning| reporter.warn(&self.output, warning));
        Ok(())
    }
}
