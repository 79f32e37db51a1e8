//! Windows sends keys to the window that has the focus, and to no other.

// SAFETY, in all of this file: these calls take window handles and plain numbers, and only fail
// for a handle whose window has gone.

use egui::Key;
use nice_plug_egui::baseview::WindowContext;
use raw_window_handle::{HasWindowHandle, RawWindowHandle};
use windows_sys::Win32::Foundation::HWND;
use windows_sys::Win32::UI::HiDpi::GetDpiForSystem;
use windows_sys::Win32::UI::Input::KeyboardAndMouse::*;
use windows_sys::Win32::UI::WindowsAndMessaging::{GetParent, PostMessageW, WM_KEYDOWN};

/// The main monitor's.
pub fn scale() -> Option<f64> {
    Some(f64::from(unsafe { GetDpiForSystem() }) / 96.0)
}

pub struct Focus {
    window: isize,
}

fn virtual_key(key: Key) -> Option<VIRTUAL_KEY> {
    Some(match (key, key.symbol_or_name().as_bytes()) {
        (Key::Space, _) => VK_SPACE,
        (Key::ArrowUp, _) => VK_UP,
        (Key::ArrowDown, _) => VK_DOWN,
        (Key::Home, _) => VK_HOME,
        (Key::End, _) => VK_END,
        (Key::PageUp, _) => VK_PRIOR,
        (Key::PageDown, _) => VK_NEXT,
        (Key::Insert, _) => VK_INSERT,
        (Key::Delete, _) => VK_DELETE,
        (Key::Backspace, _) => VK_BACK,
        (Key::Minus, _) => VK_OEM_MINUS,
        (_, &[letter]) if letter.is_ascii_alphanumeric() => letter.into(),
        (_, &[symbol]) => u16::try_from(unsafe { VkKeyScanW(symbol.into()) }).ok()? & 0xff,
        _ => VK_F1 - 1 + key.name().strip_prefix('F')?.parse::<u16>().ok()?,
    })
}

impl Focus {
    pub fn of(window: &WindowContext) -> Option<Self> {
        let RawWindowHandle::Win32(handle) = window.window_handle().ok()?.as_raw() else {
            return None;
        };
        Some(Self { window: handle.hwnd.get() })
    }

    pub fn is_ours(&self) -> bool {
        unsafe { GetFocus() == self.window as HWND }
    }

    pub fn take(&mut self, is_new: bool) {
        if is_new {
            unsafe { SetFocus(self.window as HWND) };
        }
    }

    /// The host gets the key that was not used, too.
    pub fn give_back(&mut self, unused: Option<Key>) {
        let mut host = self.window as HWND;
        // A dialog hands the focus straight back to its child, so the window around it is tried.
        while self.is_ours() {
            let around = unsafe { GetParent(host) };
            if around.is_null() {
                break;
            }
            host = around;
            unsafe { SetFocus(host) };
        }
        if let Some(key) = unused.filter(|_| host != self.window as HWND).and_then(virtual_key) {
            // One press, with its scan code.
            let details = 1 | unsafe { MapVirtualKeyW(key.into(), MAPVK_VK_TO_VSC) } << 16;
            unsafe { PostMessageW(host, WM_KEYDOWN, key.into(), details as isize) };
        }
    }
}
