//! Files that are written whole or not at all.

pub mod interrupt;
mod paths;
mod staged;

pub use paths::{folder_of, is_standard_stream, named, resolved};
pub use staged::StagedFile;
