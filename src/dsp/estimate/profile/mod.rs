//! Learn and Hold: a noise estimate that stands still, and outlives the engine.

mod bank;
mod held;
mod learner;
mod saved;
mod spectra;

pub use bank::ProfileBank;
pub use held::HeldNoise;
pub use learner::Learning;
pub use spectra::NoiseProfile;
