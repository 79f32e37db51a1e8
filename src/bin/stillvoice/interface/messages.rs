//! Errors, warnings and progress, all on standard error. Bars show on a terminal only.

use std::fmt::Arguments;
use std::io::{self, Write};
use std::path::Path;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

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

    fn tell(&self, kind: &str, path: &Path, message: &str) {
        self.bars.suspend(|| say(format_args!("{kind}: {}: {message}", path.display())));
    }

    /// A spinner if the length is unknown. It goes away when dropped.
    pub fn bar(&self, path: &Path, length: Option<u64>) -> ProgressBar {
        let template = if length.is_some() {
            "{bar:30} {percent:>3}% {eta:>4} {wide_msg}"
        } else {
            "{spinner} {wide_msg}"
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = length.map_or_else(ProgressBar::no_length, ProgressBar::new);
        self.bars.add(
            bar.with_style(style)
                .with_message(path.display().to_string())
                .with_finish(ProgressFinish::AndClear),
        )
    }
}
