//! Every format but WAV, through Symphonia.

use std::collections::VecDeque;
use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::well_known as codec;
use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};
use symphonia::core::errors::Error;
use symphonia::core::formats::well_known::{
    FORMAT_ID_ADTS, FORMAT_ID_ISOMP4, FORMAT_ID_MP3, FORMAT_ID_OGG,
};
use symphonia::core::formats::{FormatReader, Track, TrackType};
use symphonia::core::units::Duration;

use super::codecs::{MOST_FRAMES, big_endian, check_codec, encoding_of};
use super::demuxer::{self, Start, UNKNOWN_FORMAT};
use super::format::{Foreign, Format, NotAudio};
use super::gaps::{Gap, Survey};
use super::{check_lateness, give_silence, mp4};

/// Ogg files that were copied out of another container have timestamps that are off by less.
const OGG_JITTER_FRAMES: i64 = 2048;
/// AAC up to this rate may be the core of HE-AAC, whose upper half Symphonia drops unasked.
const HIGHEST_CORE_RATE: u32 = 24_000;

/// How lost audio shows.
enum Timing {
    /// Only as a packet that cannot be decoded.
    None,
    /// Timestamps count frames. The origin is the first packet's; a smaller jump is no loss.
    Stamped {
        origin: Option<i64>,
        jitter: i64,
    },
    Surveyed {
        gaps: VecDeque<Gap>,
        packets: usize,
        packet_frames: u64,
    },
}

/// What else is known about the file.
pub struct Facts {
    pub format: Format,
    pub tracks: usize,
    pub is_mp4: bool,
    pub has_chapters: bool,
    /// Whether ffmpeg, if it is there, would be the surer reader.
    pub is_doubtful: bool,
    pub warnings: Vec<String>,
}

pub struct Decoded {
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track_id: u32,
    /// Rate and channels, from the first packet, and the speakers.
    layout: Option<(u32, usize)>,
    channel_mask: u32,
    timing: Timing,
    /// The block that `open` decoded to learn the layout.
    first_block: Vec<f64>,
    /// Silence still to come first, and decoded frames still to be dropped.
    late_frames: u64,
    frames_to_skip: u64,
    /// The recording's length, where decoding would go past it; and the length to expect.
    frame_limit: Option<u64>,
    stated_frames: Option<u64>,
    ends_early: bool,
    frames_decoded: u64,
    frames_given: u64,
    lost_frames: u64,
}

/// Reads all packets of an MP3 or ADTS file. Also returns its length in frames, if the header's
/// is true: without a LAME tag that is a guess, and in joined files it is the first one's.
fn survey(path: &Path, start: Start, track: &Track) -> Result<(Timing, Option<u64>)> {
    let (mut container, _) = demuxer::open(path, start)?;
    let header_bytes = if container.format_info().format == FORMAT_ID_ADTS { 9 } else { 0 };
    let (mut survey, mut packet_frames) = (Survey::new(File::open(path)?, header_bytes), 1);
    while let Some(packet) = demuxer::next_packet(&mut *container, track.id, true)? {
        survey.add(&packet.data).context("the file is damaged")?;
        packet_frames = packet.dur.get().max(packet_frames);
    }
    let length = track.num_frames.filter(|_| track.delay.is_some());
    let trimmed = u64::from(track.delay.unwrap_or(0) + track.padding.unwrap_or(0));
    let stated = length.map(|length| (length + trimmed) / packet_frames);
    let (gaps, packets) = survey.finish(stated);
    // Packets with gaps between them, in a file that does not start with one, are chance patterns.
    ensure!(start != Start::Unknown || gaps.is_empty(), Foreign(UNKNOWN_FORMAT.into()));
    let timing = Timing::Surveyed { gaps: gaps.into(), packets: 0, packet_frames };
    Ok((timing, length.filter(|_| stated >= Some(packets))))
}

