//! Loudness and true peak by ITU-R BS.1770, and the noise floor.

use std::array::from_fn;
use std::collections::VecDeque;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use anyhow::{Result, anyhow};
use ebur128::{Channel, EbuR128, Mode as Readings};

use crate::audio::{Format, sane};

/// The floor is the quietest half second, as ACX takes it: so many steps of 100 ms.
const FLOOR_STEPS: usize = 5;
/// WAV's bits for the subwoofer, and for the speakers behind and beside the listener.
const LFE: u32 = 0x8;
const SURROUNDS: u32 = 0x3_8730;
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
}

impl Levels {
    pub fn compared_with(self, after: Self) -> String {
        format!(
            "loudness {:.1} to {:.1} LUFS, true peak {:.1} to {:.1} dBTP, noise floor {:.1} to {:.1} dBFS",
            self.loudness, after.loudness, self.true_peak, after.true_peak, self.floor, after.floor
        )
    }
}

pub fn amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

/// Weighs the channels by their speakers. Those that have none are microphones, and count alike.
pub fn loudness_meter(format: &Format, mode: Readings) -> Result<EbuR128> {
    let mut meter = EbuR128::new(format.channels as u32, format.rate, mode)?;
    let mut speakers = (0..32).map(|bit| format.channel_mask & 1 << bit).filter(|&bit| bit != 0);
    for channel in 0..meter.channels() {
        let role = match speakers.next().filter(|_| format.channels > 2) {
            Some(LFE) => Channel::Unused,
            Some(bit) if bit & SURROUNDS != 0 => Channel::LeftSurround,
            _ => Channel::Center,
        };
        meter.set_channel(channel, role)?;
    }
    Ok(meter)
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

/// In lanes, since one running sum would wait for each addition.
pub fn sum_of_squares<T: Copy + Into<f64>>(samples: &[T]) -> f64 {
    let ((rows, rest), square) = (samples.as_chunks::<8>(), |x: T| x.into() * x.into());
    let lanes = rows.iter().fold([0.0; 8], |sums, row| from_fn(|at| sums[at] + square(row[at])));
    lanes.into_iter().chain(rest.iter().copied().map(square)).sum()
}

/// The highest magnitude, in lanes too.
pub fn peak_of(samples: &[f64]) -> f64 {
    let higher = |peak: f64, x: f64| if x.abs() > peak { x.abs() } else { peak };
    let (rows, rest) = samples.as_chunks::<8>();
    let lanes = rows.iter().fold([0.0; 8], |peaks, row| from_fn(|at| higher(peaks[at], row[at])));
    lanes.into_iter().chain(rest.iter().copied()).fold(0.0, higher)
}

#[derive(Default)]
struct Floor {
    step_samples: usize,
    /// The step that is being filled: its sum of squares, and its count.
    open: (f64, usize),
    last_sums: VecDeque<f64>,
    /// Without digital silence, and with it.
    least_sums: [Option<f64>; 2],
}

impl Floor {
    fn add(&mut self, mut samples: &[f64]) {
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(self.step_samples - self.open.1));
            self.open = (self.open.0 + sum_of_squares(now), self.open.1 + now.len());
            samples = later;
            if self.open.1 == self.step_samples {
                self.last_sums.push_back(std::mem::take(&mut self.open).0);
                self.last_sums.drain(..self.last_sums.len().saturating_sub(FLOOR_STEPS));
                let sum = self.last_sums.iter().sum::<f64>();
                let sounding = self.last_sums.iter().filter(|&&sum| sum > 0.0).count();
                for (least, steps) in
                    self.least_sums.iter_mut().zip([sounding, self.last_sums.len()])
                {
                    if steps == FLOOR_STEPS {
                        *least = Some(least.map_or(sum, |least| least.min(sum)));
                    }
                }
            }
        }
    }

    fn db(&self) -> [f64; 2] {
        let count = (FLOOR_STEPS * self.step_samples) as f64;
        self.least_sums.map(|sum| 10.0 * (sum.unwrap_or(0.0) / count).log10())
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
        let step_samples = format.frames_in(0.1) as usize * format.channels;
        let mut floor = Floor { step_samples, ..Floor::default() };
        let samples_a_second = f64::from(format.rate) * format.channels as f64;
        let (blocks, queue) = sync_channel::<Vec<f64>>(QUEUE);
        let thread = thread::Builder::new().spawn(move || {
            let (mut sum, mut count) = (0.0, 0.0);
            for mut block in queue {
                block.iter_mut().for_each(|sample| *sample = sane(*sample));
                meter.add_frames_f64(&block)?;
                true_peak.add(&block)?;
                floor.add(&block);
                (sum, count) = (sum + sum_of_squares(&block), count + block.len() as f64);
            }
            let [floor, quietest] = floor.db();
            Ok(Levels {
                loudness: meter.loudness_global()?,
                true_peak: 20.0 * true_peak.highest.log10(),
                floor,
                quietest,
                rms: 10.0 * (sum / count).log10(),
                seconds: count / samples_a_second,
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
