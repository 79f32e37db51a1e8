//! The plugin's window.

mod activity;
mod controls;
mod display;
mod levels;
mod presets;
mod spectrum;
#[cfg(test)]
mod tests;
mod theme;
mod view;
mod widgets;
mod window;

pub use window::StillvoiceEditor;
