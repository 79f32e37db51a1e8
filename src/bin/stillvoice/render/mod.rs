//! Renders one take: from its input, through the engine, to its output.

mod aligned;
pub mod demo;
mod job;
mod others;
mod pass;

pub use job::Job;
pub use pass::Sound;
