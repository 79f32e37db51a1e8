//! What ffprobe says of a file.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::ChildStdout;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::Value;

use super::{Process, input_arguments, words};
use crate::audio::encoding::Encoding;
use crate::audio::tags::{KEYWORDS, Tags};

/// ffmpeg's names for tags, where they are not the Vorbis comments'.
pub const TAG_NAMES: [(&str, &str); 4] = [
    ("album_artist", "ALBUMARTIST"),
    ("track", "TRACKNUMBER"),
    ("disc", "DISCNUMBER"),
    ("encoded_by", "ENCODEDBY"),
];

/// Under this score of 100, ffprobe has only guessed at the format.
const LEAST_SCORE: u64 = 25;
/// A short Vorbis file's last packet can have a negative length, which ffprobe gives as 2³² frames.
const MOST_PACKET_SECONDS: f64 = 10_000.0;

/// What a stream's packets add up to, from its first key frame on. Times are in seconds.
#[derive(Clone, Default)]
pub struct Extent {
    pub first_key: Option<f64>,
    /// From the first packet that is played to the end of the last.
    pub shown: Option<[f64; 2]>,
    pub packets: u64,
    /// Those that an edit list hides, and whether any lie between two key frames that are played.
    pub hidden: u64,
    pub has_cut: bool,
    hides_since_key: Option<bool>,
}

impl Extent {
    pub fn seconds(&self) -> f64 {
        self.shown.map_or(0.0, |[start, end]| end - start)
    }

    fn add(&mut self, time: Option<f64>, length: f64, flags: &str) {
        let (is_key, is_hidden) = (flags.contains('K'), flags.contains('D'));
        if self.packets == 0 {
            self.first_key = time.filter(|_| is_key);
        }
        self.packets += u64::from(is_key || self.packets > 0);
        if is_hidden {
            self.hidden += 1;
            self.hides_since_key = self.hides_since_key.map(|_| true);
        } else if let Some(time) = time.filter(|_| self.packets > 0) {
            let [start, end] = self.shown.unwrap_or([time; 2]);
            self.has_cut |=
                self.hides_since_key == Some(true) && (is_key || time > end + 2.0 * length);
            self.hides_since_key = if is_key { Some(false) } else { self.hides_since_key };
            self.shown = Some([start.min(time), end.max(time + length)]);
        }
    }
}

/// ffprobe gives most numbers as text.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Stream {
    pub index: usize,
    pub codec_type: String,
    pub codec_name: String,
    pub codec_tag_string: String,
    pub channels: usize,
    pub channel_layout: String,
    pub sample_rate: String,
    sample_fmt: String,
    bits_per_raw_sample: String,
    bit_rate: String,
    start_time: String,
    pub disposition: BTreeMap<String, u8>,
    tags: BTreeMap<String, String>,
    side_data_list: Vec<Value>,
    /// Empty until `Probe::scan`.
    #[serde(skip)]
    pub extent: Extent,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Probe {
    pub streams: Vec<Stream>,
    format: Value,
    chapters: Vec<Value>,
    frames: Value,
    library_versions: Vec<Value>,
}

fn ask<T>(path: &Path, questions: &str, read: impl FnOnce(ChildStdout) -> Result<T>) -> Result<T> {
    let mut process = Process::start("ffprobe", &[words(questions), input_arguments(path)?])?;
    let answer = read(process.child.stdout.take().context("no pipe")?);
    process.finish().and(answer)
}

fn read_json(mut answer: impl Read) -> Result<Probe> {
    let mut bytes = Vec::new();
    answer.read_to_end(&mut bytes)?;
    serde_json::from_str(&String::from_utf8_lossy(&bytes)).context("ffprobe's answer is garbled")
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// The codec of an audio track, counted from 1, and its bits a second.
pub fn codec_of(path: &Path, track: usize) -> Result<(String, Option<f64>)> {
    let probe = Probe::of(path)?;
    let stream = *probe.audio_tracks().get(track - 1).context("no such track")?;
    Ok((stream.codec_name.clone(), probe.bit_rate(stream)))
}

impl std::fmt::Display for Stream {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.is_cover() {
            return write!(formatter, "cover art");
        }
        write!(formatter, "the {} track {}", self.codec_type, self.index + 1)
    }
}

impl Stream {
    pub fn is_cover(&self) -> bool {
        self.disposition.get("attached_pic") == Some(&1)
    }

    /// What a player needs beside the frames to show them right, such as Dolby Vision's record.
    pub fn marks(&self) -> BTreeSet<String> {
        let name = |data: &Value| match (data["rotation"].as_f64(), text(&data["side_data_type"])) {
            (Some(0.0), _) | (_, "CPB properties") => None,
            (Some(degrees), _) => Some(format!("rotation by {}°", degrees.rem_euclid(360.0))),
            (None, name) => Some(name.into()),
        };
        self.side_data_list.iter().filter(|_| self.codec_type == "video").filter_map(name).collect()
    }

