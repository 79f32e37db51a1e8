//! From samples to a spectrum: the input's buffer, the analysis window and the FFT.
//!
//! A frame is 32 ms long at every latency, so the bins stay. A lower latency takes frames more often.

mod analyser;
mod clock;
mod dc_offset;
mod dual_mono;
mod input;
mod sidechain;

pub use analyser::Analyser;
pub use clock::Clock;
pub use dc_offset::DcOffset;
pub use dual_mono::DualMono;
pub use input::InputBuffer;
pub use sidechain::Sidechain;
