//! Finds which decoded frames of an M4A file are the recording. AAC encoders add frames at both
//! ends, and Symphonia's MP4 reader does not take them off.

use std::io::{Read, Seek, SeekFrom};

/// The index of a day of audio is about this large.
const MOST_INDEX_BYTES: u64 = 32 << 20;

#[derive(Clone, Copy, Debug, Default)]
pub struct Index {
    pub span: Span,
    /// How long after the picture the sound starts.
    pub late_seconds: f64,
    /// Whether the sound is put together from several pieces of its track.
    pub is_edited: bool,
    pub has_chapters: bool,
    /// Whether it is QuickTime's wide PCM in big-endian order, which Symphonia takes for the other.
    pub is_big_endian: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Span {
    pub skipped_seconds: f64,
    pub seconds: Option<f64>,
}

/// A big-endian number.
fn number(bytes: &[u8], at: usize, width: usize) -> Option<u64> {
    Some(bytes.get(at..at + width)?.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}

/// The bodies of the boxes of one kind among `bytes`.
fn boxes<'a>(mut bytes: &'a [u8], kind: &'a [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    let next = move || {
        let (whole, rest) = bytes.split_at_checked(number(bytes, 0, 4)? as usize)?;
        bytes = rest;
        Some((whole.get(4..8)?, whole.get(8..)?))
    };
    std::iter::from_fn(next).filter(move |(found, _)| found == kind).map(|(_, body)| body)
}

