//! Tests through the public interfaces: the library, the real CLAP and the command.
//! They make their own signals and files. One binary, because each would link the whole editor.

mod bleed;
mod cli_delivery;
mod cli_files;
mod cli_refusals;
mod controls;
mod curve;
mod dual_mono;
#[cfg(any(target_os = "linux", windows))]
mod editor_windows;
mod endurance;
mod engine;
mod host_features;
mod hum;
mod hum_seeks;
mod installed;
mod latency;
mod layout;
mod look_ahead;
mod plugin;
mod plugin_state;
mod profile;
mod random_host;
mod repair;
mod rooms;
mod saved_presets;
mod situations;
mod support;
mod tracks;
