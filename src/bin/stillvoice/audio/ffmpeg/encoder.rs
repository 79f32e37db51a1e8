//! Streams samples into ffmpeg, which writes them with the tags, or beside the input's other tracks.

use std::ffi::OsString;
use std::fmt::Write as _;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, Stdio};

use anyhow::{Context, Result, ensure};
use lofty::picture::{MimeType, PictureInformation};
use tempfile::TempPath;

use super::codec::{self, Origin};
use super::probe::{Probe, Stream, TAG_NAMES};
use super::{Process, file_argument, input_arguments};
use crate::audio::container::Container;
use crate::audio::encoding::Quantiser;
use crate::audio::format::Format;
use crate::audio::reader::Reader;
use crate::audio::tags::Tags;
use crate::audio::wav_writer::WavWriter;

/// The last chapter ends with the recording. ffmpeg needs a figure before that is known.
const UNKNOWN_SECONDS: f64 = 86_400.0;

pub struct Encoder {
    process: Process,
    samples: WavWriter<BufWriter<ChildStdin>>,
    path: PathBuf,
    /// What the finished file is checked against. The index counts audio tracks.
    expected: (Format, usize, Tags),
    /// What the output cannot hold.
    lost: Vec<String>,
    _side_files: Vec<TempPath>,
}

/// ffmpeg's inputs come before all that is said of the output.
#[derive(Default)]
struct Plan {
    inputs: Vec<OsString>,
    output: Vec<String>,
    side_files: Vec<TempPath>,
    lost: Vec<String>,
}

impl Plan {
    fn say(&mut self, words: &[&str]) {
        self.output.extend(words.iter().map(|&word| word.to_owned()));
    }

    /// Returns the input's number. The samples are input 0.
    fn add_side_input(&mut self, demuxer: &str, contents: &[u8]) -> Result<String> {
        let mut file = tempfile::NamedTempFile::new().context("cannot make a temporary file")?;
        file.write_all(contents)?;
        self.inputs.extend(["-f".into(), demuxer.into(), "-i".into(), file_argument(file.path())?]);
        self.side_files.push(file.into_temp_path());
        Ok(self.side_files.len().to_string())
    }

    /// The samples alone, with the tags. Those go by way of a file, so no text is an argument.
    fn tag(&mut self, container: Container, tags: &Tags, format: &Format) -> Result<()> {
        let is_ogg = matches!(container, Container::Ogg | Container::Opus);
        let seconds =
            format.frames.map_or(UNKNOWN_SECONDS, |frames| frames as f64 / f64::from(format.rate));
        let input =
            self.add_side_input("ffmetadata", metadata(tags, is_ogg, seconds)?.as_bytes())?;
        self.say(&["-map", "0:a", "-map_metadata", &input, "-map_chapters", &input]);
        if matches!(container, Container::Mp3 | Container::M4a | Container::Aiff) {
            for picture in &tags.pictures {
                let demuxer = match picture.mime_type() {
                    Some(MimeType::Png) => "png_pipe",
                    Some(MimeType::Jpeg) => "jpeg_pipe",
                    _ => continue,
                };
                // A picture that is not what it says would fail the whole file.
                if PictureInformation::from_picture(picture).is_ok_and(|size| size.width > 0) {
                    let input = self.add_side_input(demuxer, picture.data())?;
                    self.say(&["-map", &format!("{input}:v")]);
                }
            }
            self.say(&[
                "-c:v",
                "copy",
                "-disposition:v",
                "attached_pic",
                "-metadata:s:v",
                "comment=Cover (front)",
            ]);
        }
        if container == Container::Aiff {
            self.say(&["-write_id3v2", "1"]);
        }
        Ok(())
    }

