//! Files that are written whole or not at all, temporary ones, and passes over them.

pub mod interrupt;
mod paths;
mod progress;
mod spool;
mod staged;

#[cfg(target_os = "linux")]
pub use paths::folder_of;
pub use paths::{is_standard_stream, named, resolved};
pub use progress::{Progress, side_by_side};
pub use spool::Spool;
pub use staged::StagedFile;
