//! Stillvoice, a real-time voice denoiser.
//!
//! - [`dsp`] is the engine, and the library's interface.
//! - `plugin` wraps it as VST3 and CLAP: parameters, saved state, the audio callback.
//! - `editor` is the plugin's window. It reads meters and sets parameters.

#![warn(missing_docs)]

pub mod dsp;
mod editor;
mod plugin;

// For the standalone app and the tests, which are crates of their own. Not a stable interface.
#[doc(hidden)]
pub use plugin::Stillvoice;

#[allow(missing_docs, reason = "the entry points are for hosts")]
mod exports {
    use nice_plug::prelude::*;

    nice_export_clap!(crate::Stillvoice);
    nice_export_vst3!(crate::Stillvoice);
}
