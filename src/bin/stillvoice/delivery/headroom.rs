//! Turns the output down if De-clip has taken it past full scale, so that it is not clipped again.

use std::path::Path;

use anyhow::Result;

use super::Sink;
use crate::files::{Progress, Spool, is_standard_stream};
use crate::units::{amplitude, db, peak_of};

/// The highest sample then lies here, in dBFS. A lossy codec needs some of the room above it.
const PEAK_DB: f64 = -1.0;
const BLOCK_FRAMES: usize = 4096;

pub struct Headroom {
    /// A file gets one gain. A pipe has no spool, and goes down as each higher peak comes.
    spool: Option<Spool>,
    channels: usize,
    gain: f64,
}

impl Headroom {
    pub fn new(output: &Path, channels: usize) -> Result<Self> {
        let spool = (!is_standard_stream(output)).then(|| Spool::beside(output)).transpose()?;
        Ok(Self { spool, channels, gain: 1.0 })
    }

    /// Peaks count once De-clip has rebuilt any. Before that they are the input's own, or Output's.
    pub fn add(&mut self, samples: &mut [f64], is_declipped: bool, sink: &mut Sink) -> Result<()> {
        let (before, peak) = (self.gain, peak_of(samples));
        let limit = if before < 1.0 { amplitude(PEAK_DB) } else { 1.0 };
        if is_declipped && peak * before > limit {
            self.gain = amplitude(PEAK_DB) / peak;
        }
        if let Some(spool) = &mut self.spool {
            return spool.add(samples);
        }
        let first_over = samples.iter().position(|x| x.abs() * before > 1.0);
        let ramp_frames = first_over.unwrap_or(samples.len()) / self.channels + 1;
        for (frame, count) in samples.chunks_mut(self.channels).zip(1..) {
            let gain =
                before + (self.gain - before) * (f64::from(count) / ramp_frames as f64).min(1.0);
            frame.iter_mut().for_each(|sample| *sample *= gain);
        }
        sink.write(samples)
    }

    pub fn finish(&self, sink: &mut Sink, progress: &Progress) -> Result<()> {
        let (Some(spool), block) = (&self.spool, BLOCK_FRAMES * self.channels) else {
            return Ok(());
        };
        progress.start("writing", Some(spool.length as u64));
        (0..spool.length).step_by(block).try_for_each(|start| {
            progress.advance(block);
            let samples = spool.read(start, block.min((spool.length - start) as usize))?;
            sink.write(&Vec::from_iter(samples.iter().map(|&sample| f64::from(sample) * self.gain)))
        })
    }

    pub fn note(&self) -> Option<String> {
        let db = -2.0 * db(self.gain);
        (db > 0.0).then(|| format!("turned down by {db:.1} dB, to make room for the rebuilt peaks"))
    }
}
