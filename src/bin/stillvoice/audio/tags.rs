//! Tags, cover art and chapters, held as Vorbis comments whatever they came from.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::path::Path;

use anyhow::Result;
use lofty::config::ParsingMode::{self, BestAttempt, Relaxed, Strict};
use lofty::config::{ParseOptions, WriteOptions};
use lofty::file::FileType::{self, Flac, Mpeg, Opus, Vorbis, Wav};
use lofty::file::{AudioFile, TaggedFileExt};
use lofty::flac::FlacFile;
use lofty::id3::v2::{Frame, Id3v2Tag, Id3v2Version};
use lofty::iff::wav::RiffInfoList;
use lofty::mpeg::MpegFile;
use lofty::ogg::tag::VorbisComments;
use lofty::ogg::{OpusFile, VorbisFile};
use lofty::picture::Picture;
use lofty::probe::Probe;
use lofty::tag::{ItemKey, ItemValue::Text, Tag, TagExt, TagItem, TagType};

use super::format::Chunk;
use super::wav_writer::chunk;

pub const CHANNEL_MASK: &str = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK";
/// WAV chunks that reach other formats as tags and chapters.
pub const TRANSLATED_CHUNKS: [&[u8; 4]; 4] = [b"LIST", b"id3 ", b"ID3 ", b"cue "];
/// The keyword that a mix carries. Every container that is written can hold this key, MP4 too.
pub const KEYWORDS: &str = "KEYWORDS";
pub const MIX_MARK: &str = "stillvoice-mix";
/// Keys that start so describe the old file or its loudness, and are not true of the new one.
const STALE: &str = "ENCODER ENCODING ITUNSMPB ITUNNORM REPLAYGAIN_ R128_ MAJOR_BRAND MINOR_VERSION \
    COMPATIBLE_BRANDS DURATION HANDLER_NAME VENDOR_ID LENGTH WMFSDK";

#[derive(Clone, Default)]
pub struct Tags {
    /// Keys are in upper case.
    pub texts: Vec<(String, String)>,
    pub pictures: Vec<Picture>,
    /// Each one's start in seconds, and its title.
    pub chapters: Vec<(f64, String)>,
    /// FLAC's speaker positions, where they are not the usual ones.
    pub channel_mask: Option<u32>,
    /// An MP3's whole tag, which another MP3 gets as it is, but for what is stale.
    pub id3: Option<Vec<u8>>,
    /// Whether a chapter has more than a title.
    pub has_chapter_extras: bool,
}

impl Tags {
    /// Takes none from a kind of file that the tag reader does not know. After an error, it has
    /// those that can be read.
    pub fn read(&mut self, path: &Path) -> Result<()> {
        let probe = Probe::new(BufReader::new(File::open(path)?)).guess_file_type()?;
        let Some(kind) = probe.file_type() else { return Ok(()) };
        // Otherwise a WAV's text that is not UTF-8 would be dropped unsaid.
        let outcome = self.read_as(path, kind, if kind == Wav { Strict } else { BestAttempt });
        outcome.inspect_err(|_| drop(self.read_as(path, kind, Relaxed)))
    }

