//! What every stage uses: the time-frequency grid, windows, the FFT, the gain rules and arithmetic.

pub mod error;
pub mod fft;
pub mod gain_rule;
pub mod grid;
pub mod math;
pub mod subframe;
pub mod windows;

/// Of a track, and of its sidechain.
pub const MOST_CHANNELS: usize = 32;

/// For a count that comes from outside.
pub fn checked_channels(count: usize) -> Result<usize, error::Error> {
    (1..=MOST_CHANNELS).contains(&count).then_some(count).ok_or(error::Error::Channels(count))
}

/// Makes every item a copy of the first. It allocates only if `clone_from` does.
pub fn copy_first<T: Clone>(items: &mut [T]) {
    if let [first, others @ ..] = items {
        others.iter_mut().for_each(|other| other.clone_from(first));
    }
}
