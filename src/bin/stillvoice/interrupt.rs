//! Ctrl-C leaves no temporary file behind.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::{fs, io};

use signal_hook::consts::SIGINT;
use tempfile::NamedTempFile;

fn temporary_files() -> MutexGuard<'static, Vec<PathBuf>> {
    static PATHS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    PATHS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn clean_up_and_end() {
    // The lock is held to the end, so that no other thread makes a new file.
    let paths = temporary_files();
    paths.iter().for_each(|path| drop(fs::remove_file(path)));
    // A shell leaves its loop only if the command dies of the signal.
    signal_hook::low_level::emulate_default_handler(SIGINT).ok();
}

/// Makes a temporary file that Ctrl-C removes too.
pub fn guarded(make: impl FnOnce() -> io::Result<NamedTempFile>) -> io::Result<NamedTempFile> {
    static HANDLER: Once = Once::new();
    // This fails where the signal is ignored, as in a script's background job, and rightly so.
    HANDLER.call_once(|| drop(ctrlc::try_set_handler(clean_up_and_end)));
    let mut paths = temporary_files();
    paths.retain(|path| path.exists());
    make().inspect(|file| paths.push(file.path().to_owned()))
}
