//! From samples to spectra and back: the grid, the windows, the FFT and each channel's buffers.
//!
//! A frame is 32 ms long at every latency, so the bins stay. A lower latency takes frames more
//! often, and puts out only the last two hops of each. The delay is those two hops.

pub mod channel;
pub mod clock;
pub mod grid;
pub mod stft;
pub mod turns;
pub mod windows;
