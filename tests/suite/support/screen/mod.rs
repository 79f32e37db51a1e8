//! A host's window on the real screen, with the pointer and the keyboard of a user.

#[cfg_attr(target_os = "linux", path = "x11.rs")]
#[cfg_attr(windows, path = "win32.rs")]
mod system;

use std::sync::{Mutex, MutexGuard, PoisonError};

#[cfg(windows)]
pub use system::dispatch_messages;
pub use system::{Parent, desktop_scales, set_desktop_scale};

pub type Size = [u32; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    Space,
    Right,
    Enter,
    Control,
    Q,
    Seven,
}

pub const KEYS: [Key; 6] = [Key::Space, Key::Right, Key::Enter, Key::Control, Key::Q, Key::Seven];

/// There is one pointer and one scale, so tests run one at a time.
pub fn take_screen() -> MutexGuard<'static, ()> {
    static SCREEN: Mutex<()> = Mutex::new(());
    SCREEN.lock().unwrap_or_else(PoisonError::into_inner)
}
