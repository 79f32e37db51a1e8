//! On X11 the window has a thread of its own, which the framework stops but does not wait for.
//! A host that then unloads the plugin, or exits, would pull the code from under it.

use std::cell::Cell;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

/// A stuck graphics driver must not hang the host.
const TIMEOUT: Duration = Duration::from_secs(3);

pub struct ExitSignal(Sender<()>);

/// Dropping it waits until the other half has been dropped.
pub struct ExitWait(Receiver<()>);

pub fn pair() -> (ExitSignal, ExitWait) {
    let (sender, receiver) = channel();
    (ExitSignal(sender), ExitWait(receiver))
}

impl ExitSignal {
    /// Call on the window's thread.
    pub fn with_this_thread(self) {
        thread_local!(static LAST: Cell<Option<Sender<()>>> = const { Cell::new(None) });
        if cfg!(target_os = "linux") {
            LAST.set(Some(self.0));
        }
    }
}

impl Drop for ExitWait {
    fn drop(&mut self) {
        if cfg!(target_os = "linux") {
            self.0.recv_timeout(TIMEOUT).ok();
        }
    }
}

#[cfg(test)]
#[cfg(target_os = "linux")]
mod tests {
    use std::sync::Arc;

    #[test]
    fn the_wait_ends_after_the_threads_work() {
        let ((exit_signal, exit_wait), work) = (super::pair(), Arc::new(()));
        let held = work.clone();
        std::thread::spawn(move || {
            exit_signal.with_this_thread();
            std::thread::sleep(std::time::Duration::from_millis(50));
            drop(held);
        });
        drop(exit_wait);
        assert_eq!(Arc::strong_count(&work), 1);
    }
}
