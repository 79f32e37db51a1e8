//! Passes over files: runs them side by side, and shows how far each has come.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::thread;

use anyhow::{Context, Result};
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

/// The results in order. Two threads a core leave none idle, also with three files on two cores.
pub fn side_by_side<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    pass: impl Fn(T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    let items = Vec::from_iter(items.into_iter().enumerate());
    let (count, left) = (items.len().min(2 * rayon::current_num_threads()), Mutex::new(items));
    let next = || left.lock().ok()?.pop();
    let work = || Vec::from_iter(std::iter::from_fn(next).map(|(at, item)| (at, pass(item))));
    let done = thread::scope(|scope| {
        let threads = Vec::from_iter((0..count).map(|_| scope.spawn(work)));
        threads.into_iter().map(|it| it.join().ok()).collect::<Option<Vec<_>>>()
    });
    BTreeMap::from_iter(done.context("a thread failed")?.into_iter().flatten())
        .into_values()
        .collect()
}
