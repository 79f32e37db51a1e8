//! Renders one take: from its inputs, through the engine, to an output.

mod aligned;
pub mod demo;
mod job;
mod pass;
mod take;
mod writing;

pub use job::{Job, Options};
pub use take::{Route, Take};
