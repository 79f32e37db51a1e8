//! What is heard of a take before it is denoised.

mod preview;
mod room_tone;

pub use preview::Preview;
pub use room_tone::RoomTone;