impl Decoded {
    /// `track_index` counts audio tracks from 0.
    pub fn open(path: &Path, track_index: usize) -> Result<(Self, Facts)> {
        let mut file = File::open(path)?;
        let start = demuxer::start_of(&mut file)?;
        let index = mp4::read(&mut file, track_index).unwrap_or_default();
        ensure!(!index.is_edited, Foreign("an MP4 or MOV with cuts in its edit list".into()));
        check_lateness(index.late_seconds)?;
        let (container, ends_early) = demuxer::open(path, start)?;
        let kind = container.format_info().format;
        // An MP3 may start with padding or in the middle of a frame.
        ensure!(start != Start::Unknown || kind == FORMAT_ID_MP3, Foreign(UNKNOWN_FORMAT.into()));
        let is_audio = |track: &&Track| track.track_type() == Some(TrackType::Audio);
        let tracks: Vec<&Track> = container.tracks().iter().filter(is_audio).collect();
        let is_picture = |track: &Track| track.track_type() == Some(TrackType::Video);
        ensure!(
            !container.tracks().iter().all(is_picture) || kind != FORMAT_ID_ISOMP4,
            NotAudio::NoTrack
        );
        let (track, tracks) = (tracks.get(track_index).map(|&track| track.clone()), tracks.len());
        let track =
            track.context(Foreign(format!("no audio track {} was found", track_index + 1)))?;
        let parameters = track.codec_params.as_ref().and_then(|all| all.audio());
        let parameters = &mut parameters.context(Foreign("an unknown codec".into()))?.clone();
        if index.is_big_endian {
            parameters.codec = big_endian(parameters.codec);
        }
        check_codec(parameters)?;
        let decoder = symphonia::default::get_codecs()
            .make_audio_decoder(parameters, &AudioDecoderOptions::default())
            .map_err(|error| anyhow::Error::msg(Foreign(format!("this codec ({error})"))))?;

        // ALAC in CAF often has its length rounded up.
        let mut stated_frames =
            track.num_frames.filter(|_| parameters.codec != codec::CODEC_ID_ALAC);
        let mut frame_limit = None;
        let timing = if [FORMAT_ID_MP3, FORMAT_ID_ADTS].contains(&kind) {
            let (timing, length) = survey(path, start, &track)?;
            (stated_frames, frame_limit) = (length, length);
            timing
        } else if kind == FORMAT_ID_OGG {
            Timing::Stamped { origin: None, jitter: OGG_JITTER_FRAMES }
        } else if start == Start::Flac {
            Timing::Stamped { origin: None, jitter: 0 }
        } else {
            Timing::None
        };
        let mut decoded = Self {
            container,
            decoder,
            track_id: track.id,
            layout: None,
            channel_mask: 0,
            timing,
            first_block: Vec::new(),
            late_frames: 0,
            frames_to_skip: 0,
            frame_limit,
            stated_frames,
            ends_early,
            frames_decoded: 0,
            frames_given: 0,
            lost_frames: 0,
        };
        let mut first_block = Vec::new();
        decoded.decode(&mut first_block)?;
        decoded.first_block = first_block;
        let (rate, channels) =
            decoded.layout.context(Foreign("no audio in it could be decoded".into()))?;
        let frames = |seconds: f64| (seconds * f64::from(rate)).round() as u64;
        (decoded.late_frames, decoded.frames_to_skip) =
            (frames(index.late_seconds), frames(index.span.skipped_seconds));
        if let Some(length) = index.span.seconds.map(frames) {
            (decoded.frame_limit, decoded.stated_frames) = (Some(length), Some(length));
        }

        let mask = match (parameters.codec, decoded.channel_mask) {
            // Where FLAC's 5.0 and 5.1 do not say, its own tools and ffmpeg take side speakers.
            (codec::CODEC_ID_FLAC, 0x37) => 0x607,
            (codec::CODEC_ID_FLAC, 0x3f) => 0x60f,
            (_, mask) => mask,
        };
        let format = Format::new(rate, channels, encoding_of(parameters)).with_decoded_mask(mask);
        let may_be_he_aac = parameters.codec == codec::CODEC_ID_AAC && rate <= HIGHEST_CORE_RATE;
        let has_known_order = channels <= 2 || start == Start::Flac || kind == FORMAT_ID_OGG;
        let facts = Facts {
            format: Format { frames: decoded.frame_limit.or(track.num_frames), ..format },
            tracks,
            is_mp4: kind == FORMAT_ID_ISOMP4,
            has_chapters: index.has_chapters
                || (kind != FORMAT_ID_OGG
                    && start != Start::Flac
                    && decoded.container.chapters().is_some()),
            is_doubtful: may_be_he_aac || !has_known_order || tracks > 1 || start == Start::Unknown,
            warnings: Vec::from_iter(may_be_he_aac.then(|| {
                format!(
                    "read as plain AAC at {rate} Hz; if it is HE-AAC, its upper half needs ffmpeg"
                )
            })),
        };
        Ok((decoded, facts))
    }

