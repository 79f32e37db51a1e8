//! What makes a finished file of the engine's output: its levels, channels, rate and quality.

mod destination;
mod headroom;
mod leveller;
mod levels;
mod limiter;
mod loudness;
mod master;
mod output;
mod remix;
mod room_fill;
mod stem;

pub use destination::Destination;
pub use headroom::Headroom;
pub use leveller::Cue;
pub use levels::{Levels, Meter};
pub use loudness::{quietest, speech_power};
pub use master::Master;
pub use output::{Output, Sink, Written};
pub use remix::{Remix, Sides, StereoMeter, remix};
pub use stem::{Recorder, Stem};

use crate::audio::Quality;

/// What the flags ask for.
#[derive(Clone, Copy, Default)]
pub struct Delivery {
    /// In the unit of `measure`.
    pub loudness: Option<f64>,
    pub measure: Measure,
    /// The limiter's, in dBTP. With one, the whole take is denoised before any of it is written.
    pub ceiling: Option<f64>,
    /// `None` leaves it to the take: Level is on where several tracks are heard.
    pub levels_turns: Option<bool>,
    /// Hz.
    pub rate: Option<u32>,
    pub quality: Quality,
    pub is_mono: bool,
    pub destination: Option<Destination>,
}

/// What a loudness is of.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Measure {
    /// The speech and the music, in LUFS.
    #[default]
    Programme,
    /// The whole file, in LUFS.
    Whole,
    /// The whole file's RMS in dBFS, with no weighting and no gate.
    Rms,
}