    /// Every track of the input in its place, with the samples for `replaced`.
    fn copy_around(
        &mut self,
        container: Container,
        path: &Path,
        probe: &Probe,
        replaced: &Stream,
    ) -> Result<()> {
        self.inputs.extend(input_arguments(path)?);
        self.say(&["-c", "copy", "-map_metadata", "1", "-map_chapters", "1"]);
        let is_copied = |stream: &&Stream| match stream.codec_type.as_str() {
            "attachment" => container == Container::Matroska,
            kind => ["video", "audio", "subtitle"].contains(&kind),
        };
        for (place, stream) in probe.streams.iter().filter(is_copied).enumerate() {
            let source = if stream.index == replaced.index {
                "0:0".into()
            } else {
                format!("1:{}", stream.index)
            };
            let flags = stream.disposition.iter().filter(|(_, is_set)| **is_set == 1);
            let flags: Vec<&str> = flags.map(|(flag, _)| flag.as_str()).collect();
            self.say(&[
                "-map",
                &source,
                &format!("-map_metadata:s:{place}"),
                &format!("1:s:{}", stream.index),
            ]);
            self.say(&[
                &format!("-disposition:{place}"),
                &if flags.is_empty() { "0".into() } else { flags.join("+") },
            ]);
        }
        // ffmpeg makes the timecode and chapter tracks anew.
        let is_remade =
            |stream: &&Stream| ["tmcd", "text"].contains(&stream.codec_tag_string.as_str());
        let dropped =
            probe.streams.iter().filter(|stream| !is_copied(stream) && !is_remade(stream));
        self.lost.extend(
            dropped.map(|stream| format!("the {} track {}", stream.codec_type, stream.index + 1)),
        );
        if matches!(container, Container::Mp4 | Container::Mov) && probe.has_dotted_tags() {
            self.say(&["-movflags", "+use_metadata_tags"]);
        }
        Ok(())
    }
}

/// In ffmpeg's metadata format. Ogg keeps its chapters and pictures as comments.
fn metadata(tags: &Tags, is_ogg: bool, seconds: f64) -> Result<String> {
    let escaped = |text: &str| {
        let is_special = |letter: char| "=;#\\\n\r[".contains(letter);
        text.chars()
            .filter(|&letter| letter != '\0')
            .flat_map(|letter| is_special(letter).then_some('\\').into_iter().chain([letter]))
            .collect::<String>()
    };
    let mut texts: Vec<(String, String)> = Vec::new();
    for (key, value) in if is_ogg { tags.comments() } else { tags.texts.clone() } {
        // ffmpeg has one value a key.
        match texts.iter_mut().find(|(old, _)| *old == key) {
            Some((_, old)) => write!(old, "; {value}")?,
            None => texts.push((key, value)),
        }
    }
    if !is_ogg {
        for (number, total) in [("TRACKNUMBER", "TRACKTOTAL"), ("DISCNUMBER", "DISCTOTAL")] {
            let place = |key: &str| texts.iter().position(|(old, _)| old == key);
            if let (Some(number), Some(total)) = (place(number), place(total)) {
                texts[number].1 = format!("{}/{}", texts[number].1, texts[total].1);
                texts.remove(total);
            }
        }
    }
    if let Some(picture) = tags.pictures.first().filter(|_| is_ogg) {
        let bytes = picture
            .as_flac_bytes(PictureInformation::from_picture(picture).unwrap_or_default(), true);
        texts.push(("METADATA_BLOCK_PICTURE".into(), String::from_utf8(bytes)?));
    }
    let mut text = String::from(";FFMETADATA1\n");
    for (key, value) in &texts {
        let key =
            TAG_NAMES.iter().find(|(_, common)| common == key).map_or(key.as_str(), |(own, _)| own);
        // ffmpeg takes even an escaped backslash at the end of a line for a continuation.
        let end = if value.ends_with('\\') { " " } else { "" };
        writeln!(text, "{}={}{end}", escaped(key), escaped(value))?;
    }
    let ends = tags.chapters.iter().skip(1).map(|(start, _)| *start).chain([seconds]);
    for ((start, title), end) in tags.chapters.iter().zip(ends).filter(|_| !is_ogg) {
        let [start, end] = [*start, end.max(*start)].map(|seconds| (seconds * 1e3).round());
        writeln!(
            text,
            "[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={end}\ntitle={}",
            escaped(title.trim_end_matches('\\'))
        )?;
    }
    Ok(text)
}

