//! What makes a finished file of the engine's output: its levels, channels, rate and quality.

mod destination;
mod headroom;
mod leveller;
mod levels;
mod limiter;
mod loudness;
mod master;
mod output;
mod own_speech;
mod remix;
mod room_fill;
mod stem;
mod turns;
mod voicing;

pub use destination::Destination;
pub use headroom::Headroom;
pub use levels::{Levels, Meter, amplitude, sum_of_squares};
pub use loudness::{mean, near};
pub use master::Master;
pub use output::{Output, Sink, Written};
pub use own_speech::OwnSpeech;
pub use remix::{Remix, remix};
pub use stem::{Recorder, Stem};

use crate::audio::{Container, Encoding, Format, Quality, Target};

/// What the flags ask for.
#[derive(Clone, Copy, Default)]
pub struct Delivery {
    pub loudness: Option<(f64, Measure)>,
    /// The limiter's, in dBTP. With one, the whole take is denoised before any of it is written.
    pub ceiling: Option<f64>,
    pub levels_turns: bool,
    /// Hz.
    pub rate: Option<u32>,
    pub quality: Quality,
    pub is_mono: bool,
    pub destination: Option<Destination>,
}

/// What a loudness is of.
#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    /// The speech and the music, in LUFS.
    Programme,
    /// The whole file, in LUFS.
    Whole,
    /// The whole file's RMS in dBFS, with no weighting and no gate.
    Rms,
}

impl Delivery {
    /// The output for these inputs. Several are a mix, which loses nothing of the best of them.
    pub fn target(&self, container: Container, inputs: &[&Format]) -> Target {
        let mut format = inputs[0].clone();
        if inputs.len() > 1 {
            let rate = inputs.iter().map(|input| input.rate).fold(0, u32::max);
            let is_stereo = inputs.iter().any(|input| input.channels == 2);
            format = Format::new(rate, 1 + usize::from(is_stereo), Encoding::Integer(24));
        }
        let (mut rate, mut channels, mut quality) = (format.rate, format.channels, self.quality);
        if let Some(destination) = self.destination {
            (rate, channels) = (destination.rate(rate), destination.channels(channels, container));
        }
        (rate, channels) = (self.rate.unwrap_or(rate), if self.is_mono { 1 } else { channels });
        if let Some(destination) = self.destination.filter(|_| quality.bits.is_none()) {
            quality.bit_rate = quality.bit_rate.or(destination.bit_rate(channels, container));
        }
        if self.is_mono || channels != format.channels {
            (format.channels, format.channel_mask, format.is_ambisonic) = (channels, 0, false);
        }
        let seconds = format.frames.map(|frames| format.seconds_of(frames));
        format.rate = rate;
        format.frames = seconds.map(|seconds| format.frames_in(seconds));
        Target { container, format, quality }
    }
}
