//! Starts and stops the process that runs the filter-chain.

use std::fs;
use std::io::{Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};

use super::files::Files;
use super::graph::Graph;
use crate::staged::named;

const PATIENCE: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Returns whether it came about in time.
fn wait_until(mut is_done: impl FnMut() -> Result<bool>) -> Result<bool> {
    let started = Instant::now();
    while !is_done()? {
        if started.elapsed() > PATIENCE {
            return Ok(false);
        }
        sleep(POLL_INTERVAL);
    }
    Ok(true)
}

/// Returns once the source is there and has its microphone.
pub fn start(files: &Files) -> Result<()> {
    let mut log = tempfile::tempfile().context("cannot make a temporary file")?;
    let mut command = Command::new(&files.script);
    // In a group of its own, it outlives the terminal.
    command.process_group(0).current_dir("/").stdin(Stdio::null()).stdout(Stdio::null());
    let mut child = command.stderr(log.try_clone()?).spawn().with_context(named(&files.script))?;
    let is_linked = wait_until(|| {
        if child.try_wait()?.is_some() {
            let mut complaints = Vec::new();
            log.rewind().and_then(|()| log.read_to_end(&mut complaints))?;
            let complaints = String::from_utf8_lossy(&complaints);
            bail!(
                "PipeWire cannot run the filter: {}",
                complaints.lines().next().unwrap_or_default()
            );
        }
        let graph = Graph::read()?;
        Ok(graph.our_input().and_then(|input| graph.feeder_of(input)).is_some())
    })?;
    ensure!(is_linked, "PipeWire did not connect the microphone; see that WirePlumber is running");
    Ok(())
}

/// Those that run our configuration, whether we started them or PipeWire did.
fn running(files: &Files) -> Result<Vec<Pid>> {
    let ours = [b"pipewire\0-c\0", files.config.as_os_str().as_bytes(), b"\0"].concat();
    let processes = fs::read_dir("/proc")?.flatten().filter(|entry| {
        fs::read(entry.path().join("cmdline")).is_ok_and(|arguments| arguments == ours)
    });
    Ok(processes
        .filter_map(|entry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?))
        .collect())
}

pub fn stop(files: &Files) -> Result<()> {
    let is_gone = wait_until(|| {
        let running = running(files)?;
        // One may have ended by itself meanwhile.
        running.iter().for_each(|&process| _ = kill_process(process, Signal::TERM));
        Ok(running.is_empty())
    })?;
    ensure!(is_gone, "the filter's process does not end");
    Ok(())
}
