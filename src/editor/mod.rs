//! The plugin's window.

mod activity;
mod app;
mod desktop;
mod display;
mod gestures;
mod host;
mod hum;
mod keyboard;
mod levels;
mod others;
mod presets;
mod spectrum;
#[cfg(test)]
mod tests;
mod theme;
mod thread_exit;
mod view;
mod widgets;
mod window;

pub use window::StillvoiceEditor;
