//! What ffprobe says of a file.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{ChildStdout, Stdio};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::Value;

use super::{Process, input_arguments, words};
use crate::audio::encoding::Encoding;
use crate::audio::tags::Tags;

/// ffmpeg's names for tags, where they are not the Vorbis comments'.
pub const TAG_NAMES: [(&str, &str); 4] = [
    ("album_artist", "ALBUMARTIST"),
    ("track", "TRACKNUMBER"),
    ("disc", "DISCNUMBER"),
    ("encoded_by", "ENCODEDBY"),
];

/// Under this score of 100, ffprobe has only guessed at the format.
const LEAST_SCORE: u32 = 25;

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
            (self.hidden, self.hides_since_key) =
                (self.hidden + 1, self.hides_since_key.map(|_| true));
        } else if let Some(time) = time.filter(|_| self.packets > 0) {
            let [start, end] = self.shown.unwrap_or([time; 2]);
            self.has_cut |=
                self.hides_since_key == Some(true) && (is_key || time > end + 2.0 * length);
            self.hides_since_key = if is_key { Some(false) } else { self.hides_since_key };
            self.shown = Some([start.min(time), end.max(time + length)]);
        }
    }
}

type Texts = BTreeMap<String, String>;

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
    tags: Texts,
    side_data_list: Vec<Value>,
    /// Empty until `Probe::scan`.
    #[serde(skip)]
    pub extent: Extent,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Whole {
    start_time: String,
    duration: String,
    bit_rate: String,
    probe_score: u32,
    tags: Texts,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Timed {
    #[serde(alias = "best_effort_timestamp_time")]
    start_time: String,
    tags: Texts,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Probe {
    pub streams: Vec<Stream>,
    format: Whole,
    chapters: Vec<Timed>,
    frames: Vec<Timed>,
    library_versions: Vec<Value>,
}

fn ask<T>(
    path: &Path,
    questions: &str,
    read: impl FnOnce(BufReader<ChildStdout>) -> Result<T>,
) -> Result<T> {
    let arguments = [words(questions), input_arguments(path)?].concat();
    let mut process = Process::start("ffprobe", &arguments, Stdio::null(), Stdio::piped())?;
    let answer = read(BufReader::new(process.child.stdout.take().context("no pipe")?));
    process.finish().and(answer)
}

fn read_json(mut answer: impl Read) -> Result<Probe> {
    let mut bytes = Vec::new();
    answer.read_to_end(&mut bytes)?;
    serde_json::from_str(&String::from_utf8_lossy(&bytes))
        .context("ffprobe's answer cannot be read")
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

impl std::fmt::Display for Stream {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "the {} track {}", self.codec_type, self.index + 1)
    }
}

impl Stream {
    pub fn is_cover(&self) -> bool {
        self.disposition.get("attached_pic") == Some(&1)
    }

    /// What a player needs beside the frames to show them right, such as Dolby Vision's record.
    pub fn marks(&self) -> BTreeSet<String> {
        let name = |data: &Value| match data["rotation"].as_f64() {
            Some(degrees) => {
                (degrees != 0.0).then(|| format!("rotation by {}°", degrees.rem_euclid(360.0)))
            }
            None => data["side_data_type"]
                .as_str()
                .filter(|name| *name != "CPB properties")
                .map(Into::into),
        };
        self.side_data_list.iter().filter(|_| self.codec_type == "video").filter_map(name).collect()
    }

    /// Its title, or else its language.
    pub fn name(&self) -> Option<String> {
        let tag = |key: &str| {
            self.tags
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(key))
                .map(|(_, value)| value)
        };
        let handler = tag("handler_name")
            .filter(|name| !name.contains("Handle") && !name.contains("Core Media"));
        let name = tag("title").or(handler).or(tag("language").filter(|code| *code != "und"));
        name.map(|name| name.replace(char::is_control, " "))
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
        ask(
            path,
            "-of json -show_streams -show_format -show_chapters -show_library_versions",
            read_json,
        )
    }

    pub fn if_sure(self) -> Result<Self> {
        ensure!(self.format.probe_score >= LEAST_SCORE, "ffprobe does not know it either");
        Ok(self)
    }

    /// Goes through every packet, and fills in each stream's extent.
    pub fn scan(&mut self, path: &Path) -> Result<()> {
        ask(
            path,
            "-of csv -show_entries packet=stream_index,pts_time,duration_time,flags",
            |lines| {
                for line in lines.lines() {
                    if let ["packet", index, time, length, flags, ..] =
                        line?.split(',').collect::<Vec<_>>()[..]
                        && let Some(stream) = self.streams.get_mut(index.parse::<usize>()?)
                    {
                        stream.extent.add(number(time), number(length).unwrap_or(0.0), flags);
                    }
                }
                Ok(())
            },
        )
    }

    pub fn picture(&self) -> Option<&Stream> {
        self.streams.iter().find(|stream| stream.codec_type == "video" && !stream.is_cover())
    }

    /// Before ffmpeg 6, Matroska's muxer wrote Opus early by the codec's delay.
    pub fn writes_opus_early(&self) -> bool {
        self.library_versions
            .iter()
            .any(|it| it["name"] == "libavformat" && it["major"].as_u64() < Some(60))
    }

    pub fn audio_tracks(&self) -> Vec<&Stream> {
        self.streams.iter().filter(|stream| stream.codec_type == "audio").collect()
    }

    pub fn seconds(&self) -> Option<f64> {
        number(&self.format.duration)
    }

    /// Bits a second. Where the track does not say, the whole file's is an upper bound.
    pub fn bit_rate(&self, track: &Stream) -> Option<f64> {
        number(&track.bit_rate)
            .or(number(&self.format.bit_rate).filter(|_| self.picture().is_none()))
    }

    /// The file's first timestamp, in seconds.
    pub fn origin(&self) -> f64 {
        number(&self.format.start_time).unwrap_or(0.0)
    }

    pub fn start_of(&self, stream: &Stream) -> f64 {
        number(&stream.start_time).unwrap_or(self.origin())
    }

    /// Its timestamp. A stream's own start may be that of samples which the decoder drops.
    pub fn first_sample(&self, path: &Path, track: &Stream) -> Result<f64> {
        if self.streams.len() == 1 {
            return Ok(self.origin());
        }
        let questions =
            "-of json -read_intervals %+#32 -show_entries frame=best_effort_timestamp_time";
        let frames =
            ask(path, &format!("{questions} -select_streams {}", track.index), read_json)?.frames;
        Ok(frames
            .first()
            .and_then(|frame| number(&frame.start_time))
            .unwrap_or(self.start_of(track)))
    }

    /// Adds what the tag reader has not found.
    pub fn complete(&self, tags: &mut Tags) {
        if tags.texts.is_empty() {
            tags.add_texts(self.format.tags.iter().map(|(key, value)| {
                let renamed = TAG_NAMES.iter().find(|(own, _)| own.eq_ignore_ascii_case(key));
                (renamed.map_or(key.as_str(), |(_, common)| common), value.as_str())
            }));
        }
        if tags.chapters.is_empty() {
            let chapter = |chapter: &Timed| {
                let title = chapter.tags.get("title").cloned().unwrap_or_default();
                Some((number(&chapter.start_time)?.max(0.0), title))
            };
            tags.chapters = self.chapters.iter().filter_map(chapter).collect();
        }
    }

    /// Whether it has tags that only MP4's open list of keys can hold, as phones write them.
    pub fn has_dotted_tags(&self) -> bool {
        self.format.tags.keys().any(|key| key.contains('.'))
    }
}
