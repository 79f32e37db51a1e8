//! What the plugin and its editor share: parameters, meters and the noise profile's hand-over.

pub mod column;
pub mod meters;
pub mod params;
pub mod profile_store;
mod profile_switch;
