//! What Hum Removal has found.

use std::fmt;

/// A steady tone that is being taken out, with its harmonics. It prints as, for example,
/// "50 Hz and 31 harmonics".
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hum {
    fundamental_hz: f32,
    /// Bit k is the tone at k times the fundamental.
    orders: [u64; 4],
}

impl Hum {
    pub(super) fn new(fundamental_hz: f32, orders: impl Iterator<Item = usize>) -> Self {
        let mut hum = Self { fundamental_hz, orders: [0; _] };
        orders.for_each(|order| hum.orders[order / 64] |= 1 << (order % 64));
        hum
    }

    /// The tones in all of `hums`.
    pub(crate) fn count(hums: &[Self]) -> u32 {
        hums.iter().flat_map(|hum| hum.orders).map(u64::count_ones).sum()
    }

    /// In Hz. There need be no tone at it.
    pub fn fundamental_hz(&self) -> f32 {
        self.fundamental_hz
    }

    /// The frequency of each tone in Hz, from the lowest up.
    pub fn tones(&self) -> impl Iterator<Item = f32> {
        let orders = (1..256u16)
            .filter(|order| self.orders[usize::from(order / 64)] >> (order % 64) & 1 == 1);
        orders.map(|order| f32::from(order) * self.fundamental_hz)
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
