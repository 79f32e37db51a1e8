//! `--noise-from`: learns the noise from a recording of the room, or from a stretch of the input.

use std::borrow::Cow;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use stillvoice::dsp::{Denoiser, NoiseProfile, ProfileMode, Settings};

use crate::audio::{Reader, Wanted, clock_seconds, split_channels};
use crate::files::{is_standard_stream, named};
use crate::interface::Reporter;

pub enum RoomTone {
    File(PathBuf, NoiseProfile),
    /// Of each input, in seconds.
    Stretch(Range<f64>),
}

impl RoomTone {
    /// `text` is a file's name, or if there is no such file a stretch such as `0:00-0:02`.
    pub fn new(
        text: &Path,
        track: Option<usize>,
        settings: Settings,
        reporter: &Reporter,
    ) -> Result<Self> {
        let stretch = text.to_str().filter(|_| !text.exists()).and_then(|text| {
            let (start, end) = text.split_once('-')?;
            Some(clock_seconds(start)?..clock_seconds(end)?)
        });
        if let Some(stretch) = stretch {
            ensure!(
                !stretch.is_empty(),
                "--noise-from {}: it must end after it starts",
                text.display()
            );
            return Ok(Self::Stretch(stretch));
        }
        let learn_all = || {
            let mut reader = Reader::open(text, Wanted::default())?;
            // Room tone with one track serves whichever track of the input is chosen.
            if track.is_some() && reader.track_names.len() > 1 {
                reader = Reader::open(text, Wanted { track, ..Wanted::default() })?;
            }
            let profile = learn(&mut reader, 0..u64::MAX, settings)?;
            reader.track_note().iter().for_each(|note| reporter.note(text, note));
            reader.warnings().iter().for_each(|warning| reporter.warn(text, warning));
            anyhow::Ok(Self::File(text.to_owned(), profile))
        };
        learn_all().with_context(named(text))
    }

    pub fn profile(
        &self,
        input: &Path,
        wanted: Wanted,
        settings: Settings,
    ) -> Result<Cow<'_, NoiseProfile>> {
        let seconds = match self {
            Self::File(_, profile) => return Ok(Cow::Borrowed(profile)),
            Self::Stretch(seconds) => seconds,
        };
        ensure!(
            !is_standard_stream(input),
            "--noise-from cannot go back in a pipe; name a file of room tone"
        );
        let mut reader = Reader::open(input, wanted)?;
        let frames = reader.format.frames_in(seconds.start)..reader.format.frames_in(seconds.end);
        let profile = learn(&mut reader, frames, settings);
        Ok(Cow::Owned(profile.with_context(|| format!("{} to {} s", seconds.start, seconds.end))?))
    }
}

fn learn(reader: &mut Reader, frames: Range<u64>, mut settings: Settings) -> Result<NoiseProfile> {
    let channels = reader.format.channels;
    let mut denoiser = Denoiser::new(reader.format.rate as f32, channels)?;
    settings.noise_profile = ProfileMode::Learn;
    denoiser.set_settings(settings);
    let (mut samples, mut position) = (Vec::new(), 0);
    while position < frames.end && reader.read(&mut samples)? {
        let length = (samples.len() / channels) as u64;
        let index = |frame: u64| frame.saturating_sub(position).min(length) as usize * channels;
        let wanted = &samples[index(frames.start)..index(frames.end)];
        denoiser.process(&mut split_channels(wanted, channels));
        position += length;
    }
    ensure!(position > frames.start, "the recording ends before that");
    let profile = denoiser.noise_profile();
    ensure!(
        !profile.is_empty(),
        "too short, too silent or too full of speech to learn noise from; name half a second or more of the room alone"
    );
    Ok(profile.clone())
}
