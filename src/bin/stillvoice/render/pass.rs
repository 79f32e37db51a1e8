//! One pass of a recording through the engine, and all that listens to it on the way.

use anyhow::{Context, Result};
use stillvoice::dsp::{Denoiser, ProfileMode, Settings};

use super::aligned::{Aligned, Kept};
use super::others::Others;
use super::take::Take;
use crate::audio::{Format, Reader};
use crate::delivery::{Levels, Meter, OwnSpeech};
use crate::files::{Progress, StagedFile, is_standard_stream, named};
use crate::survey::{Music, RoomTone, Survey, find_hum};
use crate::traces::{ClipLog, HumLog, SideFiles, is_used, music_summary};

#[derive(Default)]
pub struct Sound {
    pub settings: Settings,
    pub room_tone: Option<RoomTone>,
    /// `None` leaves it to the mode.
    pub keeps_music: Option<bool>,
}

impl Sound {
    /// Whether the stages that the paper lacks can be heard.
    fn goes_past_the_paper(&self) -> bool {
        is_used("hum", &self.settings) && !self.settings.bypass
    }

    pub(super) fn music(&self) -> Music {
        match self.keeps_music {
            Some(true) if !self.settings.bypass => Music::All,
            None if self.goes_past_the_paper()
                && self.settings.mode == Settings::default().mode =>
            {
                Music::All
            }
            None if self.goes_past_the_paper() => Music::BesideSpeech,
            _ => Music::None,
        }
    }

    /// A denoiser that is ready for one microphone of a take, and the others that leak into it.
    fn engine(
        &self,
        (take, survey): (&Take, &Survey),
        microphone: usize,
        format: &Format,
    ) -> Result<(Denoiser, Others)> {
        let (input, Self { settings, .. }) = (&take.inputs[microphone], self);
        let leak = |other: usize| {
            Some((&take.inputs[other], survey.timeline.leak_clock(other, microphone)?))
        };
        let others = Others::open(
            (0..take.inputs.len()).filter(|_| settings.bleed).filter_map(leak),
            format.rate,
        )?;
        let denoiser =
            Denoiser::with_sidechain(format.rate as f32, format.channels, others.channels());
        let mut denoiser = denoiser.with_context(named(&input.path))?;
        if settings.hum && self.goes_past_the_paper() && !is_standard_stream(&input.path) {
            find_hum(input, &survey.music[microphone], &mut denoiser)?;
        }
        if let Some(room_tone) = &self.room_tone {
            // By way of Hold, so that Track too goes on from the profile.
            let mut holding = *settings;
            holding.noise_profile = ProfileMode::Hold;
            denoiser.set_settings(holding);
            let profile = room_tone.profile(&input.path, input.wanted, *settings);
            denoiser.set_noise_profile(&*profile.with_context(named(&input.path))?);
        }
        denoiser.set_settings(*settings);
        Ok((denoiser, others))
    }
}

/// Takes each block of the output, whether it is the last, and whether De-clip has acted yet.
type Next<'a> = &'a mut dyn FnMut(&mut Vec<f64>, bool, bool) -> Result<()>;

pub struct Pass<'a> {
    aligned: Aligned,
    /// Samples.
    latency: usize,
    pub frame_length: usize,
    others: Others,
    pub kept: Kept<'a>,
    input_meter: Meter,
    hum_log: HumLog,
    clip_log: ClipLog,
    pub side_files: Option<SideFiles<'a>>,
}

impl<'a> Pass<'a> {
    pub fn new(
        sound: &Sound,
        take: (&Take, &'a Survey),
        microphone: usize,
        format: &Format,
    ) -> Result<Self> {
        let (denoiser, others) = sound.engine(take, microphone, format)?;
        Ok(Self {
            latency: denoiser.latency(),
            frame_length: denoiser.frame_length(),
            aligned: Aligned::new(denoiser, format.channels),
            others,
            kept: Kept::new(&take.1.music[microphone], format.rate, &sound.settings),
            input_meter: Meter::new(format)?,
            hum_log: HumLog::default(),
            clip_log: ClipLog::default(),
            side_files: None,
        })
    }

    pub fn run(
        &mut self,
        reader: &mut Reader,
        mut speech: Option<&mut OwnSpeech>,
        progress: &Progress,
        next: Next,
    ) -> Result<()> {
        let (path, channels) = (reader.path.clone(), reader.format.channels);
        let (mut samples, mut frames_read, mut has_more) = (Vec::new(), 0, true);
        progress.start("denoising", reader.format.frames);
        while has_more {
            has_more = reader.read(&mut samples).with_context(named(&path))?;
            let frames = samples.len() / channels;
            frames_read += frames as u64;
            self.input_meter.add(&samples);
            let beside = self.others.read(if has_more { frames } else { self.latency })?;
            speech.iter_mut().for_each(|it| it.add_input(&samples, beside));
            if !has_more {
                samples.resize(self.latency * channels, 0.0);
            }
            self.aligned.process(&mut samples, beside, &self.kept, |frame| {
                if frame.centre < frames_read {
                    let is_music = self.kept.share(frame.centre) > 0.0;
                    self.hum_log.add(frame, is_music);
                    if !is_music {
                        self.clip_log.add(frame, reader.format.rate);
                    }
                    self.side_files.iter_mut().for_each(|it| it.add_frame(frame));
                    speech.iter_mut().for_each(|it| it.add_frame(frame));
                }
            });
            self.side_files.iter_mut().for_each(|it| it.add_output(&samples));
            speech.iter_mut().for_each(|it| it.add_output(&samples));
            next(&mut samples, !has_more, self.clip_log.is_declipped)?;
            progress.advance(frames);
        }
        Ok(())
    }

    /// The input's levels and the notes on it. The traces and the plot join `files`.
    pub fn finish(
        self,
        settings: &Settings,
        files: &mut Vec<StagedFile>,
    ) -> Result<(Levels, Vec<String>)> {
        files.extend(self.side_files.map(SideFiles::finish).transpose()?.into_iter().flatten());
        let hum =
            self.hum_log.summary().filter(|_| !settings.bypass && settings.reduction_db > 0.0);
        let notes = [music_summary(self.kept.passages), hum, self.clip_log.summary(settings)];
        Ok((self.input_meter.finish()?, notes.into_iter().flatten().collect()))
    }
}
