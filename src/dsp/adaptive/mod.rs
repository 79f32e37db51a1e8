//! The paper's chain with each weak part repaired. `docs/methods.md` has the equations.

mod cepstrum;
mod detector;
mod hangover;
mod minimum;
mod prior;
mod tracker;

pub use detector::Detector;
pub use prior::{NOISE_MARGIN, PriorSnr};
pub use tracker::Tracker;
