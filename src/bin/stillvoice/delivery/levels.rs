//! Loudness and true peak by ITU-R BS.1770, and the noise floor.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use anyhow::{Result, anyhow};
use ebur128::{EbuR128, Mode as Readings};

use super::loudness::{Step, StepMeter, loudness_meter, quiet_ends, quietest};
use crate::audio::{Format, sane};
use crate::units::{BLOCK_SECONDS, db};

/// No true peak is this many times the samples around it. A piece is longer than the filter.
const MOST_OVERSHOOT: f64 = 2.0;
const PIECE_FRAMES: usize = 64;
/// Blocks that may wait for the meter's thread.
const QUEUE: usize = 8;

/// Each is minus infinity where there is too little sound to measure.
#[derive(Clone, Copy)]
pub struct Levels {
    /// LUFS.
    pub loudness: f64,
    /// dBTP.
    pub true_peak: f64,
    /// RMS in dBFS. Digital silence is no floor, and is passed over.
    pub floor: f64,
    /// The same with digital silence, and the RMS of all.
    pub quietest: f64,
    pub rms: f64,
    pub seconds: f64,
    /// The seconds before the first word and after the last; 0 if there is none.
    pub quiet_ends: [f64; 2],
}

impl Levels {
    /// Of one sound, or from each to the next.
    pub fn describe(all: &[Self]) -> String {
        let figures = |of: fn(&Self) -> f64| {
            Vec::from_iter(all.iter().map(|it| format!("{:.1}", of(it)))).join(" to ")
        };
        let [loudness, peak, floor] =
            [figures(|it| it.loudness), figures(|it| it.true_peak), figures(|it| it.floor)];
        format!("loudness {loudness} LUFS, true peak {peak} dBTP, noise floor {floor} dBFS")
    }
}

/// Oversampling costs a third of the engine's time. So it gets only the pieces that are loud enough
/// to hold a new peak, and their neighbours.
struct TruePeak {
    meter: EbuR128,
    highest: f64,
    /// The last piece if it was passed over, and whether it was loud.
    skipped: Vec<f64>,
    was_loud: bool,
}

impl TruePeak {
    fn new(format: &Format) -> Result<Self> {
        let meter = EbuR128::new(format.channels as u32, format.rate, Readings::TRUE_PEAK)?;
        Ok(Self { meter, highest: 0.0, skipped: Vec::new(), was_loud: false })
    }

    fn add(&mut self, samples: &[f64]) -> Result<()> {
        for piece in samples.chunks(PIECE_FRAMES * self.meter.channels() as usize) {
            let least = self.highest / MOST_OVERSHOOT;
            let is_loud = piece.iter().fold(false, |any, x| any | (x.abs() > least));
            if std::mem::replace(&mut self.was_loud, is_loud) || is_loud {
                self.meter.add_frames_f64(&std::mem::take(&mut self.skipped))?;
                self.meter.add_frames_f64(piece)?;
                let peaks = (0..self.meter.channels()).flat_map(|one| self.meter.true_peak(one));
                self.highest = peaks.fold(0.0, f64::max);
            } else {
                piece.clone_into(&mut self.skipped);
            }
        }
        Ok(())
    }
}

/// Measures on a thread of its own, beside the engine.
pub struct Meter {
    blocks: SyncSender<Vec<f64>>,
    thread: JoinHandle<Result<Levels>>,
}

impl Meter {
    pub fn new(format: &Format) -> Result<Self> {
        // The histogram keeps memory flat.
        let mut meter = loudness_meter(format, Readings::I | Readings::HISTOGRAM)?;
        let mut true_peak = TruePeak::new(format)?;
        let mut blocks_meter = StepMeter::new(format, BLOCK_SECONDS, false)?;
        let samples_a_second = f64::from(format.rate) * format.channels as f64;
        let (blocks, queue) = sync_channel::<Vec<f64>>(QUEUE);
        let thread = thread::Builder::new().spawn(move || {
            let mut count = 0;
            for mut block in queue {
                block.iter_mut().for_each(|sample| *sample = sane(*sample));
                meter.add_frames_f64(&block)?;
                true_peak.add(&block)?;
                count += block.len();
                blocks_meter.add(block)?;
            }
            let seconds = count as f64 / samples_a_second;
            let powers = Vec::from_iter(blocks_meter.finish()?.iter().map(Step::power));
            // The last block is filled up with silence.
            let whole = &powers[..powers.len().saturating_sub(1)];
            Ok(Levels {
                loudness: meter.loudness_global()?,
                true_peak: 2.0 * db(true_peak.highest),
                floor: db(quietest(whole, |power| power > 0.0)),
                quietest: db(quietest(whole, |_| true)),
                rms: db(powers.iter().sum::<f64>() * BLOCK_SECONDS / seconds),
                seconds,
                quiet_ends: quiet_ends(whole).unwrap_or_default(),
            })
        })?;
        Ok(Self { blocks, thread })
    }

    pub fn add(&self, samples: &[f64]) {
        // If the thread has gone, `finish` says why.
        self.blocks.send(samples.to_vec()).ok();
    }

    pub fn finish(self) -> Result<Levels> {
        drop(self.blocks);
        self.thread.join().map_err(|_| anyhow!("the level meter failed"))?
    }
}
