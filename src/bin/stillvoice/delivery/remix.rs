//! Changes the number of channels, and mends a stereo pair with a side that is empty or reversed.

use std::iter::repeat_n;

use crate::units::{power, sum_of_squares};

/// The mean of unrelated channels has their power over their count. This share of that, −6 dB,
/// means that they cancel.
const CANCELLED: f64 = 0.25;
/// A side is empty this far under the other, and reversed if their correlation is under this.
const EMPTY_DB: f64 = -25.0;
const REVERSED_CORRELATION: f64 = -0.5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Sides {
    /// Also for any other number of channels than two.
    #[default]
    Usual,
    /// The index of the side that has the sound.
    Only(usize),
    Reversed,
}

impl Sides {
    pub fn mend(self, samples: &mut [f64]) {
        let frames = samples.as_chunks_mut::<2>().0.iter_mut();
        match self {
            Self::Usual => {}
            Self::Only(side) => frames.for_each(|frame| *frame = [frame[side]; 2]),
            Self::Reversed => frames.for_each(|[_, right]| *right = -*right),
        }
    }
}

/// Sums of each side's squares, and of their products.
#[derive(Default)]
pub struct StereoMeter([f64; 3]);

impl StereoMeter {
    pub fn add(&mut self, samples: &[f64]) {
        let add = |[a, b, c]: [f64; 3], [l, r]: &[f64; 2]| [a + l * l, b + r * r, c + l * r];
        self.0 = samples.as_chunks().0.iter().fold(self.0, add);
    }

    pub fn sides(&self) -> Sides {
        match self.0 {
            [left, right, _] if right < left * power(EMPTY_DB) => Sides::Only(0),
            [left, right, _] if left < right * power(EMPTY_DB) => Sides::Only(1),
            [left, right, both] if both < REVERSED_CORRELATION * (left * right).sqrt() => {
                Sides::Reversed
            }
            _ => Sides::Usual,
        }
    }
}

/// Each new channel is the mean of the old. With the same number the samples stay as they are.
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
