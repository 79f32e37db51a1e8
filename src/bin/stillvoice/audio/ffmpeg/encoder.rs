//! Streams samples into ffmpeg, which writes them with the tags, or beside the input's other tracks.

use std::ffi::OsString;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::ChildStdin;

use anyhow::{Context, Result};
use lofty::picture::{MimeType, PictureInformation};
use tempfile::{NamedTempFile, TempPath};

use super::check::Meant;
use super::metadata::metadata;
use super::probe::{Probe, Stream};
use super::{Process, codec, file_argument, input_arguments, require, words};
use crate::audio::container::{Container, Target};
use crate::audio::encoding::Quantiser;
use crate::audio::format::Format;
use crate::audio::reader::Reader;
use crate::audio::tags::{KEYWORDS, Tags, id3_bytes};
use crate::audio::wav_writer::WavWriter;
use crate::files::{interrupt, is_standard_stream};

/// The last chapter ends with the recording. ffmpeg needs a figure before that is known.
const UNKNOWN_SECONDS: f64 = 86_400.0;
const OPUS_DELAY_SECONDS: f64 = 0.0065;

pub struct Encoder {
    process: Process,
    samples: WavWriter<ChildStdin>,
    pub lossy_gain_db: Option<f64>,
    plan: Plan,
}

impl Encoder {
    /// `input` has the tags and the other tracks.
    pub fn new(path: &Path, target: &Target, input: &Reader) -> Result<Self> {
        require("writing anything but .wav or .flac")?;
        let Target { container, format, .. } = target;
        let probe = match &input.probe {
            None if !is_standard_stream(&input.path) => Probe::of(&input.path)?,
            known => known.clone().unwrap_or_default(),
        };
        let track = probe.audio_tracks().get(input.track_index).copied();
        let origin = track.map_or(("pcm_", None), |it| (&it.codec_name, probe.bit_rate(it)));
        let codec = codec::choose(target, origin)?;

        let has_speakers = format.channel_mask != 0 && format.channels > 2;
        let layout = track.filter(|_| has_speakers).map(|track| track.channel_layout.clone());
        let (path, mut tags, format) = (path.to_owned(), input.tags.clone(), format.clone());
        tags.id3.take_if(|_| *container != Container::Mp3);
        let meant =
            Meant { path: path.clone(), format: format.clone(), layout, tags, ..Meant::default() };
        let (mut plan, mut start) = (Plan { meant, ..Plan::default() }, 0.0);
        if container.holds_video() && probe.streams.len() > 1 {
            plan.copy_around(*container, input, &probe)?;
            let is_early = codec.name == "libopus" && probe.writes_opus_early();
            start = input.start_seconds + if is_early { OPUS_DELAY_SECONDS } else { 0.0 };
        } else {
            plan.tag(*container)?;
        }
        if matches!(container, Container::Ipod | Container::Mp4 | Container::Mov) {
            // Phones' tags need the open list of keys, and ffmpeg reads a MOV's keywords only there.
            let has_keywords = plan.meant.tags.texts.iter().any(|(key, _)| key == KEYWORDS);
            let is_open = (*container == Container::Mov && has_keywords)
                || (!plan.meant.copied.is_empty() && probe.texts().any(|it| it.0.contains('.')));
            // With the index first, a file plays while it is still being sent.
            plan.output += " -movflags +faststart";
            plan.output += if is_open { "+use_metadata_tags" } else { "" };
        }
        // With its usual packets of 4 kB, ffmpeg spends its time waiting for the pipe.
        let pipe =
            format!("-itsoffset {start:.6} -f wav -ignore_length 1 -max_size 65536 -i pipe:0");
        let options = codec.options(plan.meant.track_index, format.channels);
        let mut output = words(&format!("{} {options} -f {} -y", plan.output, container.muxer()));
        if plan.side_files.len() > 1 {
            // This is how ffmpeg is told a picture's kind.
            output.extend(["-metadata:s:v".into(), "comment=Cover (front)".into()]);
        }
        let arguments = [words(&pipe), plan.inputs.concat(), output, file_argument(&path)?];
        let mut process = Process::start("ffmpeg", &arguments)?;
        let sent =
            Format { encoding: codec.encoding, is_ambisonic: false, chunks: vec![], ..format };
        let samples = WavWriter::new(process.child.stdin.take().context("no pipe")?, &sent)?;
        Ok(Self { process, samples, lossy_gain_db: codec.lossy_gain_db(), plan })
    }

