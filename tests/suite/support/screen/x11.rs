use x11rb::CURRENT_TIME;
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::*;
use x11rb::protocol::xtest::ConnectionExt as _;
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;

use super::{KEYS, Key, Size};

/// `None` is a desktop that does not say.
pub fn desktop_scales() -> Vec<Option<f64>> {
    vec![None, Some(1.0), Some(1.25), Some(1.5), Some(2.0)]
}

pub fn set_desktop_scale(parent: &Parent, scale: Option<f64>) {
    let text = scale.map_or("Other: 1\n".into(), |scale| format!("Xft.dpi: {}\n", 96.0 * scale));
    let (name, kind) = (AtomEnum::RESOURCE_MANAGER, AtomEnum::STRING);
    let x = &parent.connection;
    x.change_property8(PropMode::REPLACE, parent.root, name, kind, text.as_bytes()).unwrap();
    x.sync().unwrap();
}

/// As in a DAW, the editor's parent lies inside the window that takes the keys.
pub struct Parent {
    connection: RustConnection,
    root: Window,
    top: Window,
    id: Window,
}

impl Parent {
    pub fn new(left: i16) -> Self {
        let (connection, screen) = x11rb::connect(None).unwrap();
        let root = connection.setup().roots[screen].root;
        let make = |parent, left, events| {
            let id = connection.generate_id().unwrap();
            // With no background, a closed editor's picture would stay and pass for the next one's.
            let extra = CreateWindowAux::new().event_mask(events).background_pixel(0);
            let class = WindowClass::INPUT_OUTPUT;
            connection
                .create_window(0, id, parent, left, 0, 150, 150, 0, class, 0, &extra)
                .unwrap();
            connection.map_window(id).unwrap().check().unwrap();
            id
        };
        let top = make(root, left, EventMask::KEY_PRESS);
        let id = make(top, 0, EventMask::NO_EVENT);
        let parent = Self { connection, root, top, id };
        parent.take_focus();
        parent
    }

    pub fn handle(&self) -> usize {
        self.id as usize
    }

    pub fn take_focus(&self) {
        self.connection.set_input_focus(InputFocus::PARENT, self.top, CURRENT_TIME).unwrap();
        self.connection.sync().unwrap();
    }

    pub fn editor_has_focus(&self) -> bool {
        Some(self.connection.get_input_focus().unwrap().reply().unwrap().focus) == self.editor()
    }

    pub fn resize(&self, [width, height]: Size) {
        for window in [self.top, self.id] {
            let size = ConfigureWindowAux::new().width(width).height(height);
            self.connection.configure_window(window, &size).unwrap().check().unwrap();
        }
    }

    fn editor(&self) -> Option<Window> {
        self.connection.query_tree(self.id).unwrap().reply().unwrap().children.pop()
    }

    pub fn editor_size(&self) -> Option<Size> {
        let size = self.connection.get_geometry(self.editor()?).unwrap().reply().ok()?;
        Some([size.width.into(), size.height.into()])
    }

    pub fn shows(&self, at: Size, colour: [u8; 3]) -> bool {
        self.colour(at) == colour
    }

    /// Red, green and blue. Outside the window it is black.
    pub fn colour(&self, [x, y]: Size) -> [u8; 3] {
        let (x, y) = (x as i16, y as i16);
        let image = self.connection.get_image(ImageFormat::Z_PIXMAP, self.id, x, y, 1, 1, !0);
        image.unwrap().reply().map_or([0; 3], |image| [2, 1, 0].map(|byte| image.data[byte]))
    }

    fn fake(&self, kind: u8, detail: u8, [x, y]: Size) {
        self.connection
            .xtest_fake_input(kind, detail, 0, self.root, x as i16, y as i16, 0)
            .unwrap();
        self.connection.sync().unwrap();
    }

    pub fn move_pointer(&self, to: Size) {
        self.fake(MOTION_NOTIFY_EVENT, 0, to);
    }

    pub fn button(&self, is_down: bool) {
        self.fake(if is_down { BUTTON_PRESS_EVENT } else { BUTTON_RELEASE_EVENT }, 1, [0; 2]);
    }

    /// One notch, away from the user.
    pub fn wheel(&self) {
        [BUTTON_PRESS_EVENT, BUTTON_RELEASE_EVENT]
            .into_iter()
            .for_each(|kind| self.fake(kind, 4, [0; 2]));
    }

    pub fn key(&self, key: Key, is_down: bool) {
        self.fake(if is_down { KEY_PRESS_EVENT } else { KEY_RELEASE_EVENT }, code(key), [0; 2]);
    }

    /// Runs the window, and returns the keys that have reached it.
    pub fn pump(&self) -> Vec<Key> {
        let events = std::iter::from_fn(|| self.connection.poll_for_event().unwrap());
        let pressed = |event| match event {
            Event::KeyPress(press) => KEYS.into_iter().find(|&key| code(key) == press.detail),
            _ => None,
        };
        events.filter_map(pressed).collect()
    }
}

/// On a PC keyboard.
fn code(key: Key) -> u8 {
    [65, 114, 36, 37, 24, 16][key as usize]
}