    /// Fills the empty `samples` with a block; nothing at the end.
    pub fn read(&mut self, samples: &mut Vec<f64>) -> Result<()> {
        let channels = self.layout.map_or(1, |(_, channels)| channels);
        give_silence(&mut self.late_frames, channels, samples);
        let frames_left = self.frame_limit.map_or(u64::MAX, |limit| limit - self.frames_given);
        while samples.is_empty() && frames_left > 0 {
            samples.append(&mut self.first_block);
            if samples.is_empty() && !self.decode(samples)? {
                break;
            }
            let frames = (samples.len() / channels) as u64;
            let skipped = self.frames_to_skip.min(frames);
            let given = (frames - skipped).min(frames_left);
            samples.drain(..skipped as usize * channels);
            samples.truncate(given as usize * channels);
            self.frames_to_skip -= skipped;
            self.frames_given += given;
        }
        Ok(())
    }

    /// Fills the empty `samples` from the next packet with audio. Returns false at the end.
    fn decode(&mut self, samples: &mut Vec<f64>) -> Result<bool> {
        while samples.is_empty() {
            let is_surveyed = matches!(self.timing, Timing::Surveyed { .. });
            let next = demuxer::next_packet(&mut *self.container, self.track_id, is_surveyed)?;
            let Some(mut packet) = next else { return Ok(false) };
            // Damaged audio becomes silence, so that what follows stays in time.
            let (mut lost, mut is_sound) = (0, true);
            if let Timing::Surveyed { gaps, packets, packet_frames } = &mut self.timing {
                // Symphonia would cut the end at the header's length, true or not.
                packet.dur = Duration::new(packet_frames.saturating_sub(packet.trim_start.get()));
                packet.trim_end = Duration::ZERO;
                is_sound = gaps.front().is_none_or(|gap| !gap.dropped.contains(packets));
                *packets += 1;
                let ended = gaps.pop_front_if(|gap| gap.dropped.end == *packets);
                lost = ended.map_or(0, |gap| gap.lost * *packet_frames);
            }
            match is_sound.then(|| self.decoder.decode(&packet)) {
                None => {}
                Some(Ok(audio)) => {
                    let layout = (audio.spec().rate(), audio.num_planes());
                    ensure!(layout.1 > 0, "the header says 0 channels");
                    ensure!(
                        *self.layout.get_or_insert(layout) == layout,
                        "the rate or channel count changes partway"
                    );
                    if let Channels::Positioned(speakers) = audio.spec().channels() {
                        self.channel_mask = speakers.bits().try_into().unwrap_or(0);
                    }
                    audio.copy_to_vec_interleaved(samples);
                }
                Some(Err(Error::DecodeError(_) | Error::IoError(_))) => lost += packet.dur.get(),
                Some(Err(error)) => {
                    bail!(Foreign(format!("the audio cannot be decoded ({error})")))
                }
            }
            let channels = self.layout.map_or(0, |(_, channels)| channels);
            let frames = samples.len().checked_div(channels).unwrap_or(0) as u64;
            if let Timing::Stamped { origin, jitter } = &mut self.timing {
                let end = packet
                    .pts
                    .get()
                    .saturating_add_unsigned(packet.trim_start.get() + packet.dur.get());
                let so_far = (self.frames_decoded + lost + frames) as i64;
                let ahead =
                    end.saturating_sub(*origin.get_or_insert(end.saturating_sub(so_far))) - so_far;
                lost += if ahead > *jitter { ahead as u64 } else { 0 };
            }
            ensure!(
                lost <= MOST_FRAMES,
                "the file is damaged: {lost} samples in a row are missing"
            );
            samples.splice(..0, std::iter::repeat_n(0.0, lost as usize * channels));
            self.lost_frames += lost;
            self.frames_decoded += lost + frames;
        }
        Ok(true)
    }

    pub fn warnings(&self) -> Vec<String> {
        let (given, lost) = (self.frames_given, self.lost_frames);
        let is_short = self.ends_early || self.stated_frames.is_some_and(|stated| given < stated);
        let cut_off = is_short.then(|| {
            format!("the recording was cut off; the {given} samples that are there were used")
        });
        let damaged =
            (lost > 0).then(|| format!("{lost} damaged samples were replaced with silence"));
        cut_off.into_iter().chain(damaged).collect()
    }
}
