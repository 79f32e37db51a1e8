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
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;
use symphonia::default::get_codecs;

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
    /// A packet's samples, which are to be given after the hole.
    block: Vec<f64>,
    frames: Frames,
}

/// Where decoding stands, in frames.
#[derive(Default)]
struct Frames {
    /// The first timestamp, and how far the last was ahead of the samples.
    origin: Option<i64>,
    drift: i64,
    hole: u64,
    to_skip: u64,
    /// The length to expect, and whether decoding would go past it.
    length: Option<u64>,
    is_padded: bool,
    ends_early: bool,
    decoded: u64,
    given: u64,
    lost: u64,
}

impl Frames {
    /// The stated length is by the timestamps, and so is off by their drift.
    fn left(&self) -> Option<u64> {
        Some(self.length?.saturating_add_signed(-self.drift).saturating_sub(self.given))
    }
}

pub fn open(path: &Path, kind: Kind, wanted: Wanted) -> Result<Reader> {
    let defer_if = |is_doubtful: bool| {
        ensure!(!(is_doubtful && ffmpeg::is_installed()), Foreign("ffmpeg cannot read it".into()));
        Ok(())
    };
    defer_if(kind == Kind::Unknown || (kind == Kind::Mp4 && wanted.is_for_video))?;
    let index = mp4::read(&mut File::open(path)?, wanted.track_index()).unwrap_or_default();
    ensure!(!index.is_edited, Foreign("an MP4 or MOV with cuts in its edit list".into()));
    let (container, ends_early) = demuxer::open(path, kind)?;
    // An MP3 may start with padding or in the middle of a frame.
    let is_mp3 = container.format_info().format == FORMAT_ID_MP3;
    ensure!(kind != Kind::Unknown || is_mp3, Foreign("another format".into()));
    let all = container.tracks();
    let all_of = |kind| all.iter().filter(move |track| track.track_type() == Some(kind));
    ensure!(all_of(TrackType::Video).count() < all.len().max(1), NotAudio::NoTrack);
    let (tracks, at) = (all_of(TrackType::Audio).count(), wanted.track_index());
    let track = all_of(TrackType::Audio).nth(at).cloned();
    let track = track.context(Foreign(format!("no audio track {} was found", at + 1)))?;
    let parameters = track.codec_params.as_ref().and_then(|all| all.audio());
    let parameters = &mut parameters.context(Foreign("an unknown codec".into()))?.clone();
    if index.is_big_endian {
        parameters.codec = big_endian(parameters.codec);
    }
    check_codec(parameters)?;
    let decoder = get_codecs().make_audio_decoder(parameters, &Default::default());
    let decoder = decoder.context(Foreign("this codec".into()))?;
    // ALAC in CAF often has its length rounded up.
    let length = track.num_frames.filter(|_| parameters.codec != codec::CODEC_ID_ALAC);
    let (frames, block) = (Frames { length, ends_early, ..Frames::default() }, Vec::new());
    let mut decoded =
        Decoded { kind, container, decoder, track, layout: None, surveyed: None, block, frames };
    if is_mp3 || kind == Kind::Adts {
        decoded.survey(path)?;
    }
    decoded.decode()?;
    let (rate, channels, mask) = decoded.layout.context(Foreign("none of it decodes".into()))?;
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
    let frames = &mut decoded.frames;
    frames.to_skip = format.frames_in(index.span.skipped_seconds);
    if let Some(seconds) = index.span.seconds {
        (frames.length, frames.is_padded) = (Some(format.frames_in(seconds)), true);
    }
    let (frames, markers) = (frames.length.or(decoded.track.num_frames), decoded.markers());
    let mut reader = Reader::new(decoded, Format { frames, ..format }, index.late_seconds)?;
    (reader.track_names, reader.tags.chapters) = (vec![None; tracks], markers);
    reader.has_more_chapters = index.has_chapters;
    let doubt = format!("read as AAC at {rate} Hz; if it is HE-AAC, its upper half needs ffmpeg");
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
        self.frames.length = length.filter(|_| stated >= Some(packets));
        self.frames.is_padded = true;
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

    /// Sets the hole and the block from the next packet with audio. Returns false at the end.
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
                Some(Err(error)) => bail!(Foreign(format!("it cannot be decoded ({error})"))),
            }
            let Some((rate, channels, _)) = self.layout else { continue };
            let frames = (self.block.len() / channels) as u64;
            if self.surveyed.is_none() && frames > 0 {
                lost += self.hole_before(&packet, frames, lost, rate.into());
            }
            let most = if self.kind == Kind::Mp4 { 3600 * u64::from(rate) } else { MOST_FRAMES };
            ensure!(lost <= most, "the file is damaged: {lost} samples in a row are missing");
            self.frames.hole += lost;
            self.frames.lost += lost;
            self.frames.decoded += lost + frames;
        }
        Ok(true)
    }

    /// By its timestamp, in frames. A smaller jump is noted as drift.
    fn hole_before(&mut self, packet: &Packet, frames: u64, lost: u64, rate: f64) -> u64 {
        let tick = self.track.time_base.map(|it| [it.numer, it.denom].map(|n| f64::from(n.get())));
        let tick = tick.map_or(1.0, |[numerator, denominator]| rate * numerator / denominator);
        // An MP4 packet's own length takes in a hole after it. Ogg's start may be trimmed.
        let own = if self.kind == Kind::Ogg { packet.dur.get() } else { frames };
        let end = packet.pts.get() as f64 * tick + (packet.trim_start.get() + own) as f64;
        let Frames { origin, drift, decoded, .. } = &mut self.frames;
        let ahead = (end - (*decoded + lost + frames) as f64) as i64;
        let jump = ahead.saturating_sub(*origin.get_or_insert(ahead)).saturating_sub(*drift);
        if self.kind == Kind::Flac || jump as f64 > LEAST_HOLE_SECONDS * rate {
            return jump.max(0) as u64;
        } else if self.kind == Kind::Mp4 && jump.unsigned_abs() as f64 > 2.0 * tick {
            *drift = drift.saturating_add(jump).max(-i64::MAX);
        }
        0
    }
}

impl Source for Decoded {
    fn read(&mut self, samples: &mut Vec<f64>) -> Result<()> {
        let channels = self.layout.map_or(1, |(_, channels, _)| channels);
        let room = |frames: &Frames| frames.left().filter(|_| frames.is_padded).unwrap_or(u64::MAX);
        while samples.is_empty()
            && room(&self.frames) > 0
            && (self.decode()? || self.frames.hole > 0)
        {
            give_silence(&mut self.frames.hole, channels, samples);
            if samples.is_empty() {
                samples.append(&mut self.block);
            }
            let count = (samples.len() / channels) as u64;
            let skipped = self.frames.to_skip.min(count);
            let given = (count - skipped).min(room(&self.frames));
            samples.drain(..skipped as usize * channels);
            samples.truncate(given as usize * channels);
            self.frames.to_skip -= skipped;
            self.frames.given += given;
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        let Frames { given, lost, drift, ends_early, .. } = self.frames;
        let is_short = ends_early || self.frames.left() > Some(0);
        let cut = is_short.then(|| format!("the recording was cut off after {given} samples"));
        let lost = (lost > 0).then(|| format!("{lost} damaged or missing samples became silence"));
        let drift = self.layout.and_then(|it| drift_warning(drift as f64 / f64::from(it.0), 0.02));
        [cut, lost, drift].into_iter().flatten().collect()
    }
}
