//! Tells a VST3 host that the latency has changed, and never from inside `process`: a host may
//! answer by reactivating the plugin on the spot.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use vst3::ComPtr;
use vst3::Steinberg::Vst::{IComponentHandler, IComponentHandlerTrait, RestartFlags_};

use crate::plugin::handles::Handles;
use crate::plugin::timing::{SharedGrid, Timing};

/// The longest that closing waits for an announcement that is under way, in milliseconds.
const MOST_CLOSING_WAIT: u32 = 100;

pub struct Announcer {
    pub handles: Handles,
    pub grid: SharedGrid,
    pub is_active: AtomicBool,
    /// Never locked by the audio thread.
    handler: Mutex<Option<ComPtr<IComponentHandler>>>,
    /// The delay that the host was last told to read, in samples.
    announced: AtomicU32,
    is_under_way: AtomicBool,
}

/// The framework runs a task for the main thread at once if `process` is on that thread. So an
/// announcement goes there by way of the background thread.
pub enum Task {
    Relay(Arc<Announcer>),
    Announce(Arc<Announcer>),
}

impl Task {
    pub fn run(self) {
        match self {
            Self::Relay(announcer) => {
                announcer.handles.executor.execute_gui(Self::Announce(announcer.clone()));
            }
            Self::Announce(announcer) => {
                announcer.announce();
                announcer.is_under_way.store(false, Relaxed);
                // It may have changed again meanwhile.
                announcer.announce_later();
            }
        }
    }
}

impl Announcer {
    pub fn new(handles: Handles) -> Self {
        Self {
            handles,
            grid: SharedGrid::default(),
            is_active: AtomicBool::new(false),
            handler: Mutex::new(None),
            announced: AtomicU32::new(0),
            is_under_way: AtomicBool::new(false),
        }
    }

    pub fn timing(&self) -> Timing {
        Timing::new(self.grid.get(), self.handles.params.settings())
    }

    pub fn set_handler(&self, handler: Option<ComPtr<IComponentHandler>>) {
        *self.handler.lock().unwrap_or_else(PoisonError::into_inner) = handler;
    }

    /// Call on the host's main thread. It does nothing if the delay has not changed.
    pub fn announce(&self) {
        let delay = self.timing().delay;
        if self.is_active.load(Relaxed) && self.announced.swap(delay, Relaxed) != delay {
            let handler = self.handler.lock().unwrap_or_else(PoisonError::into_inner).clone();
            if let Some(handler) = handler {
                unsafe { handler.restartComponent(RestartFlags_::kLatencyChanged) };
            }
        }
    }

    /// The same for the audio thread.
    pub fn announce_later(self: &Arc<Self>) {
        if self.is_active.load(Relaxed)
            && self.timing().delay != self.announced.load(Relaxed)
            && !self.is_under_way.swap(true, Relaxed)
        {
            self.handles.executor.execute_background(Task::Relay(self.clone()));
        }
    }

    /// The framework's background thread, which all instances share, ends for good on a task of
    /// one that is gone.
    pub fn close(&self) {
        self.is_active.store(false, Relaxed);
        self.set_handler(None);
        for _ in (0..MOST_CLOSING_WAIT).take_while(|_| self.is_under_way.load(Relaxed)) {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