    fn read_as(&mut self, path: &Path, kind: FileType, mode: ParsingMode) -> Result<()> {
        let options = ParseOptions::new().read_properties(false).parsing_mode(mode);
        let file = &mut BufReader::new(File::open(path)?);
        // Their own comments have every key, where the common form has only the well-known ones.
        let comments = match kind {
            Flac => FlacFile::read_from(file, options)?.remove_vorbis_comments(),
            Vorbis => Some(VorbisFile::read_from(file, options)?.remove_vorbis_comments()),
            Opus => Some(OpusFile::read_from(file, options)?.remove_vorbis_comments()),
            _ => None,
        };
        self.add_texts(comments.iter().flat_map(VorbisComments::items));
        if kind == Mpeg {
            self.id3 = MpegFile::read_from(file, options)?.remove_id3v2().and_then(fresh_bytes);
        }
        file.rewind()?;
        let mut found = Probe::with_file_type(file, kind).options(options).read()?.tags().to_vec();
        // The richest kind comes first, and a key counts from the first tag that has it.
        found.sort_by_key(|tag| tag.tag_type() != kind.primary_tag_type());
        for tag in found {
            self.pictures.extend_from_slice(tag.pictures());
            if tag.tag_type() == TagType::Id3v2 {
                Id3v2Tag::from(tag.clone()).into_iter().for_each(|frame| self.add_frame(frame));
                self.chapters.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
            self.add_texts(VorbisComments::from(tag).items());
        }
        Ok(())
    }

    /// Takes what the common form lacks.
    fn add_frame(&mut self, frame: Frame) {
        if let Frame::UserText(own) = &frame {
            self.add_texts([(&*own.description, &*own.content)]);
        } else if let Frame::Chapter(chapter) = &frame {
            let title = chapter.children.iter().find_map(|child| match child {
                Frame::Text(text) if child.id_str() == "TIT2" => Some(text.value.to_string()),
                _ => None,
            });
            self.has_chapter_extras |= chapter.children.iter().count() > title.iter().count();
            self.chapters.push((f64::from(chapter.times.start) / 1e3, title.unwrap_or_default()));
        }
    }

    /// Adds those whose keys are new.
    pub fn add_texts<'a>(&mut self, texts: impl IntoIterator<Item = (&'a str, &'a str)>) {
        let (known, has_chapters) = (self.texts.len(), !self.chapters.is_empty());
        for (key, value) in texts {
            // A Vorbis comment's key is printable ASCII without "=".
            let is_allowed = |letter: char| (' '..='}').contains(&letter) && letter != '=';
            let key = key.to_ascii_uppercase().replace(|letter| !is_allowed(letter), "_");
            let chapter = key.strip_prefix("CHAPTER").filter(|it| it.starts_with(char::is_numeric));
            let is_known = self.texts[..known].iter().any(|(old, _)| *old == key);
            if key == CHANNEL_MASK {
                self.channel_mask = value.get(2..).and_then(|it| u32::from_str_radix(it, 16).ok());
            } else if let Some(rest) = chapter {
                match (rest.ends_with("NAME"), self.chapters.last_mut(), clock_seconds(value)) {
                    _ if has_chapters => {}
                    (true, Some(last), _) => last.1 = value.to_owned(),
                    (false, _, Some(seconds)) => self.chapters.push((seconds, String::new())),
                    _ => {}
                }
            } else if !(key.is_empty() || value.is_empty() || is_stale(&key) || is_known) {
                self.texts.push((key, value.to_owned()));
            }
        }
    }

    /// The texts, and the chapters as FLAC and Ogg have them.
    pub fn comments(&self) -> Vec<(String, String)> {
        let chapters = self.chapters.iter().enumerate().flat_map(|(index, (seconds, title))| {
            let (key, ms) = (format!("CHAPTER{index:03}"), (seconds * 1e3).round() as u64);
            let [hours, minutes, seconds] = [ms / 3_600_000, ms / 60_000 % 60, ms / 1000 % 60];
            let clock = format!("{hours:02}:{minutes:02}:{seconds:02}.{:03}", ms % 1000);
            [(key.clone(), clock), (key + "NAME", title.clone())]
        });
        self.texts.iter().cloned().chain(chapters).collect()
    }

