//! A recording's samples on another's clock and rate, with silence where it has lost time.

use anyhow::{Context, Result};

use super::format::give_silence;
use super::{Clock, Reader, Resampler};
use crate::files::named;

/// Time that a recording has lost, by a cut or a dropout.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gap {
    /// In the recording's seconds, with the earlier gaps filled.
    pub at: f64,
    pub seconds: f64,
}

pub struct Feed {
    pub reader: Reader,
    resampler: Resampler,
    /// Those still to come, and the frames so far with those that were filled.
    gaps: Vec<Gap>,
    position: u64,
    /// Frames of silence to give next, and frames from before the start to drop.
    silence: u64,
    early: u64,
    /// Samples that were read and lie past the next gap, and samples that are ready.
    held: Vec<f64>,
    ready: Vec<f64>,
    has_ended: bool,
}

impl Feed {
    /// `clock` gives the time that is wanted, at this rate in Hz.
    pub fn new(reader: Reader, gaps: &[Gap], clock: Clock, rate: u32) -> Result<Self> {
        let format = &reader.format;
        let (late, early) =
            (format.frames_in(clock.start / clock.pace), format.frames_in(clock.inverse().start));
        Ok(Self {
            resampler: Resampler::new([format.rate, rate], clock.pace, format.channels)?,
            gaps: gaps
                .iter()
                .map(|gap| Gap { at: gap.at + format.seconds_of(late), ..*gap })
                .collect(),
            position: 0,
            silence: late,
            early,
            held: Vec::new(),
            ready: Vec::new(),
            has_ended: false,
            reader,
        })
    }

    fn refill(&mut self) -> Result<()> {
        let (channels, mut block) = (self.reader.format.channels, Vec::new());
        give_silence(&mut self.silence, channels, &mut block);
        if block.is_empty() {
            if self.held.is_empty() {
                let outcome = self.reader.read(&mut self.held);
                self.has_ended = !outcome.with_context(named(&self.reader.path))?;
            }
            let format = &self.reader.format;
            let next = self.gaps.first().map_or(u64::MAX, |gap| format.frames_in(gap.at));
            let frames = next.saturating_sub(self.position);
            block = std::mem::take(&mut self.held);
            if frames < (block.len() / channels) as u64 {
                self.held = block.split_off(frames as usize * channels);
                self.silence = format.frames_in(self.gaps.remove(0).seconds);
            }
        }
        let frames = (block.len() / channels) as u64;
        block.drain(..self.early.min(frames) as usize * channels);
        (self.position, self.early) = (self.position + frames, self.early.saturating_sub(frames));
        self.resampler.process(&mut block, self.has_ended)?;
        self.ready.append(&mut block);
        Ok(())
    }

    /// From `least` to `most` frames, and fewer only at the end.
    pub fn read(&mut self, least: usize, most: usize) -> Result<Vec<f64>> {
        let channels = self.reader.format.channels;
        while self.ready.len() < least * channels && !self.has_ended {
            self.refill()?;
        }
        Ok(self.ready.drain(..self.ready.len().min(most * channels)).collect())
    }
}
