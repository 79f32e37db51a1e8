//! MP3 and ADTS have no timestamps, so a damaged stretch would go unnoticed and what follows come
//! early. Each packet's place in the file shows it: sound packets follow each other without a gap.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;

/// A packet is known by its first bytes. A packet that is not found within this many is bogus.
const KEY_BYTES: usize = 64;
const LONGEST_SEARCH: usize = 32 << 20;
/// What may stand between two files that were joined: tags, and the second one's length frame.
const JOINTS: [&[u8]; 7] = [b"ID3", b"TAG", b"APETAGEX", b"LYRICS", b"Xing", b"Info", b"VBRI"];
/// So many packets in a row with another rate or channel count are no chance pattern.
const LEAST_OTHER_TAKE: usize = 8;
/// A gap's length is judged by the sizes of this many packets on either side.
const NEIGHBOURS: usize = 100;

pub struct Gap {
    /// The packets beside and inside it, which are not to be trusted.
    pub dropped: Range<usize>,
    /// How many packets were there before the damage.
    pub lost: u64,
    bytes: usize,
}

pub struct Survey<R> {
    file: R,
    /// The file from the end of the last packet on.
    ahead: VecDeque<u8>,
    /// What the demuxer takes off the front of each packet: ADTS has 7 or 9 bytes.
    header_bytes: usize,
    /// Each packet's bytes in the file.
    sizes: Vec<u16>,
    gaps: Vec<Gap>,
    /// The first packet's rate and channels as its header codes them, and the packets in a row with others.
    layout: Option<[u8; 2]>,
    others: usize,
}

impl<R: Read> Survey<R> {
    pub fn new(file: R, is_adts: bool) -> Self {
        let (ahead, header_bytes) = (VecDeque::new(), if is_adts { 9 } else { 0 });
        Self {
            file,
            ahead,
            header_bytes,
            sizes: Vec::new(),
            gaps: Vec::new(),
            layout: None,
            others: 0,
        }
    }

    pub fn changes_layout(&self) -> bool {
        self.others >= LEAST_OTHER_TAKE
    }

    /// Takes each packet in turn.
    pub fn add(&mut self, packet: &[u8]) -> io::Result<()> {
        let Some(at) = self.find(packet)? else { return Err(io::ErrorKind::InvalidData.into()) };
        let (index, skipped) = (self.sizes.len(), &self.ahead.make_contiguous()[..at]);
        let start = &skipped[..at.min(KEY_BYTES)];
        let is_joint =
            JOINTS.iter().any(|mark| start.windows(mark.len()).any(|bytes| bytes == *mark));
        let layout = match (self.header_bytes, skipped, packet) {
            (0, _, [_, version, rate, mode, ..]) => {
                Some([version & 0x18 | rate >> 2 & 3, u8::from(*mode >= 0xc0)])
            }
            (_, [0xff, _, rate, channels, ..], _) if at <= 9 => Some([rate & 0x3d, channels >> 6]),
            _ => None,
        };
        if let Some(layout) = layout.filter(|_| self.others < LEAST_OTHER_TAKE) {
            self.others =
                if *self.layout.get_or_insert(layout) == layout { 0 } else { self.others + 1 };
        }
        if index > 0 && at > self.header_bytes && !is_joint {
            // The packet before runs into the damage, or was only a chance pattern inside it.
            let bytes = at + usize::from(self.sizes[index - 1]);
            match self.gaps.last_mut().filter(|gap| gap.dropped.end == index - 1) {
                Some(gap) => (gap.dropped.end, gap.bytes) = (index, gap.bytes + bytes),
                None => self.gaps.push(Gap { dropped: index - 1..index, lost: 0, bytes }),
            }
        }
        self.sizes.push((at.min(self.header_bytes) + packet.len()) as u16);
        self.ahead.drain(..at + packet.len());
        Ok(())
    }

    fn find(&mut self, packet: &[u8]) -> io::Result<Option<usize>> {
        let (key, mut searched) = (&packet[..packet.len().min(KEY_BYTES)], 0);
        while searched < LONGEST_SEARCH {
            let ahead = self.ahead.make_contiguous();
            let starts = searched..(ahead.len() + 1).saturating_sub(packet.len());
            if let Some(at) = starts.clone().find(|&at| ahead[at..].starts_with(key)) {
                return Ok(Some(at));
            }
            searched = starts.end.max(searched);
            if io::copy(&mut (&mut self.file).take(1 << 16), &mut self.ahead)? == 0 {
                break;
            }
        }
        Ok(None)
    }

    /// The gaps, and how many packets the file had before the damage. `stated` is the count in its
    /// header, which makes the gaps exact where the bit rate varies.
    pub fn finish(mut self, stated: Option<u64>) -> (Vec<Gap>, u64) {
        let dropped: usize = self.gaps.iter().map(|gap| gap.dropped.len()).sum();
        let sound = (self.sizes.len() - dropped) as u64;
        let estimate = |gap: &Gap| {
            let near = &self.sizes[gap.dropped.start.saturating_sub(NEIGHBOURS)
                ..(gap.dropped.end + NEIGHBOURS).min(self.sizes.len())];
            (gap.bytes * near.len()) as f64
                / near.iter().map(|&size| f64::from(size)).sum::<f64>().max(1.0)
        };
        let estimates: Vec<f64> = self.gaps.iter().map(estimate).collect();
        let total: f64 = estimates.iter().sum();
        // A count that is far off belongs to a file that was also cut, or joined to another.
        let scale = stated.map(|stated| (stated as f64 - sound as f64) / total);
        let scale = scale.filter(|scale| (0.2..5.0).contains(scale)).unwrap_or(1.0);
        let (mut so_far, mut lost) = (0.0, 0);
        for (gap, estimate) in self.gaps.iter_mut().zip(estimates) {
            so_far += estimate * scale;
            gap.lost = so_far.round() as u64 - lost;
            lost += gap.lost;
        }
        (self.gaps, sound + lost)
    }
}