    /// An INFO list for the programs that read only that, ID3 with everything, and markers.
    pub fn wav_chunks(&self, rate: u32) -> Result<Vec<Chunk>> {
        let (mut common, mut own_keys) = (Tag::new(TagType::Id3v2), Vec::new());
        for (key, value) in &self.texts {
            let known = ItemKey::from_key(TagType::VorbisComments, key);
            if !known.is_some_and(|known| common.push(TagItem::new(known, Text(value.clone())))) {
                own_keys.push((key.clone(), value.clone()));
            }
        }
        self.pictures.iter().for_each(|picture| common.push_picture(picture.clone()));
        let (info, mut id3) = (RiffInfoList::from(common.clone()), Id3v2Tag::from(common));
        own_keys.into_iter().for_each(|(key, value)| drop(id3.insert_user_text(key, value)));

        let (mut chunks, options) = (Vec::new(), WriteOptions::new().preferred_padding(0));
        if !info.is_empty() {
            let mut whole = Vec::new();
            info.dump_to(&mut whole, options)?;
            chunks.push(Chunk { id: *b"LIST", body: whole.split_off(8) });
        }
        if !id3.is_empty() {
            let mut body = Vec::new();
            id3.dump_to(&mut body, options)?;
            chunks.push(Chunk { id: *b"id3 ", body });
        }
        if !self.chapters.is_empty() {
            let mut points = (self.chapters.len() as u32).to_le_bytes().to_vec();
            let mut labels = b"adtl".to_vec();
            for (id, (seconds, title)) in (1u32..).map(u32::to_le_bytes).zip(&self.chapters) {
                let frame = ((seconds * f64::from(rate)).round() as u32).to_le_bytes();
                points.extend([id, frame, *b"data", [0; 4], [0; 4], frame].as_flattened());
                labels.extend(chunk(b"labl", &[&id, title.as_bytes(), &[0]].concat()));
            }
            chunks.push(Chunk { id: *b"cue ", body: points });
            chunks.push(Chunk { id: *b"LIST", body: labels });
        }
        Ok(chunks)
    }

    /// The names of what `written` lacks. Formats split and join numbers and dates in their own ways,
    /// so a text also counts as there if its value is, under any key.
    pub fn missing_from(&self, written: &Self) -> Vec<String> {
        let lacks = |(key, value): &&(String, String)| {
            !written.texts.iter().any(|new| new.0 == *key || new.1.contains(value))
        };
        let names = self.texts.iter().filter(lacks).map(|(key, _)| format!("the tag {key}"));
        let mut names = Vec::from_iter(names);
        names.dedup();
        names.extend((written.pictures.len() < self.pictures.len()).then(|| "cover art".into()));
        let has = |start: f64| written.chapters.iter().any(|new| (new.0 - start).abs() < 0.01);
        names.extend(self.chapters.iter().find(|old| !has(old.0)).map(|_| "chapters".into()));
        names
    }
}

fn is_stale(key: &str) -> bool {
    STALE.split(' ').any(|stale| key.to_uppercase().starts_with(stale))
}

/// `None` if nothing is left, or it cannot be written as it was.
fn fresh_bytes(mut tag: Id3v2Tag) -> Option<Vec<u8>> {
    tag.retain(|frame| match frame {
        Frame::UserText(own) => !is_stale(&own.description),
        Frame::Comment(comment) => !is_stale(&comment.description),
        _ => !["TLEN", "TSSE", "RVA2", "MLLT", "ASPI"].contains(&frame.id_str()),
    });
    let (is_older, mut bytes) = (tag.original_version() != Id3v2Version::V4, Vec::new());
    let options = WriteOptions::new().preferred_padding(0).use_id3v23(is_older);
    tag.dump_to(&mut bytes, options).ok()?;
    (bytes.len() > 10).then_some(bytes)
}

/// The whole size of the ID3v2 tag that has this header, if it is one.
pub fn id3_bytes(header: [u8; 10]) -> Option<u64> {
    let size = header[6..].iter().fold(0, |size, byte| size << 7 | u64::from(byte & 0x7f));
    header.starts_with(b"ID3").then_some(size + if header[5] & 0x10 == 0 { 10 } else { 20 })
}

/// From hours:minutes:seconds.
pub fn clock_seconds(text: &str) -> Option<f64> {
    let add = |sum: f64, part: &str| Some(60.0 * sum + part.trim().parse::<f64>().ok()?);
    text.split(':').try_fold(0.0, add).filter(|seconds| (0.0..1e7).contains(seconds))
}