impl Encoder {
    pub fn new(container: Container, path: &Path, input: &Reader) -> Result<Self> {
        let probe = input.probe()?;
        let track =
            probe.as_ref().and_then(|probe| probe.audio_tracks().get(input.track_index).copied());
        let origin = Origin {
            codec: track.map_or("pcm_", |track| &track.codec_name),
            bit_rate: probe.as_ref().zip(track).and_then(|(probe, track)| probe.bit_rate(track)),
        };
        let codec = codec::choose(container, &input.format, &origin)?;

        let (mut plan, mut tags, mut track_index, mut start_seconds) =
            (Plan::default(), input.tags.clone(), 0, 0.0);
        match probe.as_ref().zip(track) {
            Some((probe, track)) if container.holds_video() && probe.streams.len() > 1 => {
                plan.copy_around(container, &input.path, probe, track)?;
                (tags.pictures, track_index, start_seconds) =
                    (Vec::new(), input.track_index, input.start_seconds());
            }
            _ => plan.tag(container, &input.tags, &input.format)?,
        }
        plan.say(&[&format!("-c:a:{track_index}"), codec.name]);
        for (option, value) in &codec.options {
            plan.say(&[&format!("-{option}:a:{track_index}"), value]);
        }
        if let Some(layout) = codec::layout(codec.name, &input.format) {
            plan.say(&[
                &format!("-filter:a:{track_index}"),
                &format!("channelmap=channel_layout={layout}"),
            ]);
        }
        plan.say(&["-f", codec::muxer(container), "-y"]);

        let offset = format!("{start_seconds:.6}");
        let samples = ["-itsoffset", &offset, "-f", "wav", "-ignore_length", "1", "-i", "pipe:0"];
        let mut arguments: Vec<OsString> = samples.map(Into::into).into();
        arguments.extend(plan.inputs.into_iter().chain(plan.output.into_iter().map(Into::into)));
        arguments.push(file_argument(path)?);
        let mut process = Process::start("ffmpeg", &arguments, Stdio::piped(), Stdio::null())?;
        let pipe = BufWriter::new(process.child.stdin.take().context("no pipe")?);
        let sent = Format {
            encoding: codec.encoding,
            is_ambisonic: false,
            chunks: Vec::new(),
            ..input.format.clone()
        };
        Ok(Self {
            process,
            samples: WavWriter::new(pipe, &sent)?,
            path: path.to_owned(),
            expected: (sent, track_index, tags),
            lost: plan.lost,
            _side_files: plan.side_files,
        })
    }

    pub fn write(&mut self, samples: &[f64], quantiser: &mut Quantiser) -> Result<()> {
        // A closed pipe says only that ffmpeg has gone. It knows why.
        self.samples
            .write(samples, quantiser)
            .map_err(|error| self.process.finish().err().unwrap_or(error.into()))
    }

    /// Reads the file back, and returns what it could not hold.
    pub fn finish(mut self) -> Result<Vec<String>> {
        let sent = self.samples.finish_stream();
        self.process.finish()?;
        sent.context("ffmpeg did not take all of the audio")?;

        let ((format, track_index, tags), probe) = (self.expected, Probe::of(&self.path)?);
        let track = *probe.audio_tracks().get(track_index).context("ffmpeg wrote no audio")?;
        ensure!(
            track.channels == format.channels,
            "this format cannot hold {} channels",
            format.channels
        );
        if track.sample_rate != format.rate.to_string() {
            self.lost
                .push(format!("the rate of {} Hz (it has {})", format.rate, track.sample_rate));
        }
        if format.channel_mask != 0 && !codec::is_layout(format.channel_mask, &track.channel_layout)
        {
            self.lost.push("the speaker layout".into());
        }
        let mut written = Tags::read(&self.path).unwrap_or_default();
        probe.complete(&mut written);
        self.lost.extend(tags.missing_from(&written));
        Ok(self.lost)
    }
}
