//! Streams samples into ffmpeg, which writes them with the tags, or beside the input's other tracks.

use std::ffi::OsString;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, Stdio};

use anyhow::{Context, Result};
use lofty::picture::{MimeType, PictureInformation};
use tempfile::TempPath;

use super::check::Meant;
use super::metadata::metadata;
use super::probe::{Probe, Stream};
use super::{Process, codec, file_argument, input_arguments, require, words};
use crate::audio::container::{Container, Quality};
use crate::audio::encoding::Quantiser;
use crate::audio::format::Format;
use crate::audio::is_standard_stream;
use crate::audio::reader::Reader;
use crate::audio::tags::id3_bytes;
use crate::audio::wav_writer::WavWriter;
use crate::interrupt;

/// The last chapter ends with the recording. ffmpeg needs a figure before that is known.
const UNKNOWN_SECONDS: f64 = 86_400.0;
const OPUS_DELAY_SECONDS: f64 = 0.0065;

pub struct Encoder {
    process: Process,
    samples: WavWriter<ChildStdin>,
    pub is_lossy: bool,
    path: PathBuf,
    format: Format,
    plan: Plan,
}

/// ffmpeg's inputs come before all that is said of the output. The samples are input 0.
#[derive(Default)]
struct Plan {
    inputs: Vec<OsString>,
    output: String,
    side_files: Vec<TempPath>,
    meant: Meant,
    lost: Vec<String>,
}

impl Plan {
    /// Returns the input's number.
    fn add_side_input(&mut self, demuxer: &str, contents: &[u8]) -> Result<usize> {
        let mut file = interrupt::guarded(tempfile::NamedTempFile::new)?;
        file.write_all(contents)?;
        self.inputs.extend(["-f".into(), demuxer.into(), "-i".into(), file_argument(file.path())?]);
        self.side_files.push(file.into_temp_path());
        Ok(self.side_files.len())
    }

