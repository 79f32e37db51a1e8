//! The detector and the noise tracker as Roy and Paliwal published them.

mod detector;
mod tracker;

pub use detector::Detector;
pub use tracker::Tracker;
