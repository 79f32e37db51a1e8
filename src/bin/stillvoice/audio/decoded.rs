//! Every format but WAV, through Symphonia.

use std::collections::VecDeque;
use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioDecoder, well_known as codec};
use symphonia::core::errors::Error;
use symphonia::core::formats::well_known::FORMAT_ID_MP3;
use symphonia::core::formats::{FormatReader, Track, TrackType};
use symphonia::core::meta::ChapterGroupItem;
use symphonia::core::units::Duration;

use super::codecs::{MOST_FRAMES, big_endian, check_codec, encoding_of};
use super::demuxer::{self, Kind};
use super::format::{
    Foreign, Format, LEAST_HOLE_SECONDS, NotAudio, Source, drift_warning, give_silence,
};
use super::gaps::{Gap, Survey};
use super::reader::{Reader, Wanted};
use super::{ffmpeg, mp4};

/// AAC up to this rate may be the core of HE-AAC, whose upper half Symphonia drops unasked.
const HIGHEST_CORE_RATE: u32 = 24_000;

struct Decoded {
    kind: Kind,
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: Track,
    /// Rate, channels and speakers, from the first packet.
    layout: Option<(u32, usize, u32)>,
    /// For MP3 and ADTS, which have no timestamps: the damage, and the packets' count and length.
    surveyed: Option<(VecDeque<Gap>, usize, u64)>,
    /// For the others, in frames: the first timestamp, and how far the last was ahead of the samples.
    origin: Option<i64>,
    drift: i64,
    /// What is to be given next: frames of silence, and then a packet's samples.
    hole: u64,
    block: Vec<f64>,
    frames_to_skip: u64,
    /// The length to expect, and whether decoding would go past it.
    length: Option<u64>,
    is_padded: bool,
    ends_early: bool,
    frames_decoded: u64,
    frames_given: u64,
    lost_frames: u64,
}

pub fn open(path: &Path, kind: Kind, wanted: Wanted) -> Result<Reader> {
    let defer_if = |is_doubtful: bool| {
        ensure!(
            !(is_doubtful && ffmpeg::is_installed()),
            Foreign("ffmpeg reads it more surely".into())
        );
        Ok(())
    };
    defer_if(kind == Kind::Unknown || (kind == Kind::Mp4 && wanted.is_for_video))?;
    let index = mp4::read(&mut File::open(path)?, wanted.track_index()).unwrap_or_default();
    ensure!(!index.is_edited, Foreign("an MP4 or MOV with cuts in its edit list".into()));
    let (container, ends_early) = demuxer::open(path, kind)?;
    // An MP3 may start with padding or in the middle of a frame.
    let is_mp3 = container.format_info().format == FORMAT_ID_MP3;
    ensure!(kind != Kind::Unknown || is_mp3, Foreign("another format".into()));
    let all_of =
        |kind| container.tracks().iter().filter(move |track| track.track_type() == Some(kind));
    ensure!(all_of(TrackType::Video).count() < container.tracks().len().max(1), NotAudio::NoTrack);
    let (track, tracks) =
        (all_of(TrackType::Audio).nth(wanted.track_index()), all_of(TrackType::Audio).count());
    let track =
        track.context(Foreign(format!("no audio track {} was found", wanted.track_index() + 1)))?;
    let parameters = track.codec_params.as_ref().and_then(|all| all.audio());
    let parameters = &mut parameters.context(Foreign("an unknown codec".into()))?.clone();
    if index.is_big_endian {
        parameters.codec = big_endian(parameters.codec);
    }
    check_codec(parameters)?;
    let decoder =
        symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default());

    let mut decoded = Decoded {
        kind,
        decoder: decoder.context(Foreign("this codec".into()))?,
        track: track.clone(),
        layout: None,
        surveyed: None,
        origin: None,
        drift: 0,
        hole: 0,
        block: Vec::new(),
        frames_to_skip: 0,
        // ALAC in CAF often has its length rounded up.
        length: track.num_frames.filter(|_| parameters.codec != codec::CODEC_ID_ALAC),
        is_padded: false,
        ends_early,
        frames_decoded: 0,
        frames_given: 0,
        lost_frames: 0,
        container,
    };
    if is_mp3 || kind == Kind::Adts {
        decoded.survey(path)?;
    }
    decoded.decode()?;
    let (rate, channels, mask) =
        decoded.layout.context(Foreign("no audio in it could be decoded".into()))?;
    let may_be_he_aac = parameters.codec == codec::CODEC_ID_AAC && rate <= HIGHEST_CORE_RATE;
    let has_known_order = channels <= 2 || [Kind::Flac, Kind::Ogg].contains(&kind);
    defer_if(may_be_he_aac || !has_known_order || tracks > 1)?;

    let mask = match (parameters.codec, mask) {
        // Where FLAC's 5.0 and 5.1 do not say, its own tools and ffmpeg take side speakers.
        (codec::CODEC_ID_FLAC, 0x37) => 0x607,
        (codec::CODEC_ID_FLAC, 0x3f) => 0x60f,
        (_, mask) => mask,
    };
    let format = Format::new(rate, channels, encoding_of(parameters)).with_decoded_mask(mask);
    decoded.frames_to_skip = format.frames_in(index.span.skipped_seconds);
    if let Some(seconds) = index.span.seconds {
        (decoded.length, decoded.is_padded) = (Some(format.frames_in(seconds)), true);
    }
    let (markers, frames) = (decoded.markers(), decoded.length.or(decoded.track.num_frames));
    let mut reader = Reader::new(decoded, Format { frames, ..format }, index.late_seconds)?;
    (reader.track_names, reader.tags.chapters) = (vec![None; tracks], markers);
    reader.has_more_chapters = index.has_chapters;
    let doubt =
        format!("read as plain AAC at {rate} Hz; if it is HE-AAC, its upper half needs ffmpeg");
    reader.warnings.extend(may_be_he_aac.then_some(doubt));
    Ok(reader)
}

