//! The host's window methods, shared between the framework's window and our own handle.

use std::cell::RefCell;
use std::error::Error;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use nice_plug::editor::dpi::Size;
use nice_plug::editor::{HostCallbacks, HostMainThreadCaller, HostMethods};

use super::gestures::lock;

pub struct SharedHost {
    pub callbacks: Callbacks,
    pub main_thread: MainThread,
}

#[derive(Clone)]
pub struct Callbacks(Rc<RefCell<Box<dyn HostCallbacks>>>);

#[derive(Clone)]
pub struct MainThread(Arc<Mutex<Box<dyn HostMainThreadCaller>>>);

impl SharedHost {
    pub fn new(host: HostMethods) -> Self {
        Self {
            callbacks: Callbacks(Rc::new(RefCell::new(host.callbacks))),
            main_thread: MainThread(Arc::new(Mutex::new(host.main_thread_caller))),
        }
    }

    pub fn methods(&self) -> HostMethods {
        HostMethods {
            callbacks: Box::new(self.callbacks.clone()),
            main_thread_caller: Box::new(self.main_thread.clone()),
        }
    }
}

impl HostCallbacks for Callbacks {
    fn request_resize(&mut self, size: Size, scale: f64) -> Result<(), Box<dyn Error>> {
        self.0.try_borrow_mut()?.request_resize(size, scale)
    }

    fn destroyed(&mut self) {
        if let Ok(mut host) = self.0.try_borrow_mut() {
            host.destroyed();
        }
    }
}

impl HostMainThreadCaller for MainThread {
    fn call_main_thread(&mut self) {
        lock(&self.0).call_main_thread();
    }
}
