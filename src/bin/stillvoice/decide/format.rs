//! The output's rate, channels and quality.

use crate::audio::{Container, Encoding, Format, Target};
use crate::delivery::Delivery;

/// Several inputs are a mix, which loses nothing of the best of them.
pub fn target(delivery: &Delivery, container: Container, inputs: &[&Format]) -> Target {
    let mut format = inputs[0].clone();
    if inputs.len() > 1 {
        let rate = inputs.iter().map(|input| input.rate).fold(0, u32::max);
        let is_stereo = inputs.iter().any(|input| input.channels == 2);
        format = Format::new(rate, 1 + usize::from(is_stereo), Encoding::Integer(24));
    }
    let Delivery { destination, is_mono, mut quality, .. } = *delivery;
    let rate = delivery.rate.or(destination.map(|it| it.rate(format.rate))).unwrap_or(format.rate);
    let channels = destination.map_or(format.channels, |it| it.channels(format.channels));
    let channels = if is_mono { 1 } else { channels };
    if let Some(destination) = destination.filter(|_| quality.bits.is_none()) {
        quality.bit_rate = quality.bit_rate.or(destination.bit_rate(channels, container));
        format.encoding = Encoding::Integer(if format.encoding.bytes() <= 2 { 16 } else { 24 });
    }
    if is_mono || channels != format.channels {
        (format.channels, format.channel_mask, format.is_ambisonic) = (channels, 0, false);
    }
    let seconds = format.frames.map(|frames| format.seconds_of(frames));
    format.rate = rate;
    format.frames = seconds.map(|seconds| format.frames_in(seconds));
    Target { container, format, quality }
}
