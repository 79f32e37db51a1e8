//! A picture of the spectrograms before and after, with the speech flag between them.

mod canvas;
mod spectrogram;

use std::fs::File;

use anyhow::Result;
use stillvoice::dsp::{Denoiser, Frame, Mode, Settings};

use crate::audio::{Format, split_channels};
use crate::units::db;
use canvas::{Canvas, Colour};
use spectrogram::{ROWS, Spectrogram};

/// Pixels.
const WIDTH: usize = 1200;
const LEFT: usize = 64;
const RIGHT: usize = 84;
const BEFORE_TOP: usize = 34;
const FLAG_TOP: usize = BEFORE_TOP + ROWS + 8;
const FLAG_HEIGHT: usize = 14;
const AFTER_TOP: usize = FLAG_TOP + FLAG_HEIGHT + 34;
const BOTTOM: usize = AFTER_TOP + ROWS;
/// The colours span this many dB under the input's loudest point.
const RANGE_DB: f32 = 80.0;
const VOICE: Colour = [79, 216, 192];
const HEAT: [Colour; 5] =
    [[0, 0, 6], [70, 18, 110], [180, 55, 90], [248, 140, 30], [252, 250, 190]];

pub struct Plot {
    file: File,
    before: Spectrogram,
    after: Spectrogram,
    /// Only cuts the output into frames like the input's.
    analyser: Denoiser,
    channels: usize,
}

impl Plot {
    pub fn new(file: File, format: &Format) -> Result<Self> {
        let mut analyser = Denoiser::new(format.rate as f32, format.channels)?;
        let mut cheapest = Settings::default();
        (cheapest.mode, cheapest.stereo_link) = (Mode::Classic, true);
        analyser.set_settings(cheapest);
        let empty = Spectrogram::new(format.rate, analyser.frame_length(), WIDTH);
        Ok(Self { file, before: empty.clone(), after: empty, analyser, channels: format.channels })
    }

    pub fn add_input(&mut self, frame: &Frame) {
        self.before.add(frame);
    }

    pub fn add_output(&mut self, interleaved: &[f64]) {
        let mut planes = split_channels(interleaved, self.channels);
        self.analyser.process_observed(&mut planes, |frame| self.after.add(frame));
    }

    pub fn finish(self) -> Result<()> {
        let mut canvas = Canvas::new(LEFT + WIDTH + RIGHT, BOTTOM + 34)?;
        let (seconds, loudest) = (self.before.seconds(), self.before.loudest());
        let time_at = |x: usize| seconds * (x as f64 + 0.5) / WIDTH as f64;
        for (title, top, spectrogram) in
            [("Before", BEFORE_TOP, &self.before), ("After", AFTER_TOP, &self.after)]
        {
            canvas.text(LEFT, top - 9, 0.0, title);
            for x in 0..WIDTH {
                for (row, power) in spectrogram.powers_at(time_at(x)).enumerate() {
                    let colour = heat(1.0 + db((power / loudest).into()) as f32 / RANGE_DB);
                    canvas.fill(LEFT + x, top + ROWS - 1 - row, 1, 1, colour);
                }
            }
            for (hz, label) in [
                (250.0, "250 Hz"),
                (1e3, "1 kHz"),
                (2e3, "2 kHz"),
                (4e3, "4 kHz"),
                (8e3, "8 kHz"),
                (16e3, "16 kHz"),
            ] {
                if let Some(row) = spectrogram.row_of(hz) {
                    canvas.text(LEFT - 6, top + ROWS - row + 5, 1.0, label);
                }
            }
        }

        canvas.text(LEFT - 6, FLAG_TOP + FLAG_HEIGHT - 2, 1.0, "Speech");
        for x in 0..WIDTH {
            let height = if self.before.is_speech_at(time_at(x)) { FLAG_HEIGHT } else { 1 };
            canvas.fill(LEFT + x, FLAG_TOP + FLAG_HEIGHT - height, 1, height, VOICE);
        }
        let steps = [0.1, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 300.0, 600.0, 1800.0];
        let step = steps.into_iter().find(|step| seconds / step < 14.0).unwrap_or(7200.0);
        for time in (0..=(seconds / step) as u32).map(|tick| f64::from(tick) * step) {
            let x = LEFT + (time / seconds * WIDTH as f64) as usize;
            let label = if step < 60.0 {
                format!("{} s", time as f32)
            } else {
                format!("{} min", time / 60.0)
            };
            canvas.fill(x, BOTTOM, 1, 5, canvas::INK);
            canvas.text(x, BOTTOM + 21, 0.5, &label);
        }
        for row in 0..ROWS {
            canvas.fill(LEFT + WIDTH + 10, BOTTOM - 1 - row, 12, 1, heat(row as f32 / ROWS as f32));
        }
        canvas.text(LEFT + WIDTH + 28, AFTER_TOP + 11, 0.0, "0 dB");
        canvas.text(LEFT + WIDTH + 28, BOTTOM, 0.0, &format!("−{RANGE_DB} dB"));
        canvas.write_png(self.file)
    }
}

/// `share` runs from 0 to 1.
fn heat(share: f32) -> Colour {
    let position = share.clamp(0.0, 0.9999) * (HEAT.len() - 1) as f32;
    canvas::blend(HEAT[position as usize], HEAT[position as usize + 1], position.fract())
}
