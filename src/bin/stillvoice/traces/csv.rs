//! CSV files with a row for each frame, and for each channel while they are not linked.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use stillvoice::dsp::Frame;

use crate::units::db;

#[derive(Clone, Copy)]
pub enum Columns {
    Levels,
    NoiseSpectrum,
}

/// The mean square of a Hamming window, 0.54² + 0.46²/2.
pub const WINDOW_POWER: f32 = 0.3974;

pub struct Trace {
    file: BufWriter<File>,
    columns: Columns,
    rate: u32,
    /// Rows come from a callback that cannot fail, so the first error waits here.
    outcome: io::Result<()>,
}

/// Powers are given as the level, in dBFS, of white noise with that periodogram.
fn dbfs(power: f32) -> f64 {
    db((power / WINDOW_POWER).max(1e-20).into())
}

impl Trace {
    pub fn new(file: File, columns: Columns, rate: u32, frame_length: usize) -> Self {
        let header = match columns {
            Columns::Levels => {
                "time,speech,channel,detector,threshold,input_db,noise_db,output_db".to_owned()
            }
            Columns::NoiseSpectrum => {
                (0..=frame_length / 2).fold("time,channel".to_owned(), |header, bin| {
                    header + &format!(",{:.2}", bin as f64 * f64::from(rate) / frame_length as f64)
                })
            }
        };
        let mut file = BufWriter::new(file);
        let outcome = writeln!(file, "{header}");
        Self { file, columns, rate, outcome }
    }

    pub fn add(&mut self, frame: &Frame) {
        if self.outcome.is_ok() {
            self.outcome = self.write_row(frame);
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.outcome.and_then(|()| self.file.flush())
    }

    fn write_row(&mut self, frame: &Frame) -> io::Result<()> {
        let Frame { detection, channel, power, noise, gains, .. } = *frame;
        write!(self.file, "{:.6}", frame.centre as f64 / f64::from(self.rate))?;
        match self.columns {
            Columns::Levels => {
                let speech = u8::from(detection.speech);
                write!(
                    self.file,
                    ",{speech},{channel},{:.6},{:.6}",
                    detection.value, detection.threshold
                )?;
                let output = power.iter().zip(gains).map(|(power, gain)| power * gain * gain).sum();
                for total in [power.iter().sum::<f32>(), noise.iter().sum(), output] {
                    write!(self.file, ",{:.2}", dbfs(total / power.len() as f32))?;
                }
            }
            Columns::NoiseSpectrum => {
                write!(self.file, ",{channel}")?;
                noise.iter().try_for_each(|&noise| write!(self.file, ",{:.2}", dbfs(noise)))?;
            }
        }
        writeln!(self.file)
    }
}
