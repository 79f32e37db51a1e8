//! `--mono`: the mean of the channels.

use super::levels::sum_of_squares;

/// The mean of unrelated channels has their power over their count. This share of that, −6 dB,
/// means that they cancel.
const CANCELLED: f64 = 0.25;

pub struct Downmix {
    channels: usize,
    /// Sums of squares, of all channels and of their mean.
    before: f64,
    after: f64,
}

impl Downmix {
    /// With one channel it leaves the samples as they are.
    pub fn new(channels: usize) -> Self {
        Self { channels, before: 0.0, after: 0.0 }
    }

    pub fn process(&mut self, samples: &mut Vec<f64>) {
        if self.channels > 1 {
            let mean = |frame: &[f64]| frame.iter().sum::<f64>() / self.channels as f64;
            self.before += sum_of_squares(samples);
            *samples = samples.chunks_exact(self.channels).map(mean).collect();
            self.after += sum_of_squares(samples);
        }
    }

    pub fn warning(&self) -> Option<String> {
        let share = self.after * (self.channels * self.channels) as f64 / self.before;
        (share < CANCELLED)
            .then(|| "its channels cancel in mono; one may have its polarity reversed".into())
    }
}
