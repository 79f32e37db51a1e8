//! Passes over files: runs them side by side, and shows how far each has come.

use std::thread;

use anyhow::{Result, anyhow};
use indicatif::{ProgressBar, ProgressStyle};

pub struct Progress(pub ProgressBar);

impl Progress {
    /// Starts again from nothing. A pass of unknown length gets a spinner.
    pub fn start(&self, pass: &'static str, length: Option<u64>) {
        let shape = if length.is_some() { "{bar:30} {percent:>3}% {eta:>4}" } else { "{spinner}" };
        let style = ProgressStyle::with_template(&format!("{shape} {{prefix}} {{wide_msg}}"));
        self.0.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        self.0.set_prefix(pass);
        self.0.set_length(length.unwrap_or(u64::MAX));
        self.0.reset();
    }

    pub fn advance(&self, count: usize) {
        self.0.inc(count as u64);
    }
}

/// A thread for each, so that three files on two cores leave neither idle.
pub fn side_by_side<T: Send, U: Send>(
    files: impl IntoIterator<Item = T>,
    pass: impl Fn(T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    thread::scope(|scope| {
        let threads = Vec::from_iter(files.into_iter().map(|file| scope.spawn(|| pass(file))));
        threads.into_iter().map(|it| it.join().map_err(|_| anyhow!("a thread failed"))?).collect()
    })
}
