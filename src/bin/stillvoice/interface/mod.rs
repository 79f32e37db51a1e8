//! The flags and the messages.

mod args;
mod delivery_flags;
mod messages;
pub mod sound_flags;

#[cfg(target_os = "linux")]
pub use args::MicrophoneCommand;
pub use args::{Command, DenoiseArgs, SAME_FORMAT, parse};
pub use messages::Reporter;
