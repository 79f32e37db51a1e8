//! The plugin's window.

mod app;
mod desktop;
mod display;
mod floor;
mod gestures;
mod history;
mod host;
mod keyboard;
mod panels;
mod spectrogram;
#[cfg(test)]
mod tests;
mod theme;
mod thread_exit;
mod view;
mod widgets;
mod window;

pub use window::StillvoiceEditor;
