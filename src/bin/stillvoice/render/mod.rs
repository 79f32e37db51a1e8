//! Renders one take: from its inputs, through the engine, to an output.

mod aligned;
pub mod demo;
mod job;
mod others;
mod pass;
mod take;
mod writing;

pub use job::Job;
pub use pass::Sound;
pub use take::Take;
