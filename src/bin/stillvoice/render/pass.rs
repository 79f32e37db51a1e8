//! One pass of a track through the engine, and all that listens to it on the way.

use anyhow::{Context, Result};
use stillvoice::dsp::{Denoiser, Plan, Preset, ProfileMode, Settings};

use super::Options;
use super::aligned::Aligned;
use crate::audio::{Clock, Feed, Format, Reader, split_channels};
use crate::decide::Part;
use crate::delivery::{Cue, Levels, Meter};
use crate::files::{Progress, StagedFile, named};
use crate::survey::{Survey, Track};
use crate::traces::{ClipLog, HumLog, SideFiles};
use crate::units::BLOCK_SECONDS;

/// Takes each block of the output, whether it is the last, and whether De-clip has acted yet.
type Next<'a> = &'a mut dyn FnMut(&mut Vec<f64>, bool, bool) -> Result<()>;

/// What a pass has learned of its input.
#[derive(Default)]
pub struct Report {
    pub levels: Option<Levels>,
    pub notes: Vec<String>,
    /// The traces and the plot.
    pub files: Vec<StagedFile>,
}

pub struct Pass<'a> {
    /// The track with its gaps filled.
    pub feed: Feed,
    pub part: &'a Part,
    track: &'a Track,
    survey: &'a Survey,
    options: &'a Options,
    pub report: Report,
}

impl<'a> Pass<'a> {
    pub fn new(
        reader: Reader,
        track: usize,
        survey: &'a Survey,
        part: &'a Part,
        options: &'a Options,
    ) -> Result<Self> {
        let (track, rate) = (&survey.tracks[track], reader.format.rate);
        let feed = Feed::new(reader, &track.gaps, Clock::SAME, rate)?;
        Ok(Self { feed, part, track, survey, options, report: Report::default() })
    }

    /// In step with this track.
    fn open_sidechain(&self, rate: u32) -> Result<Vec<Feed>> {
        let others = self.part.sidechain.iter().map(|it| (&self.survey.tracks[it.track], it.clock));
        others
            .map(|(other, clock)| Feed::new(other.input.open()?, &other.gaps, clock, rate))
            .collect()
    }

    fn engine(&self, format: &Format, sidechain: &[Feed]) -> Result<Denoiser> {
        let (input, settings) = (&self.track.input, self.options.request.settings);
        let others = sidechain.iter().map(|it| it.reader.format.channels).sum();
        let mut denoiser = Denoiser::with_sidechain(format.rate as f32, format.channels, others)?;
        self.track.hum.iter().for_each(|hum| denoiser.reset_with_hum(hum));
        if let Some(room_tone) = &self.options.room_tone {
            // By way of Hold, so that Track too goes on from the profile.
            let mut holding = settings;
            holding.noise_profile = ProfileMode::Hold;
            denoiser.set_settings(holding);
            denoiser.set_noise_profile(&*room_tone.profile(&input.path, input.wanted, settings)?);
        }
        denoiser.set_settings(settings);
        Ok(denoiser)
    }

    /// The network would take a bed of music for noise, so Over Music stands in for it there.
    fn settings_at(&self, seconds: f64) -> Settings {
        let own = self.options.request.settings;
        if !(Cue::at(&self.part.cues, seconds).is_bed && Plan::of(own).takes_out_music()) {
            return own;
        }
        Preset::VIDEO.applied_to(own).with_framing_of(&own)
    }

    pub fn run(&mut self, progress: &Progress, next: Next) -> Result<()> {
        let (format, cues) = (self.feed.reader.format.clone(), &self.part.cues);
        let Options { request, side_paths, force, .. } = self.options;
        let mut sidechain = self.open_sidechain(format.rate)?;
        let denoiser =
            self.engine(&format, &sidechain).with_context(named(&self.track.input.path))?;
        let mut side_files =
            SideFiles::create(side_paths, &format, denoiser.frame_length(), *force)?;
        let mut aligned = Aligned::new(denoiser, &format, cues, &request.settings);
        let (meter, mut hum_log, mut clip_log) =
            (Meter::new(&format)?, HumLog::default(), ClipLog::default());
        let (block, mut position, mut is_last) = (format.frames_in(BLOCK_SECONDS), 0, false);
        progress.start("denoising", format.frames);
        while !is_last {
            // Settings change where a block begins, however the file is packed.
            let middle = format.seconds_of(position / block * block + block / 2);
            aligned.denoiser.set_settings(self.settings_at(middle));
            let mut samples = self.feed.read(1, (block - position % block) as usize)?;
            let read = samples.len() / format.channels;
            (position, is_last) = (position + read as u64, read == 0);
            meter.add(&samples);
            self.part.sides.mend(&mut samples);
            let frames = if is_last { aligned.denoiser.latency() } else { read };
            samples.resize(frames * format.channels, 0.0);
            let mut others = Vec::new();
            for feed in &mut sidechain {
                others.extend(split_channels(
                    &feed.read(frames, frames)?,
                    feed.reader.format.channels,
                ));
            }
            aligned.process(&mut samples, &others, |frame| {
                if frame.centre < position {
                    let is_music = Cue::at(cues, format.seconds_of(frame.centre)).is_music;
                    hum_log.add(frame, is_music);
                    if !is_music {
                        clip_log.add(frame, format.rate);
                    }
                    side_files.add_frame(frame);
                }
            });
            side_files.add_output(&samples);
            next(&mut samples, is_last, clip_log.is_declipped)?;
            progress.advance(read);
        }
        let hum = hum_log.summary().filter(|_| Plan::of(request.settings).takes_out_hum());
        let notes = hum.into_iter().chain(clip_log.summary(request.settings)).collect();
        self.report = Report { levels: Some(meter.finish()?), notes, files: side_files.finish()? };
        Ok(())
    }
}