impl Decoded {
    /// Reads all packets of an MP3 or ADTS file. The header's length counts only if it is true:
    /// without a LAME tag it is a guess, and in joined files it is the first one's.
    fn survey(&mut self, path: &Path) -> Result<()> {
        let ((mut container, _), track) = (demuxer::open(path, self.kind)?, &self.track);
        let (mut survey, mut packet_frames) =
            (Survey::new(File::open(path)?, self.kind == Kind::Adts), 1);
        while let Some(packet) = demuxer::next_packet(&mut *container, track.id, true)? {
            survey.add(&packet.data).context("the file is damaged")?;
            packet_frames = packet.dur.get().max(packet_frames);
        }
        let changes = survey.changes_layout();
        let length = track.num_frames.filter(|_| track.delay.is_some());
        let trimmed = u64::from(track.delay.unwrap_or(0) + track.padding.unwrap_or(0));
        let stated = length.map(|length| (length + trimmed) / packet_frames);
        let (gaps, packets) = survey.finish(stated);
        // Packets with gaps between them, in a file that does not start with one, are chance patterns.
        ensure!(self.kind != Kind::Unknown || gaps.is_empty(), Foreign("another format".into()));
        ensure!(!changes, "the rate or channel count changes partway; denoise each take by itself");
        self.surveyed = Some((gaps.into(), 0, packet_frames));
        (self.length, self.is_padded) = (length.filter(|_| stated >= Some(packets)), true);
        Ok(())
    }

    /// An AIFF's, as chapters.
    fn markers(&self) -> Vec<(f64, String)> {
        let group = self.container.chapters().filter(|_| self.kind == Kind::Aiff);
        let markers = group.iter().flat_map(|group| &group.items).filter_map(|item| {
            let ChapterGroupItem::Chapter(marker) = item else { return None };
            let name = marker.tags.first().map(|tag| tag.raw.value.to_string());
            Some((marker.start_time.as_secs_f64(), name.unwrap_or_default()))
        });
        markers.collect()
    }

