//! What Hum Removal has found, as values that frames and noise profiles carry.

use std::fmt;

use educe::Educe;

use crate::dsp::common::grid::Grid;

/// Harmonic series that are tracked at once.
pub const MOST_HUMS: usize = 8;
/// Fundamentals this close, as a share, are one source that has drifted.
const TOLERANCE: f32 = 0.012;
/// A tone may be this high a harmonic of a known one, or the other way round.
const HIGHEST_ORDER: f32 = 16.0;

/// Hum Removal's one output: the hum in the present frame, and its names.
#[derive(Educe)]
#[educe(Clone)]
pub struct Prediction {
    samples: Vec<f32>,
    /// Samples until all of them are zero.
    left: usize,
    hums: [Hum; MOST_HUMS],
    count: usize,
    /// Whether the prediction has just been faded out, since it no longer fits the input.
    pub is_withheld: bool,
}

impl Prediction {
    pub fn new(grid: Grid) -> Self {
        let hums = [Hum::new(0.0, std::iter::empty()); _];
        Self { samples: vec![0.0; grid.frame_length], left: 0, hums, count: 0, is_withheld: false }
    }

    /// A frame long, if there is any hum.
    pub fn samples(&self) -> Option<&[f32]> {
        (self.left > 0).then_some(&self.samples)
    }

    pub fn hums(&self) -> &[Hum] {
        &self.hums[..self.count]
    }

    /// Moves on by `count` samples. Returns the room for them if they have hum.
    pub fn advance(&mut self, count: usize, has_hum: bool) -> Option<&mut [f32]> {
        let start = self.samples.len() - count;
        if has_hum || self.left > 0 {
            self.samples.copy_within(count.., 0);
            self.samples[start..].fill(0.0);
        }
        self.left = if has_hum { self.samples.len() } else { self.left.saturating_sub(count) };
        has_hum.then_some(&mut self.samples[start..])
    }

    pub fn name<'a>(&mut self, hums: impl Iterator<Item = &'a Hum>) {
        self.count = self.hums.iter_mut().zip(hums).map(|(place, hum)| *place = *hum).count();
    }
}

/// A steady tone that is being taken out, with its harmonics. It prints as, for example,
/// "50 Hz and 31 harmonics".
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hum {
    fundamental_hz: f32,
    /// Bit k is the tone at k times the fundamental.
    orders: [u64; 4],
}

impl Hum {
    pub(crate) fn new(fundamental_hz: f32, orders: impl Iterator<Item = usize>) -> Self {
        let mut hum = Self { fundamental_hz, orders: [0; _] };
        orders.for_each(|order| hum.orders[order / 64] |= 1 << (order % 64));
        hum
    }

    /// The number of tones in all of `hums`.
    pub(crate) fn count(hums: &[Self]) -> u32 {
        hums.iter().flat_map(|hum| hum.orders).map(u64::count_ones).sum()
    }

    /// In Hz. There need be no tone at it.
    pub fn fundamental_hz(&self) -> f32 {
        self.fundamental_hz
    }

    /// The frequency of each tone in Hz, from the lowest up.
    pub fn tones(&self) -> impl Iterator<Item = f32> {
        let orders = (1..256).filter(|order| self.orders[order / 64] >> (order % 64) & 1 == 1);
        orders.map(|order| order as f32 * self.fundamental_hz)
    }
}

impl fmt::Display for Hum {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.fundamental_hz.round() {
            hz @ ..1000.0 => write!(formatter, "{hz} Hz"),
            hz => write!(formatter, "{} kHz", (hz / 10.0).round() / 100.0),
        }?;
        match self.tones().filter(|&hz| hz > self.fundamental_hz).count() {
            0 => Ok(()),
            1 => write!(formatter, " and 1 harmonic"),
            count => write!(formatter, " and {count} harmonics"),
        }
    }
}

/// The fundamentals of some hums in Hz, with zeros after them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fundamentals([f32; 2 * MOST_HUMS]);

impl Fundamentals {
    pub fn iter(&self) -> impl Iterator<Item = f32> {
        self.0.into_iter().take_while(|&hz| hz > 0.0)
    }

    /// Adds those that are new, as far as there is room.
    pub fn with(mut self, others: impl Iterator<Item = f32>) -> Self {
        for hz in others.filter(|hz| hz.is_normal() && *hz > 0.0) {
            let is_new = self.iter().all(|known| (known / hz - 1.0).abs() >= TOLERANCE);
            if is_new && let Some(free) = self.0.iter_mut().find(|known| **known == 0.0) {
                *free = hz;
            }
        }
        self
    }
}

/// A held noise profile. While there is one, no tone that it lacks is taken for hum.
#[derive(Clone, Copy)]
pub struct KnownNoise<'a> {
    /// The hums that were subtracted while it was learned, and so are missing from its PSD.
    pub hum: Fundamentals,
    pub noise: &'a [f32],
}

impl KnownNoise<'_> {
    /// For a series with this fundamental, whose strongest tone has `power` in `bin`.
    pub(crate) fn holds(&self, hz: f32, bin: usize, power: f32) -> bool {
        let is_related = self.hum.iter().map(|known| (known / hz).max(hz / known)).any(|ratio| {
            let order = ratio.round();
            order <= HIGHEST_ORDER && (ratio - order).abs() < TOLERANCE * order.min(4.0)
        });
        is_related || self.noise.get(bin).is_some_and(|&noise| noise > 0.1 * power)
    }
}
