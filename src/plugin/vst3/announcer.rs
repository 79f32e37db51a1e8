//! Tells a VST3 host that the latency has changed. VST3 allows that only on the host's main thread,
//! and a host may answer by reactivating the plugin on the spot.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread::{self, ThreadId};

use vst3::ComPtr;
use vst3::Steinberg::Vst::{IComponentHandler, IComponentHandlerTrait, RestartFlags_};

use crate::plugin::handles::Handles;
use crate::plugin::lock;
use crate::plugin::timing::{SharedGrid, Timing};

pub struct Announcer {
    pub handles: Handles,
    pub grid: SharedGrid,
    pub is_active: AtomicBool,
    main_thread: ThreadId,
    /// Never locked by the audio thread.
    handler: Mutex<Option<ComPtr<IComponentHandler>>>,
    /// The delay that the host was last told to read, in samples.
    announced: AtomicU32,
}

impl Announcer {
    /// Call on the host's main thread.
    pub fn new(handles: Handles) -> Self {
        Self {
            handles,
            grid: SharedGrid::default(),
            is_active: AtomicBool::new(false),
            main_thread: thread::current().id(),
            handler: Mutex::new(None),
            announced: AtomicU32::new(0),
        }
    }

    pub fn timing(&self) -> Timing {
        Timing::new(self.grid.get(), self.handles.params.settings())
    }

    pub fn set_handler(&self, handler: Option<ComPtr<IComponentHandler>>) {
        *lock(&self.handler) = handler;
    }

    /// Whether the host has yet to hear of the present delay.
    pub fn is_due(&self) -> bool {
        self.is_active.load(Relaxed) && self.timing().delay != self.announced.load(Relaxed)
    }

    /// Does nothing unless an announcement is due and this is the host's main thread.
    pub fn announce(&self) {
        if self.is_due() && thread::current().id() == self.main_thread {
            self.announced.store(self.timing().delay, Relaxed);
            let handler = lock(&self.handler).clone();
            if let Some(handler) = handler {
                unsafe { handler.restartComponent(RestartFlags_::kLatencyChanged) };
            }
        }
    }
}