    /// Sets `hole` and `block` from the next packet with audio. Returns false at the end.
    fn decode(&mut self) -> Result<bool> {
        while self.block.is_empty() {
            let next =
                demuxer::next_packet(&mut *self.container, self.track.id, self.surveyed.is_some())?;
            let Some(mut packet) = next else { return Ok(false) };
            // Damaged audio becomes silence, so that what follows stays in time.
            let (mut lost, mut is_sound) = (0, true);
            if let Some((gaps, packets, packet_frames)) = &mut self.surveyed {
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
                    let mask = match audio.spec().channels() {
                        Channels::Positioned(speakers) => speakers.bits().try_into().unwrap_or(0),
                        _ => 0,
                    };
                    let layout = (audio.spec().rate(), audio.num_planes(), mask);
                    ensure!(layout.1 > 0, "the header says 0 channels");
                    let is_same = *self.layout.get_or_insert(layout) == layout;
                    ensure!(is_same, "the rate or channel count changes partway");
                    audio.copy_to_vec_interleaved(&mut self.block);
                }
                Some(Err(Error::DecodeError(_) | Error::IoError(_))) => lost += packet.dur.get(),
                Some(Err(error)) => {
                    bail!(Foreign(format!("the audio cannot be decoded ({error})")))
                }
            }
            let Some((rate, channels, _)) = self.layout else { continue };
            let frames = (self.block.len() / channels) as u64;
            if self.surveyed.is_none() && frames > 0 {
                let (rate, tick) = (f64::from(rate), self.track.time_base);
                let frames_a_tick = tick
                    .map_or(1.0, |it| rate * f64::from(it.numer.get()) / f64::from(it.denom.get()));
                // An MP4 packet's own length takes in a hole after it. Ogg's start may be trimmed.
                let own = if self.kind == Kind::Ogg { packet.dur.get() } else { frames };
                let end = packet.pts.get() as f64 * frames_a_tick
                    + (packet.trim_start.get() + own) as f64;
                let ahead = (end - (self.frames_decoded + lost + frames) as f64) as i64;
                let jump = ahead
                    .saturating_sub(*self.origin.get_or_insert(ahead))
                    .saturating_sub(self.drift);
                if self.kind == Kind::Flac || jump as f64 > LEAST_HOLE_SECONDS * rate {
                    lost += jump.max(0) as u64;
                } else if self.kind == Kind::Mp4 && jump.unsigned_abs() as f64 > 2.0 * frames_a_tick
                {
                    self.drift += jump;
                }
            }
            let most = if self.kind == Kind::Mp4 { 3600 * u64::from(rate) } else { MOST_FRAMES };
            ensure!(lost <= most, "the file is damaged: {lost} samples in a row are missing");
            (self.hole, self.lost_frames) = (self.hole + lost, self.lost_frames + lost);
            self.frames_decoded += lost + frames;
        }
        Ok(true)
    }

    /// The stated length is by the timestamps, and so is off by their drift.
    fn frames_left(&self) -> Option<u64> {
        Some(self.length?.saturating_add_signed(-self.drift).saturating_sub(self.frames_given))
    }
}

impl Source for Decoded {
    fn read(&mut self, samples: &mut Vec<f64>) -> Result<()> {
        let channels = self.layout.map_or(1, |(_, channels, _)| channels);
        let room = |own: &Self| own.frames_left().filter(|_| own.is_padded).unwrap_or(u64::MAX);
        while samples.is_empty() && room(self) > 0 && (self.decode()? || self.hole > 0) {
            give_silence(&mut self.hole, channels, samples);
            if samples.is_empty() {
                samples.append(&mut self.block);
            }
            let frames = (samples.len() / channels) as u64;
            let skipped = self.frames_to_skip.min(frames);
            let given = (frames - skipped).min(room(self));
            samples.drain(..skipped as usize * channels);
            samples.truncate(given as usize * channels);
            self.frames_to_skip -= skipped;
            self.frames_given += given;
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        let (given, lost, rate) =
            (self.frames_given, self.lost_frames, self.layout.map_or(1, |it| it.0));
        let is_short = self.ends_early || self.frames_left() > Some(0);
        let warnings = [
            is_short.then(|| {
                format!("the recording was cut off; the {given} samples that are there were used")
            }),
            (lost > 0)
                .then(|| format!("{lost} damaged or missing samples were replaced with silence")),
            drift_warning(self.drift as f64 / f64::from(rate), 0.02),
        ];
        warnings.into_iter().flatten().collect()
    }
}
