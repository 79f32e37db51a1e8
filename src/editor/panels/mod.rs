//! The parts of the window, one to a file. `view.rs` places them.

pub mod activity;
pub mod axes;
pub mod curve;
pub mod header;
pub mod knobs;
pub mod levels;
pub mod method;
pub mod options;
pub mod plots;
pub mod presets;
pub mod profile;
pub mod repair;
pub mod spectrum;