    /// The samples alone, with the tags.
    fn tag(&mut self, container: Container, format: &Format) -> Result<()> {
        use Container::*;
        let mut tags = self.meant.tags.clone();
        // MP4's first chapter starts with the file, whatever it is told.
        if matches!(container, Ipod | Mp4 | Mov)
            && tags.chapters.first().is_some_and(|first| first.0 > 0.0)
        {
            tags.chapters.insert(0, (0.0, "Start".into()));
        }
        let seconds =
            format.frames.map_or(UNKNOWN_SECONDS, |frames| frames as f64 / f64::from(format.rate));
        let text = metadata(&tags, matches!(container, Ogg | Opus), seconds)?;
        let input = self.add_side_input("ffmetadata", text.as_bytes())?;
        self.output += &format!(" -map 0:a -map_metadata {input} -map_chapters {input}");
        if let Some(id3) = tags.id3.filter(|_| container == Mp3) {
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

    /// Every track of the input that the container takes, in its place, with the samples for `replaced`.
    fn copy_around(
        &mut self,
        container: Container,
        input: &Reader,
        probe: &Probe,
        replaced: &Stream,
    ) -> Result<()> {
        // Some formats count time from the earliest track that is used, so the replaced one goes to no file.
        self.inputs.extend([words("-fflags +genpts"), input_arguments(&input.path)?].concat());
        self.output += &format!(" -map 1:{} -c copy -f null -", replaced.index);
        // Dolby Vision, 360° and 3D marks are written only as unofficial.
        self.output += " -c copy -map_metadata 1 -map_chapters 1 -strict unofficial";
        for stream in &probe.streams {
            let is_ours = stream.index == replaced.index;
            let is_carried = match &*stream.codec_type {
                "video" if !stream.is_cover() => true,
                "attachment" => container == Container::Matroska,
                "audio" | "subtitle" | "video" => {
                    is_ours || can_copy(&input.path, stream, container)?
                }
                _ => false,
            };
            if !is_carried {
                // ffmpeg makes the timecode and chapter tracks anew.
                let is_remade = stream.codec_type == "data"
                    && ["tmcd", "text"].contains(&&*stream.codec_tag_string);
                self.lost.extend((!is_remade).then(|| stream.to_string()));
                continue;
            }
            let (copied, index) = (&mut self.meant.copied, stream.index);
            if is_ours {
                self.meant.track_index =
                    copied.iter().filter(|one| one.codec_type == "audio").count();
            }
            let (place, source) =
                (copied.len(), if is_ours { "0:0".into() } else { format!("1:{index}") });
            let flags = stream
                .disposition
                .iter()
                .filter(|(_, is_set)| **is_set == 1)
                .map(|(flag, _)| &**flag);
            let flags = Some(Vec::from_iter(flags).join("+"))
                .filter(|all| !all.is_empty())
                .unwrap_or("0".into());
            self.output += &format!(
                " -map {source} -map_metadata:s:{place} 1:s:{index} -disposition:{place} {flags}"
            );
            copied.push(stream.clone());
        }
        if matches!(container, Container::Mp4 | Container::Mov) && probe.has_dotted_tags() {
            self.output += " -movflags +use_metadata_tags";
        }
        let key_frame = probe.picture().and_then(|picture| picture.extent.first_key);
        self.meant.sound_after_picture =
            key_frame.map(|key| probe.origin() + input.start_seconds - key);
        self.meant.tags.pictures.clear();
        Ok(())
    }
}

/// Whether ffmpeg takes the track into this container. It would copy Apple's spatial audio without
/// the box that it is decoded by.
fn can_copy(path: &Path, stream: &Stream, container: Container) -> Result<bool> {
    let trial = format!(
        "-map 0:{} -c copy -t 0 -strict unofficial -f {} -y",
        stream.index,
        container.muxer()
    );
    let file = interrupt::guarded(tempfile::NamedTempFile::new)?;
    let arguments =
        [input_arguments(path)?, words(&trial), vec![file_argument(file.path())?]].concat();
    Ok(stream.codec_tag_string != "apac"
        && Process::start("ffmpeg", &arguments, Stdio::null(), Stdio::null())?.finish().is_ok())
}

impl Encoder {
    pub fn new(
        container: Container,
        path: &Path,
        input: &Reader,
        format: Format,
        quality: Quality,
    ) -> Result<Self> {
        require("writing anything but .wav or .flac")?;
        let probe = match &input.probe {
            None if !is_standard_stream(&input.path) => Probe::of(&input.path)?,
            known => known.clone().unwrap_or_default(),
        };
        let track = probe.audio_tracks().get(input.track_index).copied();
        let origin =
            track.map_or(("pcm_", None), |track| (&track.codec_name, probe.bit_rate(track)));
        let codec = codec::choose(container, &format, origin, quality)?;

        let (mut plan, mut start_seconds) = (Plan::default(), 0.0);
        plan.meant.tags = input.tags.clone();
        plan.meant.tags.id3.take_if(|_| container != Container::Mp3);
        let has_speakers = format.channel_mask != 0 && format.channels > 2;
        plan.meant.layout =
            track.filter(|_| has_speakers).map(|track| track.channel_layout.clone());
        if let Some(track) = track.filter(|_| container.holds_video() && probe.streams.len() > 1) {
            plan.copy_around(container, input, &probe, track)?;
            let is_early = codec.name == "libopus" && probe.writes_opus_early();
            start_seconds = input.start_seconds + if is_early { OPUS_DELAY_SECONDS } else { 0.0 };
        } else {
            plan.tag(container, &format)?;
        }
        let ours = format!("a:{}", plan.meant.track_index);
        plan.output += &format!(" -c:{ours} {}", codec.name);
        plan.output
            .extend(codec.lossy.map(|(option, value)| format!(" -{option}:{ours} {value:.0}")));
        let layout = codec::layout(&codec, format.channels);
        let order =
            Vec::from_iter((0..format.channels).map(|channel| channel.to_string())).join("|");
        plan.output
            .extend(layout.map(|layout| format!(" -filter:{ours} channelmap={order}:{layout}")));
        if codec.name == "libopus" && format.channels > 2 {
            plan.output += &format!(" -mapping_family:{ours} 1");
        }

        // With its usual packets of 4 kB, ffmpeg spends its time waiting for the pipe.
        let samples = format!(
            "-itsoffset {start_seconds:.6} -f wav -ignore_length 1 -max_size 65536 -i pipe:0"
        );
        let output = format!("{} -f {} -y", plan.output, container.muxer());
        let arguments =
            [words(&samples), plan.inputs.clone(), words(&output), vec![file_argument(path)?]];
        let mut process =
            Process::start("ffmpeg", &arguments.concat(), Stdio::piped(), Stdio::null())?;
        let format =
            Format { encoding: codec.encoding, is_ambisonic: false, chunks: Vec::new(), ..format };
        let samples = WavWriter::new(process.child.stdin.take().context("no pipe")?, &format)?;
        Ok(Self {
            process,
            samples,
            is_lossy: codec.lossy.is_some(),
            path: path.to_owned(),
            format,
            plan,
        })
    }

    pub fn write(&mut self, samples: &[f64], quantiser: &mut Quantiser) -> Result<()> {
        // A lossy encoder would squash what is over full scale, and tell no one.
        let most = if self.is_lossy { 1.0 } else { f64::MAX };
        quantiser.clipped += samples.iter().filter(|sample| sample.abs() > most).count() as u64;
        let samples = Vec::from_iter(samples.iter().map(|sample| sample.clamp(-most, most)));
        self.plan.meant.frames += (samples.len() / self.format.channels) as u64;
        // A closed pipe says only that ffmpeg has gone. It knows why.
        self.samples
            .write(&samples, quantiser)
            .map_err(|error| self.process.finish().err().unwrap_or(error.into()))
    }

    /// Checks the file. Returns which of its audio tracks is ours, from 0.
    pub fn finish(mut self, lost: &mut Vec<String>, warnings: &mut Vec<String>) -> Result<usize> {
        drop(self.samples);
        self.process.finish()?;
        // Before version 6, ffmpeg exits with 0 on a full disk. So see that there is room left.
        let mut file = File::options().read(true).write(true).open(&self.path)?;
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
        self.plan.meant.check(&self.path, &self.format, lost, warnings)?;
        Ok(self.plan.meant.track_index)
    }
}