fn descend<'a>(bytes: &'a [u8], path: &[&'a [u8; 4]]) -> Option<&'a [u8]> {
    path.iter().try_fold(bytes, |bytes, kind| boxes(bytes, kind).next())
}

/// Version 1 boxes have 64-bit times.
fn time_width(body: &[u8]) -> usize {
    if body.first() == Some(&1) { 8 } else { 4 }
}

fn ticks_per_second(header: &[u8]) -> Option<f64> {
    number(header, 4 + 2 * time_width(header), 4)
        .filter(|&ticks| ticks > 0)
        .map(|ticks| ticks as f64)
}

/// Old QuickTime files do not start with their type.
pub fn is_mp4(start: &[u8]) -> bool {
    matches!(start.get(4..8), Some(b"ftyp" | b"moov" | b"mdat" | b"wide" | b"free"))
}

fn read_index(file: &mut (impl Read + Seek)) -> Option<Vec<u8>> {
    let mut position = 0;
    loop {
        let mut head = [0; 16];
        file.seek(SeekFrom::Start(position)).ok()?;
        file.read_exact(&mut head).ok()?;
        let size = number(&head, 0, 4).filter(|&size| size != 1).or(number(&head, 8, 8))?;
        if size < 8 || (position == 0 && !is_mp4(&head)) {
            return None;
        }
        if &head[4..8] == b"moov" {
            let mut index = Vec::new();
            file.seek(SeekFrom::Start(position + 8)).ok()?;
            file.take((size - 8).min(MOST_INDEX_BYTES)).read_to_end(&mut index).ok()?;
            return Some(index);
        }
        position = position.checked_add(size)?;
    }
}

/// Each edit's length in the movie's ticks, and its start in the track's; `None` for a gap.
fn edits(track: &[u8]) -> impl Iterator<Item = (u64, Option<u64>)> {
    let list = descend(track, &[b"edts", b"elst"]).unwrap_or_default();
    let width = time_width(list);
    list.get(8..).unwrap_or_default().chunks_exact(2 * width + 4).map(move |edit| {
        (
            number(edit, 0, width).unwrap_or(0),
            number(edit, width, width).filter(|_| edit[width] < 0x80),
        )
    })
}

/// In the movie's ticks.
fn opening_gap(track: &[u8]) -> f64 {
    edits(track).take_while(|(_, start)| start.is_none()).map(|(length, _)| length as f64).sum()
}

/// From the first edit that is not a gap.
fn from_edit_list(index: &[u8], track: &[u8], media_rate: f64) -> Option<Span> {
    let (length, start) = edits(track).find_map(|(length, start)| Some((length, start?)))?;
    let movie_rate = ticks_per_second(descend(index, &[b"mvhd"])?)?;
    let skipped_seconds = start as f64 / media_rate;
    let edit_seconds = length as f64 / movie_rate;
    // The edit's length is often rounded to a millisecond. The media's own is exact, where it agrees.
    let media = descend(track, &[b"mdia", b"mdhd"])?;
    let rest = number(media, 8 + 2 * time_width(media), time_width(media))? as f64 / media_rate
        - skipped_seconds;
    let seconds = if (rest - edit_seconds).abs() <= 1.0 / movie_rate { rest } else { edit_seconds };
    Some(Span { skipped_seconds, seconds: Some(seconds).filter(|&seconds| seconds > 0.0) })
}

/// Apple's tag is text: hexadecimal fields of zero, delay, padding and length, in samples.
fn from_apple_tag(index: &[u8], media_rate: f64) -> Option<Span> {
    const NAME: &[u8] = b"iTunSMPB";
    let after_name = index.windows(NAME.len()).position(|window| window == NAME)? + NAME.len();
    let text = std::str::from_utf8(descend(&index[after_name..], &[b"data"])?.get(8..)?).ok()?;
    let seconds = |field: usize| {
        Some(u64::from_str_radix(text.split_whitespace().nth(field)?, 16).ok()? as f64 / media_rate)
    };
    Some(Span {
        skipped_seconds: seconds(1)?,
        seconds: seconds(3).filter(|&seconds| seconds > 0.0),
    })
}

/// These kinds are big-endian unless an `enda` box says otherwise.
fn is_big_endian(track: &[u8]) -> bool {
    let entries = descend(track, &[b"mdia", b"minf", b"stbl", b"stsd"]).unwrap_or_default();
    matches!(entries.get(12..16), Some(b"in24" | b"in32" | b"fl32" | b"fl64"))
        && !entries.windows(6).any(|bytes| bytes == b"enda\0\x01")
}

/// For the sound track of this number, counted from 0. `None` if this is not MP4.
pub fn read(file: &mut (impl Read + Seek), sound_track: usize) -> Option<Index> {
    let index = read_index(file)?;
    let tracks = |kind: &'static [u8]| {
        boxes(&index, b"trak").filter(move |track| {
            descend(track, &[b"mdia", b"hdlr"]).and_then(|body| body.get(8..12)) == Some(kind)
        })
    };
    let track = tracks(b"soun").nth(sound_track)?;
    let media_rate = ticks_per_second(descend(track, &[b"mdia", b"mdhd"])?)?;
    let span =
        from_apple_tag(&index, media_rate).or_else(|| from_edit_list(&index, track, media_rate));
    let late_ticks =
        tracks(b"vide").next().map_or(0.0, |picture| opening_gap(track) - opening_gap(picture));
    Some(Index {
        span: span.unwrap_or_default(),
        late_seconds: late_ticks.max(0.0) / ticks_per_second(descend(&index, &[b"mvhd"])?)?,
        is_edited: edits(track).filter(|(_, start)| start.is_some()).count() > 1,
        has_chapters: descend(track, &[b"tref", b"chap"])
            .or(descend(&index, &[b"udta", b"chpl"]))
            .is_some(),
        is_big_endian: is_big_endian(track),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn boxed(kind: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
        let body = parts.concat();
        [&(body.len() as u32 + 8).to_be_bytes()[..], kind, &body].concat()
    }

    fn span_with(extra: &[u8]) -> Option<Span> {
        let words = |words: &[u32]| -> Vec<u8> {
            words.iter().flat_map(|word| word.to_be_bytes()).collect()
        };
        let media = boxed(
            b"mdia",
            &[
                &boxed(b"mdhd", &[&words(&[0, 0, 0, 8000, 20_000])]),
                &boxed(b"hdlr", &[&[0; 8], b"soun"]),
            ],
        );
        let edits =
            boxed(b"edts", &[&boxed(b"elst", &[&words(&[0, 2, 5, u32::MAX, 0, 2000, 1000, 0])])]);
        let index = boxed(
            b"moov",
            &[
                &boxed(b"mvhd", &[&words(&[0, 0, 0, 1000])]),
                &boxed(b"trak", &[&edits, &media]),
                extra,
            ],
        );
        read(&mut std::io::Cursor::new([boxed(b"ftyp", &[b"M4A "]), index].concat()), 0)
            .map(|index| index.span)
    }

    #[test]
    fn the_edit_list_gives_the_span() {
        assert_eq!(span_with(&[]), Some(Span { skipped_seconds: 0.125, seconds: Some(2.0) }));
    }

    #[test]
    fn apples_tag_comes_first() {
        let text = boxed(b"data", &[&[0; 8], b" 00000000 000007D0 00000100 0000000000001F40"]);
        let tag = boxed(b"udta", &[b"iTunSMPB", &text]);
        assert_eq!(span_with(&tag), Some(Span { skipped_seconds: 0.25, seconds: Some(1.0) }));
    }
}
