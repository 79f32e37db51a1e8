//! Files that are written whole or not at all, temporary ones, and passes over them.

pub mod interrupt;
mod paths;
mod progress;
mod spool;
mod staged;

pub use paths::{folder_of, is_standard_stream, named, resolved};
pub use progress::{Progress, side_by_side};
pub use spool::Spool;
pub use staged::StagedFile;
