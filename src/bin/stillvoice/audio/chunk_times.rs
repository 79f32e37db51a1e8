//! Keeps a WAV file's timecode and markers in place at a new sample rate. They count samples.

use super::format::{Chunk, TIME_REFERENCE_OFFSET};
use super::tags::TRANSLATED_CHUNKS;

const CUE_POINT_BYTES: usize = 24;

/// Multiplies the little-endian number of `width` bytes at `offset`.
fn scale(body: &mut [u8], offset: usize, width: usize, ratio: f64) {
    if let Some(field) = body.get_mut(offset..offset + width) {
        let old = field.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
        field.copy_from_slice(&((old as f64 * ratio).round() as u64).to_le_bytes()[..width]);
    }
}

/// `ratio` is the new rate over the old. Returns the chunks that it has had to take out.
pub fn rescale(chunks: &mut Vec<Chunk>, ratio: f64) -> Vec<Chunk> {
    for Chunk { id, body } in chunks.iter_mut() {
        match &*id {
            b"bext" => scale(body, TIME_REFERENCE_OFFSET, 8, ratio),
            b"cue " => (4..body.len()).step_by(CUE_POINT_BYTES).for_each(|point| {
                [4, 20].into_iter().for_each(|field| scale(body, point + field, 4, ratio));
            }),
            b"LIST" if body.starts_with(b"adtl") => {
                let mut at = 4;
                while let Some(&[a, b, c, d]) = body.get(at + 4..at + 8) {
                    if body[at..].starts_with(b"ltxt") {
                        // A region's length.
                        scale(body, at + 12, 4, ratio);
                    }
                    at += 8 + (u32::from_le_bytes([a, b, c, d]) as usize).next_multiple_of(2);
                }
            }
            _ => {}
        }
    }
    // Other chunks, such as iXML and Pro Tools', may count samples in ways that we do not know.
    chunks.extract_if(.., |it| &it.id != b"bext" && !TRANSLATED_CHUNKS.contains(&&it.id)).collect()
}
