//! Stillvoice, a real-time voice denoiser. [`dsp`] is the engine, and the library's interface.
//!
//! With `default-features = false` the engine is all that is built. The feature `plugin` adds the
//! VST3 and CLAP entry points with their editor, and `cli` adds the `stillvoice` command.

#![warn(missing_docs)]

#[cfg(feature = "plugin")]
mod controls;
pub mod dsp;
#[cfg(feature = "plugin")]
mod editor;
#[cfg(feature = "plugin")]
mod plugin;
// For the command and the Python package. Not a stable interface.
#[cfg(feature = "saved-presets")]
#[doc(hidden)]
pub mod presets;

// For the standalone app and the tests, which are crates of their own. Not a stable interface.
#[cfg(feature = "plugin")]
#[doc(hidden)]
pub use plugin::Stillvoice;
