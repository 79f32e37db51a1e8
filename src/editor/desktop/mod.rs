//! What the framework does not tell or do: the desktop's scale before a window exists, and moving
//! the keyboard's focus between the editor and the host.

#[cfg_attr(target_os = "linux", path = "x11.rs")]
#[cfg_attr(windows, path = "win32.rs")]
#[cfg_attr(not(any(target_os = "linux", windows)), path = "other.rs")]
mod system;

pub use system::{Focus, scale};
