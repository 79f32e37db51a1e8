//! Presents a file so that Symphonia reads all that is there: a cut-off CAF with its true size,
//! and a FLAC without an ID3v1 tag at its end, which would cost it its last frame.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use symphonia::core::io::MediaSource;

const ID3V1_BYTES: i64 = 128;
const MOST_CAF_CHUNKS: usize = 1000;

pub struct Mended {
    file: File,
    length: u64,
    /// Where a CAF's data size is stored, and what it should have been.
    patch: Option<(u64, [u8; 8])>,
}

impl Mended {
    pub fn new(mut file: File, may_have_tag: bool) -> io::Result<Self> {
        let (mut length, mut last) = (file.metadata()?.len(), [0; 3]);
        let has_last =
            file.seek(SeekFrom::End(-ID3V1_BYTES)).and_then(|_| file.read_exact(&mut last));
        if may_have_tag && has_last.is_ok() && &last == b"TAG" {
            length -= ID3V1_BYTES as u64;
        }
        let patch = true_caf_size(&mut file, length);
        file.rewind()?;
        Ok(Self { file, length, patch })
    }

    pub fn was_cut_off(&self) -> bool {
        self.patch.is_some()
    }
}

/// `None` unless this is a CAF whose audio ends before its stated size, or has none yet.
fn true_caf_size(file: &mut File, length: u64) -> Option<(u64, [u8; 8])> {
    let mut chunk_at = |position: u64| {
        let (mut id, mut size) = ([0; 4], [0; 8]);
        file.seek(SeekFrom::Start(position)).ok()?;
        file.read_exact(&mut id).and_then(|()| file.read_exact(&mut size)).ok()?;
        Some((id, u64::from_be_bytes(size)))
    };
    chunk_at(0).filter(|(magic, _)| magic == b"caff")?;
    let mut position = 8;
    for _ in 0..MOST_CAF_CHUNKS {
        let (id, size) = chunk_at(position)?;
        let available = length.checked_sub(position + 12)?;
        if size > available {
            return (&id == b"data").then_some((position + 4, available.to_be_bytes()));
        }
        position += 12 + size;
    }
    None
}

impl Read for Mended {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let start = self.file.stream_position()?;
        let count = (&mut self.file).take(self.length.saturating_sub(start)).read(buffer)?;
        for (position, byte) in self.patch.iter().flat_map(|(at, bytes)| (*at..).zip(bytes)) {
            if (start..start + count as u64).contains(&position) {
                buffer[(position - start) as usize] = *byte;
            }
        }
        Ok(count)
    }
}

impl Seek for Mended {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match to {
            SeekFrom::End(offset) => {
                self.file.seek(SeekFrom::Start(self.length.saturating_add_signed(offset)))
            }
            other => self.file.seek(other),
        }
    }
}

impl MediaSource for Mended {
    fn is_seekable(&self) -> bool {
        true
    }

    fn byte_len(&self) -> Option<u64> {
        Some(self.length)
    }
}