    /// Its title, or else its language.
    pub fn name(&self) -> Option<String> {
        let tag = |key| self.tags.iter().find(|it| it.0.eq_ignore_ascii_case(key)).map(|it| it.1);
        let is_given = |name: &&String| !name.contains("Handle") && !name.contains("Core Media");
        let name = tag("title").or(tag("handler_name").filter(is_given));
        Some(name.or(tag("language").filter(|code| *code != "und"))?.replace(char::is_control, " "))
    }

    /// How its samples are best kept.
    pub fn encoding(&self) -> Encoding {
        let stated = self.bits_per_raw_sample.parse().ok().filter(|bits| (9..=32).contains(bits));
        match (self.codec_name.as_str(), self.sample_fmt.trim_end_matches('p')) {
            ("pcm_alaw", _) => Encoding::ALaw,
            ("pcm_mulaw", _) => Encoding::MuLaw,
            (_, "u8") => Encoding::Integer(8),
            (_, "s16") => Encoding::Integer(16),
            (_, "s32") => Encoding::Integer(stated.unwrap_or(32)),
            (_, "dbl" | "s64") => Encoding::Float64,
            _ => Encoding::Float32,
        }
    }
}

impl Probe {
    pub fn of(path: &Path) -> Result<Self> {
        let questions = "-of json -show_streams -show_format -show_chapters -show_library_versions";
        ask(path, questions, read_json)
    }

    pub fn if_sure(self) -> Result<Self> {
        let is_sure = self.format["probe_score"].as_u64() >= Some(LEAST_SCORE);
        is_sure.then_some(self).context("ffprobe does not know it either")
    }

    /// Goes through every packet, and fills in each stream's extent.
    pub fn scan(&mut self, path: &Path) -> Result<()> {
        let questions = "-of csv -show_entries packet=stream_index,pts_time,duration_time,flags";
        ask(path, questions, |answer| {
            BufReader::new(answer).lines().try_for_each(|line| {
                if let ["packet", at, time, length, flags, ..] =
                    Vec::from_iter(line?.split(','))[..]
                    && let Some(stream) = self.streams.get_mut(at.parse::<usize>()?)
                {
                    let length = number(length).filter(|&seconds| seconds < MOST_PACKET_SECONDS);
                    stream.extent.add(number(time), length.unwrap_or(0.0), flags);
                }
                Ok(())
            })
        })
    }

    pub fn picture(&self) -> Option<&Stream> {
        self.streams.iter().find(|stream| stream.codec_type == "video" && !stream.is_cover())
    }

    pub fn first_key_frame(&self) -> Option<f64> {
        self.picture()?.extent.first_key
    }

    /// Before ffmpeg 6, Matroska's muxer wrote Opus early by the codec's delay.
    pub fn writes_opus_early(&self) -> bool {
        let muxers = self.library_versions.iter().find(|it| it["name"] == "libavformat");
        muxers.is_some_and(|it| it["major"].as_u64() < Some(60))
    }

    pub fn audio_tracks(&self) -> Vec<&Stream> {
        self.streams.iter().filter(|stream| stream.codec_type == "audio").collect()
    }

    pub fn seconds(&self) -> Option<f64> {
        number(text(&self.format["duration"]))
    }

    /// Bits a second. Where the track does not say, the whole file's is an upper bound.
    pub fn bit_rate(&self, track: &Stream) -> Option<f64> {
        let whole = number(text(&self.format["bit_rate"])).filter(|_| self.picture().is_none());
        number(&track.bit_rate).or(whole)
    }

    /// The file's first timestamp, in seconds.
    pub fn origin(&self) -> f64 {
        number(text(&self.format["start_time"])).unwrap_or(0.0)
    }

    pub fn start_of(&self, stream: &Stream) -> f64 {
        number(&stream.start_time).unwrap_or(self.origin())
    }

    /// Its timestamp. A stream's own start may be that of samples which the decoder drops.
    pub fn first_sample(&self, path: &Path, track: &Stream) -> Result<f64> {
        if self.streams.len() == 1 {
            return Ok(self.origin());
        }
        let (field, first) = ("best_effort_timestamp_time", "-of json -read_intervals %+#32");
        let questions =
            format!("{first} -show_entries frame={field} -select_streams {}", track.index);
        let frames = ask(path, &questions, read_json)?.frames;
        Ok(number(text(&frames[0][field])).unwrap_or(self.start_of(track)))
    }

    pub fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        let all = self.format["tags"].as_object().into_iter().flatten();
        all.map(|(key, value)| {
            let renamed = TAG_NAMES.iter().find(|(own, _)| own.eq_ignore_ascii_case(key));
            (renamed.map_or(key.as_str(), |(_, common)| common), text(value))
        })
    }

    /// Adds what the tag reader has not found.
    pub fn complete(&self, tags: &mut Tags) {
        // It does not know an MP4's keywords.
        let has_none = tags.texts.is_empty();
        tags.add_texts(self.texts().filter(|it| has_none || it.0.eq_ignore_ascii_case(KEYWORDS)));
        if tags.chapters.is_empty() {
            tags.chapters.extend(self.chapters.iter().filter_map(|one| {
                Some((
                    number(text(&one["start_time"]))?.max(0.0),
                    text(&one["tags"]["title"]).into(),
                ))
            }));
        }
    }
}
