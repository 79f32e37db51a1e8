//! Streams one recording through the engine.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use same_file::Handle;
use stillvoice::dsp::{Denoiser, ProfileMode, Settings};

use crate::aligned::Aligned;
use crate::audio::{Container, Reader, Wanted, is_standard_stream};
use crate::delivery::{Delivery, Downmix, Meter, Normaliser, Output};
use crate::earlier_output::ensure_same_take;
use crate::hum_log::HumLog;
use crate::preview::Preview;
use crate::report::Reporter;
use crate::room_tone::RoomTone;
use crate::side_files::{SideFiles, SidePaths};
use crate::staged::{folder_of, named, resolved};
use crate::take::Others;

#[derive(Default)]
pub struct Sound {
    pub settings: Settings,
    pub room_tone: Option<RoomTone>,
}

impl Sound {
    /// A pipe is not previewed, because its sound may be live.
    fn denoiser(
        &self,
        reader: &mut Reader,
        wanted: Wanted,
        others: &Others,
    ) -> Result<(Denoiser, Preview)> {
        let (rate, channels) = (reader.format.rate as f32, reader.format.channels);
        let mut denoiser = Denoiser::with_sidechain(rate, channels, others.channels())?;
        let mut preview = Preview::default();
        if self.settings.hum && !is_standard_stream(&reader.path) && reader.path.is_file() {
            preview = Preview::play(reader, &mut denoiser)?;
        }
        if let Some(room_tone) = &self.room_tone {
            // By way of Hold, so that Track too goes on from the profile.
            let mut holding = self.settings;
            holding.noise_profile = ProfileMode::Hold;
            denoiser.set_settings(holding);
            denoiser.set_noise_profile(&*room_tone.profile(&reader.path, wanted, self.settings)?);
        }
        denoiser.set_settings(self.settings);
        Ok((denoiser, preview))
    }
}

#[derive(Clone, Default)]
pub struct Job {
    pub input: PathBuf,
    pub output: PathBuf,
    pub side_paths: SidePaths,
    pub delivery: Delivery,
    pub force: bool,
    pub skips_existing: bool,
    /// The audio track's number, from 1.
    pub track: Option<usize>,
    /// The other files of the take, for Bleed.
    pub others: Vec<PathBuf>,
}

impl Job {
    /// What `output` is to be. Refuses the flags that cannot apply to it.
    pub fn container_of(&self, output: &Path) -> Result<Container> {
        let check = || {
            let is_pipe = is_standard_stream(output);
            let container = if is_pipe { Container::Wav } else { Container::named_by(output)? };
            self.delivery.quality.check(container)?;
            ensure!(!(is_pipe && self.skips_existing), "--skip-existing is for files");
            let has_pipe = is_pipe || is_standard_stream(&self.input);
            ensure!(
                !has_pipe || self.delivery.loudness.is_none(),
                "--loudness needs the whole recording, so it is not for a pipe"
            );
            Ok(container)
        };
        check().with_context(named(output))
    }

    fn check_destinations(&self, sound: &Sound) -> Result<()> {
        let mut inputs = vec![&self.input];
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
        let container = self.container_of(&self.output)?;
        self.check_destinations(sound)?;
        if self.skips_existing && self.output.is_file() {
            ensure_same_take(&self.input, &self.output, self.track)?;
            reporter.note(&self.output, "skipped: it exists already");
            return Ok(());
        }
        let wanted = Wanted {
            track: self.track,
            is_for_video: container.holds_video(),
            translates_chunks: container != Container::Wav,
        };
        let in_input = named(&self.input);
        let mut reader = Reader::open(&self.input, wanted).with_context(&in_input)?;
        let format = reader.format.clone();
        let mut others =
            Others::open(&self.others, self.track, format.rate).with_context(&in_input)?;
        let (denoiser, mut preview) =
            sound.denoiser(&mut reader, wanted, &others).with_context(&in_input)?;

        let output = Output::create(&self.output, container, &format, self.delivery, self.force)?;
        let mut side_files =
            SideFiles::create(&self.side_paths, &format, denoiser.frame_length(), self.force)?;
        let normaliser = self.delivery.loudness.map(|target| {
            Normaliser::new(
                target,
                [&format, &output.target.format],
                sound.settings,
                folder_of(&self.output),
            )
        });
        let mut normaliser = normaliser.transpose().with_context(named(&self.output))?;
        let mut downmix = Downmix::new(format.channels / output.target.format.channels);
        let (meter, mut hum_log) = (Meter::new(&format)?, HumLog::default());

        let bar = reporter.bar(&self.input, format.frames);
        let mut written = output.write(&mut reader, |reader, sink| {
            let flush_length = denoiser.latency() * format.channels;
            let mut engine = Aligned::new(denoiser, format.channels);
            let (mut samples, mut frames_read, mut more) = (Vec::new(), 0, true);
            while more {
                more = preview.read(reader, &mut samples).with_context(&in_input)?;
                frames_read += (samples.len() / format.channels) as u64;
                meter.add(&samples);
                normaliser.iter_mut().for_each(|normaliser| normaliser.speech.add_input(&samples));
                if !more {
                    samples.resize(flush_length, 0.0);
                }
                let beside =
                    others.read(samples.len() / format.channels).with_context(&in_input)?;
                engine.process(&mut samples, beside, |frame| {
                    if frame.centre < frames_read {
                        hum_log.add(frame);
                        normaliser.iter_mut().for_each(|it| it.speech.add_frame(frame));
                        side_files.add_frame(frame);
                    }
                });
                side_files.add_output(&samples);
                if let Some(normaliser) = &mut normaliser {
                    normaliser.add_output(&samples).with_context(named(&self.output))?;
                } else {
                    downmix.process(&mut samples);
                    sink(&samples)?;
                }
                bar.set_position(frames_read);
            }
            normaliser.iter_mut().try_for_each(|normaliser| normaliser.play(sink))
        })?;
        if let Some(normaliser) = &mut normaliser {
            while normaliser.aims_anew(&written) {
                written = output.write(&mut reader, |_, sink| normaliser.play(sink))?;
            }
            written.warnings.extend(normaliser.warnings(&written));
        }
        written.warnings.extend(downmix.warning());
        let (side_files, levels) = (side_files.finish()?, meter.finish()?);
        output.staged.into_iter().chain(side_files).try_for_each(|file| file.commit())?;

        reader.track_note().iter().for_each(|note| reporter.note(&self.input, note));
        if sound.settings.bleed && self.others.is_empty() && format.channels == 1 {
            reporter.note(&self.input, "Bleed had no other microphone; name all files of the take");
        }
        let changes_sound = !sound.settings.bypass && sound.settings.reduction_db > 0.0;
        if let Some(summary) = hum_log.summary().filter(|_| changes_sound) {
            reporter.note(&self.input, &summary);
        }
        reader.warnings().iter().for_each(|warning| reporter.warn(&self.input, warning));
        written.warnings.iter().for_each(|warning| reporter.warn(&self.output, warning));
        reporter.levels(&self.input, &levels.compared_with(written.levels));
        Ok(())
    }
}
