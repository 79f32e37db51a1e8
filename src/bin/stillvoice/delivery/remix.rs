//! Changes the number of channels: each new one is the mean of the old.

use std::iter::repeat_n;

use super::levels::sum_of_squares;

/// The mean of unrelated channels has their power over their count. This share of that, −6 dB,
/// means that they cancel.
const CANCELLED: f64 = 0.25;

/// With the same number it leaves the samples as they are.
pub fn remix(samples: &mut Vec<f64>, [from, to]: [usize; 2]) {
    if from != to {
        let mean = |frame: &[f64]| repeat_n(frame.iter().sum::<f64>() / from as f64, to);
        *samples = samples.chunks_exact(from).flat_map(mean).collect();
    }
}

/// Remixes, and measures what that does to the level.
pub struct Remix {
    channels: [usize; 2],
    /// Sums of squares, over all channels.
    before: f64,
    after: f64,
}

impl Remix {
    pub fn new(channels: [usize; 2]) -> Self {
        Self { channels, before: 0.0, after: 0.0 }
    }

    pub fn process(&mut self, samples: &mut Vec<f64>) {
        if self.channels[0] != self.channels[1] {
            self.before += sum_of_squares(samples);
            remix(samples, self.channels);
            self.after += sum_of_squares(samples);
        }
    }

    pub fn power_gain(&self) -> f64 {
        if self.after > 0.0 { self.after / self.before } else { 1.0 }
    }

    pub fn warning(&self) -> Option<String> {
        let [from, to] = self.channels.map(|count| count as f64);
        (self.after * from * from / to < CANCELLED * self.before)
            .then(|| "its channels cancel in mono; one may have its polarity reversed".into())
    }
}
