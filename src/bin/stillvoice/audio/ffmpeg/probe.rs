//! What ffprobe says of a file.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::Read;
use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{Process, input_arguments};
use crate::audio::encoding::Encoding;
use crate::audio::tags::Tags;

/// ffmpeg's names for tags, where they are not the Vorbis comments'.
pub const TAG_NAMES: [(&str, &str); 4] = [
    ("album_artist", "ALBUMARTIST"),
    ("track", "TRACKNUMBER"),
    ("disc", "DISCNUMBER"),
    ("encoded_by", "ENCODEDBY"),
];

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
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Whole {
    start_time: String,
    duration: String,
    bit_rate: String,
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
}

fn run<T: DeserializeOwned>(path: &Path, questions: &[&str]) -> Result<T> {
    let mut arguments: Vec<OsString> =
        ["-of", "json"].iter().chain(questions).map(Into::into).collect();
    arguments.extend(input_arguments(path)?);
    let (mut process, mut answer) =
        (Process::start("ffprobe", &arguments, Stdio::null(), Stdio::piped())?, Vec::new());
    process.child.stdout.take().context("no pipe")?.read_to_end(&mut answer)?;
    process.finish()?;
    serde_json::from_str(&String::from_utf8_lossy(&answer))
        .context("ffprobe's answer cannot be read")
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

impl Stream {
    pub fn is_picture(&self) -> bool {
        self.codec_type == "video" && self.disposition.get("attached_pic") != Some(&1)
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
        run(path, &["-show_streams", "-show_format", "-show_chapters"])
    }

    pub fn audio_tracks(&self) -> Vec<&Stream> {
        self.streams.iter().filter(|stream| stream.codec_type == "audio").collect()
    }

    pub fn seconds(&self) -> Option<f64> {
        number(&self.format.duration)
    }

    /// Bits a second. Where the track does not say, the whole file's is an upper bound.
    pub fn bit_rate(&self, track: &Stream) -> Option<f64> {
        let has_picture = self.streams.iter().any(Stream::is_picture);
        number(&track.bit_rate).or(number(&self.format.bit_rate).filter(|_| !has_picture))
    }

    /// When the track's first sample is played, and when the picture starts, if there is one.
    /// Both are in seconds from the start of the file.
    pub fn starts(&self, path: &Path, track: &Stream) -> Result<(f64, Option<f64>)> {
        if self.streams.len() == 1 {
            return Ok((0.0, None));
        }
        // A stream's own start may be that of samples which the decoder drops.
        let questions = [
            "-select_streams",
            &track.index.to_string(),
            "-read_intervals",
            "%+#32",
            "-show_entries",
            "frame=best_effort_timestamp_time",
        ];
        let first = run::<Self>(path, &questions)?
            .frames
            .first()
            .and_then(|frame| number(&frame.start_time));
        let origin = number(&self.format.start_time).unwrap_or(0.0);
        let picture = self.streams.iter().find(|stream| stream.is_picture());
        Ok((
            first.or(number(&track.start_time)).map_or(0.0, |start| start - origin),
            picture.map(|picture| number(&picture.start_time).map_or(0.0, |start| start - origin)),
        ))
    }

    /// Adds what the tag reader has not found.
    pub fn complete(&self, tags: &mut Tags) {
        if tags.texts.is_empty() {
            let renamed = |key: &'_ str| {
                TAG_NAMES
                    .iter()
                    .find(|(own, _)| own.eq_ignore_ascii_case(key))
                    .map(|(_, common)| *common)
            };
            tags.add_texts(
                self.format
                    .tags
                    .iter()
                    .map(|(key, value)| (renamed(key).unwrap_or(key), value.as_str())),
            );
        }
        if tags.chapters.is_empty() {
            let chapter = |chapter: &Timed| {
                Some((
                    number(&chapter.start_time)?.max(0.0),
                    chapter.tags.get("title").cloned().unwrap_or_default(),
                ))
            };
            tags.chapters = self.chapters.iter().filter_map(chapter).collect();
        }
    }

    /// Whether it has tags that only MP4's open list of keys can hold, as phones write them.
    pub fn has_dotted_tags(&self) -> bool {
        self.format.tags.keys().any(|key| key.contains('.'))
    }
}
