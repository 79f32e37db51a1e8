//! macOS counts sizes in points, and passes unused keys on by itself.

use nice_plug_egui::baseview::WindowContext;

pub fn scale() -> Option<f64> {
    None
}

pub enum Focus {}

impl Focus {
    pub fn of(_: &WindowContext) -> Option<Self> {
        None
    }

    pub fn is_ours(&self) -> bool {
        match *self {}
    }

    pub fn take(&mut self, _: bool) {
        match *self {}
    }

    pub fn give_back(&mut self, _: Option<egui::Key>) {
        match *self {}
    }
}
