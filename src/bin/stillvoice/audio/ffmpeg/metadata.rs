//! Tags and chapters in ffmpeg's metadata format. They go by way of a file, so no text is an argument.

use std::fmt::Write;

use anyhow::Result;
use lofty::picture::PictureInformation;

use super::probe::TAG_NAMES;
use crate::audio::tags::Tags;

/// Ogg keeps its chapters and pictures as comments.
pub fn metadata(tags: &Tags, is_ogg: bool, seconds: f64) -> Result<String> {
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
