//! Notices a change of latency that came with a block of audio, and has it announced on the host's
//! main thread. It polls, because waking another thread would take a lock on the audio thread.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use vst3::Steinberg::Linux::{IRunLoop, IRunLoopTrait, ITimerHandler, ITimerHandlerTrait};
use vst3::Steinberg::kResultOk;
use vst3::{Class, ComPtr, ComWrapper};

use super::announcer::Announcer;

const INTERVAL: Duration = Duration::from_millis(50);
/// The longest that closing waits for a task that is under way, in milliseconds.
const MOST_CLOSING_WAIT: u32 = 100;

/// One announcement, for the framework to run. The watcher keeps a second reference to tell when
/// it has been run.
#[expect(clippy::redundant_allocation, reason = "the outer count is of tasks alone")]
pub struct Task(Arc<Arc<Announcer>>);

impl Task {
    pub fn run(self) {
        self.0.announce();
    }
}

struct Timer(Arc<Announcer>);

impl Class for Timer {
    type Interfaces = (ITimerHandler,);
}

impl ITimerHandlerTrait for Timer {
    unsafe fn onTimer(&self) {
        self.0.announce();
    }
}

pub enum Watcher {
    /// Linux has no main loop but the one that a host offers.
    Timer(ComPtr<IRunLoop>, ComPtr<ITimerHandler>),
    /// Goes through the framework, which reaches the main thread on Windows and macOS, and on Linux
    /// while the editor is open. Dropping the sender ends the thread.
    Thread(Option<(Sender<()>, JoinHandle<()>)>),
}

impl Watcher {
    pub fn start(announcer: &Arc<Announcer>, run_loop: Option<ComPtr<IRunLoop>>) -> Self {
        run_loop.and_then(|run_loop| Self::timer(announcer, run_loop)).unwrap_or_else(|| {
            let ((stop, stopped), announcer) = (mpsc::channel(), Arc::new(announcer.clone()));
            let watch = move || {
                let is_under_way = || Arc::strong_count(&announcer) > 1;
                while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    if announcer.is_due() && !is_under_way() {
                        announcer.handles.executor.execute_gui(Task(announcer.clone()));
                    }
                }
                // The framework's background thread, which all instances share, ends for good on a
                // task of one that is gone.
                for _ in (0..MOST_CLOSING_WAIT).take_while(|_| is_under_way()) {
                    thread::sleep(Duration::from_millis(1));
                }
            };
            Self::Thread(thread::Builder::new().spawn(watch).ok().map(|thread| (stop, thread)))
        })
    }

    fn timer(announcer: &Arc<Announcer>, run_loop: ComPtr<IRunLoop>) -> Option<Self> {
        let timer = ComWrapper::new(Timer(announcer.clone())).to_com_ptr::<ITimerHandler>()?;
        let result = unsafe { run_loop.registerTimer(timer.as_ptr(), INTERVAL.as_millis() as u64) };
        (result == kResultOk).then(|| Self::Timer(run_loop, timer))
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        match self {
            Self::Timer(run_loop, timer) => _ = unsafe { run_loop.unregisterTimer(timer.as_ptr()) },
            Self::Thread(running) => {
                if let Some((stop, thread)) = running.take() {
                    drop(stop);
                    thread.join().ok();
                }
            }
        }
    }
}
