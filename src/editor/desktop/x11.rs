//! X11 sends a key to the window under the pointer if that lies inside the one with the focus,
//! and from there up to the first that listens. So the editor must also stop listening.

use std::error::Error;

use nice_plug_egui::baseview::{PlatformHandle, WindowContext};
use raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle};
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    AtomEnum, ChangeWindowAttributesAux, ConnectionExt, EventMask, InputFocus, KeyPressEvent,
    Window,
};
use x11rb::rust_connection::RustConnection;
use x11rb::xcb_ffi::XCBConnection;
use x11rb::{CURRENT_TIME, NONE};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// From `Xft.dpi`, as the framework reads it.
pub fn scale() -> Option<f64> {
    let (connection, _) = x11rb::connect(None).ok()?;
    let resources = x11rb::resource_manager::new_from_default(&connection).ok()?;
    Some(f64::from(resources.get_value::<u32>("Xft.dpi", "").ok()??) / 96.0)
}

pub struct Focus {
    connection: RustConnection,
    window: Window,
    /// The framework's own connection, what keeps that open, and what it listens for but keys.
    framework: XCBConnection,
    _owner: PlatformHandle,
    other_events: EventMask,
    /// The last key's press, and its release if that has come.
    last_key: Vec<KeyPressEvent>,
}

fn keys() -> EventMask {
    EventMask::KEY_PRESS | EventMask::KEY_RELEASE
}

impl Focus {
    pub fn of(window: &WindowContext) -> Option<Self> {
        let RawWindowHandle::Xlib(handle) = window.window_handle().ok()?.as_raw() else {
            return None;
        };
        let ((connection, _), id) = (x11rb::connect(None).ok()?, handle.window as Window);
        let events = connection.get_window_attributes(id).ok()?.reply().ok()?.all_event_masks;
        let owner = window.platform_handle();
        let RawDisplayHandle::Xcb(display) = owner.display_handle().ok()?.as_raw() else {
            return None;
        };
        // SAFETY: `owner` outlives it. Only the connection that listens can stop listening, and
        // the framework offers its own only as a pointer.
        let framework =
            unsafe { XCBConnection::from_raw_xcb_connection(display.connection?.as_ptr(), false) };
        let focus = Self {
            connection,
            window: id,
            framework: framework.ok()?,
            _owner: owner,
            other_events: events.remove(keys()),
            last_key: Vec::new(),
        };
        focus.listen(false).ok()?;
        Some(focus)
    }

    pub fn is_ours(&self) -> bool {
        let reply = self.connection.get_input_focus().ok().and_then(|asked| asked.reply().ok());
        reply.is_some_and(|reply| reply.focus == self.window)
    }

    pub fn take(&mut self, is_new: bool) {
        self.hear_keys();
        if is_new {
            // It fails only for a window that is closing.
            self.listen(true).and_then(|()| self.move_to(self.window)).ok();
        }
    }

    /// The host gets the key that was not used, too.
    pub fn give_back(&mut self, unused: Option<egui::Key>) {
        self.try_to_give_back(unused.is_some()).ok();
    }

    fn try_to_give_back(&mut self, has_unused_key: bool) -> Result<()> {
        self.listen(false)?;
        self.hear_keys();
        let (host, heard) = (self.top_level()?, std::mem::take(&mut self.last_key));
        if host == self.window || !self.is_ours() {
            return Ok(());
        }
        self.move_to(host)?;
        for key in heard.into_iter().filter(|_| has_unused_key) {
            let key = KeyPressEvent { event: host, child: NONE, ..key };
            self.connection.send_event(false, host, keys(), key)?.check()?;
        }
        Ok(())
    }

    fn move_to(&self, window: Window) -> Result<()> {
        Ok(self.connection.set_input_focus(InputFocus::PARENT, window, CURRENT_TIME)?.check()?)
    }

    /// Our own connection hears the keys too, so that one can be passed on as it came.
    fn listen(&self, for_keys: bool) -> Result<()> {
        let keys = if for_keys { keys() } else { EventMask::NO_EVENT };
        let own = ChangeWindowAttributesAux::new().event_mask(keys);
        self.connection.change_window_attributes(self.window, &own)?.check()?;
        let theirs = ChangeWindowAttributesAux::new().event_mask(self.other_events | keys);
        Ok(self.framework.change_window_attributes(self.window, &theirs)?.check()?)
    }

    fn hear_keys(&mut self) {
        while let Ok(Some(event)) = self.connection.poll_for_event() {
            match event {
                Event::KeyPress(key) => self.last_key = vec![key],
                Event::KeyRelease(key) => self.last_key.push(key),
                _ => {}
            }
        }
    }

    /// The window around ours that the window manager knows, or else the outermost.
    fn top_level(&self) -> Result<Window> {
        let (connection, mut window) = (&self.connection, self.window);
        let state = connection.intern_atom(false, b"WM_STATE")?.reply()?.atom;
        loop {
            let tree = connection.query_tree(window)?.reply()?;
            let found = connection.get_property(false, window, state, AtomEnum::ANY, 0, 0)?;
            if found.reply()?.type_ != NONE || tree.parent == tree.root {
                return Ok(window);
            }
            window = tree.parent;
        }
    }
}