    pub fn write(&mut self, samples: &[f64], quantiser: &mut Quantiser) -> Result<()> {
        // A lossy encoder would squash what is over full scale, and tell no one.
        let most = if self.lossy_gain_db.is_some() { 1.0 } else { f64::MAX };
        quantiser.clipped += samples.iter().filter(|sample| sample.abs() > most).count() as u64;
        let samples = Vec::from_iter(samples.iter().map(|sample| sample.clamp(-most, most)));
        self.plan.meant.frames += (samples.len() / self.plan.meant.format.channels) as u64;
        // A closed pipe says only that ffmpeg has gone. It knows why.
        let outcome = self.samples.write(&samples, quantiser);
        outcome.map_err(|error| self.process.finish().err().unwrap_or(error.into()))
    }

    /// Checks the file. Returns any warning, and which of its audio tracks is ours, from 1.
    pub fn finish(mut self, lost: &mut Vec<String>) -> Result<(Option<String>, usize)> {
        drop(self.samples);
        self.process.finish()?;
        // Before version 6, ffmpeg exits with 0 on a full disk. So see that there is room left.
        let mut file = File::options().read(true).write(true).open(&self.plan.meant.path)?;
        let length = file.seek(SeekFrom::End(0))?;
        file.write_all(&[0; 1 << 16]).and_then(|()| file.set_len(length))?;
        if let Some(mut id3) = self.plan.meant.tags.id3.take() {
            // It takes the place of ffmpeg's, whose padding has made room.
            let mut header = [0; 10];
            file.rewind().and_then(|()| file.read_exact(&mut header))?;
            id3.resize(id3_bytes(header).context("ffmpeg wrote no tag")? as usize, 0);
            id3[6..10].copy_from_slice(&header[6..]);
            file.rewind().and_then(|()| file.write_all(&id3))?;
        }
        lost.append(&mut self.plan.lost);
        Ok((self.plan.meant.check(lost)?, self.plan.meant.track_index + 1))
    }
}

/// ffmpeg's inputs come before all that is said of the output. The samples are input 0.
#[derive(Default)]
struct Plan {
    inputs: Vec<Vec<OsString>>,
    output: String,
    side_files: Vec<TempPath>,
    meant: Meant,
    lost: Vec<String>,
}

impl Plan {
    /// Returns the input's number.
    fn add_side_input(&mut self, demuxer: &str, contents: &[u8]) -> Result<usize> {
        let mut file = interrupt::guarded(NamedTempFile::new)?;
        file.write_all(contents)?;
        self.inputs.extend([words(&format!("-f {demuxer} -i")), file_argument(file.path())?]);
        self.side_files.push(file.into_temp_path());
        Ok(self.side_files.len())
    }

