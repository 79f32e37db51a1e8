// SAFETY, in all of this file: Win32 calls on windows of this thread, with pointers that outlive
// each call.

use std::cell::Cell;
use std::ptr::{null, null_mut};

use windows_sys::Win32::Foundation::{HWND, RECT};
use windows_sys::Win32::UI::HiDpi::GetDpiForSystem;
use windows_sys::Win32::UI::Input::KeyboardAndMouse::*;
use windows_sys::Win32::UI::WindowsAndMessaging::*;
use windows_sys::w;

use super::{KEYS, Key, Size};

/// `SS_NOTIFY`.
const TAKES_CLICKS: u32 = 0x100;

/// Only the user can change it.
pub fn desktop_scales() -> Vec<Option<f64>> {
    unsafe { SetProcessDPIAware() };
    vec![Some(f64::from(unsafe { GetDpiForSystem() }) / 96.0)]
}

pub fn set_desktop_scale(_: &Parent, scale: Option<f64>) {
    assert!(desktop_scales().contains(&scale));
}

pub struct Parent {
    window: HWND,
    /// Inside the window, and around the editor.
    dialog: HWND,
    left: i32,
    last_painted: Cell<HWND>,
}

impl Parent {
    pub fn new(left: i16) -> Self {
        let (left, none) = (left.into(), null_mut());
        let create = |class, style: u32, left, around| unsafe {
            let style = style | WS_VISIBLE | WS_CLIPCHILDREN;
            CreateWindowExW(0, class, null(), style, left, 0, 150, 150, around, none, none, null())
        };
        unsafe { SetProcessDPIAware() };
        let window = create(w!("Static"), WS_POPUP | TAKES_CLICKS, left, none);
        let dialog = create(w!("#32770"), WS_CHILD, 0, window);
        let parent = Self { window, dialog, left, last_painted: Cell::new(window) };
        assert!(!parent.dialog.is_null());
        parent.take_focus();
        parent
    }

    pub fn handle(&self) -> usize {
        self.dialog as usize
    }

    pub fn take_focus(&self) {
        unsafe {
            SetForegroundWindow(self.window);
            SetFocus(self.window);
        }
    }

    pub fn editor_has_focus(&self) -> bool {
        unsafe { GetFocus() == GetWindow(self.dialog, GW_CHILD) }
    }

    pub fn resize(&self, [width, height]: Size) {
        for (window, left) in [(self.window, self.left), (self.dialog, 0)] {
            unsafe { MoveWindow(window, left, 0, width as i32, height as i32, 1) };
        }
    }

    pub fn editor_size(&self) -> Option<Size> {
        let mut rect = RECT::default();
        let exists = unsafe { GetClientRect(GetWindow(self.dialog, GW_CHILD), &mut rect) } != 0;
        exists.then_some([rect.right as u32, rect.bottom as u32])
    }

    /// Only whether the editor has painted. Wine 8 draws any program's OpenGL child window off the
    /// screen, and leaves it there.
    pub fn shows(&self, _: Size, _: [u8; 3]) -> bool {
        self.last_painted.get() == unsafe { GetWindow(self.dialog, GW_CHILD) }
    }

    pub fn move_pointer(&self, [x, y]: Size) {
        unsafe {
            SetCursorPos(x as i32, y as i32);
            mouse_event(MOUSEEVENTF_MOVE, 0, 0, 0, 0);
        }
    }

    pub fn button(&self, is_down: bool) {
        let flags = if is_down { MOUSEEVENTF_LEFTDOWN } else { MOUSEEVENTF_LEFTUP };
        unsafe { mouse_event(flags, 0, 0, 0, 0) };
    }

    /// One notch, away from the user.
    pub fn wheel(&self) {
        unsafe { mouse_event(MOUSEEVENTF_WHEEL, 0, 0, WHEEL_DELTA as i32, 0) };
    }

    pub fn key(&self, key: Key, is_down: bool) {
        let flags = if is_down { 0 } else { KEYEVENTF_KEYUP }
            | if key == Key::Right { KEYEVENTF_EXTENDEDKEY } else { 0 };
        unsafe {
            let scan = MapVirtualKeyW(code(key).into(), MAPVK_VK_TO_VSC);
            keybd_event(code(key) as u8, scan as u8, flags, 0);
        }
    }

    /// Runs the windows of this thread, and returns the keys that have reached this one.
    pub fn pump(&self) -> Vec<Key> {
        let (mut message, mut keys) = (MSG::default(), Vec::new());
        // An editor that animates always has another frame to paint, and paints come last.
        while message.message != WM_PAINT
            && unsafe { PeekMessageW(&mut message, null_mut(), 0, 0, PM_REMOVE) } != 0
        {
            if (message.hwnd, message.message) == (self.window, WM_KEYDOWN) {
                keys.extend(KEYS.into_iter().find(|&key| usize::from(code(key)) == message.wParam));
            }
            if message.message == WM_PAINT && unsafe { GetParent(message.hwnd) } == self.dialog {
                self.last_painted.set(message.hwnd);
            }
            unsafe {
                TranslateMessage(&message);
                DispatchMessageW(&message);
            }
        }
        keys
    }
}

impl Drop for Parent {
    fn drop(&mut self) {
        unsafe { DestroyWindow(self.window) };
    }
}

fn code(key: Key) -> VIRTUAL_KEY {
    [VK_SPACE, VK_RIGHT, VK_RETURN, VK_CONTROL, VK_Q, VK_7][key as usize]
}

/// Runs what has been posted to this thread, as a host's main loop does.
pub fn dispatch_messages() {
    let mut message = MSG::default();
    while unsafe { PeekMessageW(&mut message, null_mut(), 0, 0, PM_REMOVE) } != 0 {
        unsafe { DispatchMessageW(&message) };
    }
}
