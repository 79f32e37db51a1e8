//! Errors, warnings and progress, all on standard error. Bars show on a terminal only.

use std::fmt::Arguments;
use std::io::{self, Write};
use std::path::Path;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish};

use crate::files::Progress;

/// Writes a line. Unlike `eprintln!`, this does not panic where standard error is full or closed.
pub fn say(line: Arguments) {
    writeln!(io::stderr(), "{line}").ok();
}

#[derive(Default)]
pub struct Reporter {
    bars: MultiProgress,
}

impl Reporter {
    pub fn error(&self, error: &anyhow::Error) {
        crate::files::interrupt::end_if_signalled();
        self.bars.suspend(|| say(format_args!("error: {error:#}")));
    }

    pub fn warn(&self, path: &Path, message: &str) {
        self.tell("warning", path, message);
    }

    pub fn note(&self, path: &Path, message: &str) {
        self.tell("note", path, message);
    }

    pub fn levels(&self, path: &Path, message: &str) {
        self.tell("levels", path, message);
    }

    pub fn verdict(&self, path: &Path, passes: bool, message: &str) {
        self.tell(if passes { "pass" } else { "FAIL" }, path, message);
    }

    fn tell(&self, kind: &str, path: &Path, message: &str) {
        self.bars.suspend(|| say(format_args!("{kind}: {}: {message}", path.display())));
    }

    /// A bar, which goes away when dropped.
    pub fn progress(&self, path: &Path) -> Progress {
        let bar = ProgressBar::no_length().with_message(path.display().to_string());
        Progress(self.bars.add(bar.with_finish(ProgressFinish::AndClear)))
    }
}