    /// The samples alone, with the tags.
    fn tag(&mut self, container: Container) -> Result<()> {
        use Container::*;
        let (mut tags, format) = (self.meant.tags.clone(), &self.meant.format);
        // MP4's first chapter starts with the file, whatever it is told.
        let starts_late = tags.chapters.first().is_some_and(|first| first.0 > 0.0);
        if starts_late && matches!(container, Ipod | Mp4 | Mov) {
            tags.chapters.insert(0, (0.0, "Start".into()));
        }
        let seconds = format.frames.map_or(UNKNOWN_SECONDS, |frames| format.seconds_of(frames));
        let text = metadata(&tags, matches!(container, Ogg | Opus), seconds)?;
        let input = self.add_side_input("ffmetadata", text.as_bytes())?;
        self.output += &format!(" -map 0:a -map_metadata {input} -map_chapters {input}");
        if let Some(id3) = tags.id3 {
            self.output += &format!(" -metadata_header_padding {}", id3.len());
            return Ok(());
        }
        for picture in tags.pictures.iter().filter(|_| matches!(container, Mp3 | Ipod | Aiff)) {
            let demuxer = match picture.mime_type() {
                Some(MimeType::Png) => "png_pipe",
                Some(MimeType::Jpeg) => "jpeg_pipe",
                _ => continue,
            };
            // A picture that is not what it says would fail the whole file.
            if PictureInformation::from_picture(picture).is_ok_and(|size| size.width > 0) {
                let input = self.add_side_input(demuxer, picture.data())?;
                self.output += &format!(" -map {input}:v -c:v copy -disposition:v attached_pic");
            }
        }
        self.output += if container == Aiff { " -write_id3v2 1" } else { "" };
        Ok(())
    }

    /// Every track of the input that the container takes, with the samples in the place of their own.
    fn copy_around(&mut self, container: Container, input: &Reader, probe: &Probe) -> Result<()> {
        let ours = probe.audio_tracks().get(input.track_index).context("no such track")?.index;
        self.inputs.extend([words("-fflags +genpts"), input_arguments(&input.path)?]);
        let mut keywords = Tags { texts: self.meant.tags.texts.clone(), ..Tags::default() };
        keywords.texts.retain(|(key, _)| key == KEYWORDS);
        self.add_side_input("ffmetadata", metadata(&keywords, false, 0.0)?.as_bytes())?;
        // Some formats count time from the earliest track that is used, so the old one goes to no file.
        self.output += &format!(" -map 1:{ours} -c copy -f null -");
        // Dolby Vision, 360° and 3D marks are written only as unofficial.
        self.output +=
            " -c copy -map_metadata 2 -map_metadata 1 -map_chapters 1 -strict unofficial";
        for stream @ Stream { index, codec_type: kind, .. } in &probe.streams {
            let is_carried = match &**kind {
                "video" if !stream.is_cover() => true,
                "attachment" => container == Container::Matroska,
                // ffmpeg makes the timecode and chapter tracks anew.
                "data" if ["tmcd", "text"].contains(&&*stream.codec_tag_string) => continue,
                "data" => false,
                _ => *index == ours || can_copy(&input.path, stream, container)?,
            };
            if !is_carried {
                self.lost.push(stream.to_string());
                continue;
            }
            let (at, mut source) = (self.meant.copied.len(), format!("1:{index}"));
            if *index == ours {
                let before = self.meant.copied.iter().filter(|one| one.codec_type == "audio");
                (self.meant.track_index, source) = (before.count(), "0:0".into());
            }
            let flags = stream.disposition.iter().filter(|(_, is_set)| **is_set == 1);
            let flags = flags.fold(String::from("0"), |all, (flag, _)| all + "+" + flag);
            self.output += &format!(" -map {source} -map_metadata:s:{at} 1:s:{index}");
            self.output += &format!(" -disposition:{at} {flags}");
            self.meant.copied.push(stream.clone());
        }
        let start = probe.origin() + input.start_seconds;
        self.meant.sound_after_picture = probe.first_key_frame().map(|key| start - key);
        self.meant.tags.pictures.clear();
        Ok(())
    }
}

/// Whether ffmpeg takes the track into this container. It would copy Apple's spatial audio without
/// the box that it is decoded by.
fn can_copy(path: &Path, stream: &Stream, container: Container) -> Result<bool> {
    let (file, index, muxer) =
        (interrupt::guarded(NamedTempFile::new)?, stream.index, container.muxer());
    let trial = words(&format!("-map 0:{index} -c copy -t 0 -strict unofficial -f {muxer} -y"));
    let arguments = [input_arguments(path)?, trial, file_argument(file.path())?];
    Ok(stream.codec_tag_string != "apac" && Process::start("ffmpeg", &arguments)?.finish().is_ok())
}
