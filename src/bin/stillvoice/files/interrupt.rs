//! Ctrl-C, `kill` and a closed terminal leave no temporary file behind.

use std::ffi::c_int;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;
use std::{fs, io, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use tempfile::NamedTempFile;

const SIGNALS: &[c_int] = &[
    SIGINT,
    SIGTERM,
    #[cfg(unix)]
    signal_hook::consts::SIGHUP,
];
/// Windows has no way to wait for a signal, so a thread looks for one this often.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// The signal that has come, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

fn temporary_files() -> MutexGuard<'static, Vec<PathBuf>> {
    static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Call before a result or an error is given. The same signal may have ended ffmpeg or the pipe's
/// writer, and so cut the input short.
pub fn end_if_signalled() {
    let signal = RECEIVED.load(Ordering::SeqCst);
    if signal != 0 {
        // The lock is held to the end, so that no other thread makes a new file.
        let paths = temporary_files();
        paths.iter().for_each(|path| drop(fs::remove_file(path)));
        // A shell leaves its loop only if the command dies of the signal.
        signal_hook::low_level::emulate_default_handler(signal as c_int).ok();
    }
}

/// A signal that is ignored, as under `nohup` or in a script's background job, stays ignored.
fn watch_signals() {
    for &signal in SIGNALS {
        // SAFETY: this installs no handler. The crate cannot say whether a signal is ignored.
        if unsafe { libc::signal(signal, libc::SIG_IGN) } != libc::SIG_IGN {
            signal_hook::flag::register_usize(signal, RECEIVED.clone(), signal as usize).ok();
        }
    }
    thread::spawn(|| {
        loop {
            thread::sleep(POLL_INTERVAL);
            end_if_signalled();
        }
    });
}

/// Makes a temporary file that a signal removes too.
pub fn guarded(make: impl FnOnce() -> io::Result<NamedTempFile>) -> io::Result<NamedTempFile> {
    static WATCH: Once = Once::new();
    WATCH.call_once(watch_signals);
    let mut paths = temporary_files();
    paths.retain(|path| path.exists());
    make().inspect(|file| paths.push(file.path().to_owned()))
}
