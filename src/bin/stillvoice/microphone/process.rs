//! The two processes behind the source: the filter-chain, and a supervisor that keeps its links.

use std::ffi::OsStr;
use std::fs;
use std::io::{BufRead, BufReader, Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};

use super::config::{Chain, INPUT, SOURCE};
use super::files::Files;
use super::graph::{Graph, Objects};
use super::links::{self, Change, Pins};
use crate::files::named;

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

/// Runs the filter-chain and follows PipeWire's graph, until the filter or the server ends.
pub fn supervise(files: &Files) -> Result<()> {
    let mut dump = Command::new("pw-dump");
    let mut dump = dump.args(["--monitor", "--no-colors"]).stdout(Stdio::piped()).spawn()?;
    let lists = dump.stdout.take().context("no pipe")?;
    let mut filter = Command::new("pipewire").arg("-c").arg(&files.config).spawn()?;
    let filter_id = Pid::from_child(&filter);
    thread::scope(|scope| {
        scope.spawn(|| {
            follow(lists, files);
            kill_process(filter_id, Signal::TERM).ok();
        });
        filter.wait().and(dump.kill()).and(dump.wait())
    })?;
    Ok(())
}

fn follow(lists: impl Read, files: &Files) {
    let (mut objects, mut pins, mut tried) = (Objects::default(), Pins::default(), Vec::new());
    let (mut lines, mut line, mut list) = (BufReader::new(lists), Vec::new(), Vec::new());
    // A list ends with a line of its own. One that cannot be read must not end the source.
    while lines.read_until(b'\n', &mut line).is_ok_and(|count| count > 0) {
        let is_whole = line == b"]\n";
        list.append(&mut line);
        if is_whole {
            objects
                .update(serde_json::from_str(&String::from_utf8_lossy(&list)).unwrap_or_default());
            list.clear();
            let graph = objects.graph();
            let changes = files.chain().map_or(Vec::new(), |chain| links::changes(&graph, &chain));
            // Each tool that runs is itself a change of the graph, so one that fails would run for ever.
            changes.iter().copied().filter(|it| !tried.contains(it)).for_each(Change::make);
            tried = changes;
            pins.update(&graph);
        }
    }
}

/// Returns once our newest source has its links. `is_there` may say that the graph is not yet ready.
pub fn connect(chain: &Chain, mut is_there: impl FnMut(&Graph) -> Result<bool>) -> Result<()> {
    let is_linked = wait_until(|| {
        let graph = Graph::read()?;
        let has_ports = graph.newest(INPUT).is_some_and(|input| !input.inputs.is_empty());
        if !(is_there(&graph)? && has_ports) {
            return Ok(false);
        }
        let changes = links::changes(&graph, chain);
        changes.iter().copied().for_each(Change::make);
        Ok(changes.is_empty())
    })?;
    ensure!(is_linked, "PipeWire did not connect the microphone; see that WirePlumber is running");
    Ok(())
}

/// Starts a new source. One that ran before ends only once the new one works.
pub fn start(files: &Files, chain: &Chain, before: &Graph) -> Result<()> {
    let (old, mut log) = (running(files)?, tempfile::tempfile()?);
    let mut command = Command::new(&files.script);
    // In a group of its own, it outlives the terminal.
    command.process_group(0).current_dir("/").stdin(Stdio::null()).stdout(Stdio::null());
    let mut child = command.stderr(log.try_clone()?).spawn().with_context(named(&files.script))?;
    let outcome = connect(chain, |graph| {
        if child.try_wait()?.is_some() {
            let mut complaints = Vec::new();
            log.rewind().and_then(|()| log.read_to_end(&mut complaints))?;
            let complaints = String::from_utf8_lossy(&complaints);
            bail!(
                "PipeWire cannot run the filter: {}",
                complaints.lines().next().unwrap_or_default()
            );
        }
        let serial = |graph: &Graph, name| graph.newest(name).map(|node| node.serial);
        Ok([INPUT, SOURCE].into_iter().all(|name| serial(graph, name) > serial(before, name)))
    });
    let outcome = outcome.and_then(|()| Graph::read()).map(|now| links::hand_over(before, &now));
    stop_those(files, |process| old.contains(process) == outcome.is_ok())?;
    outcome
}

fn with_arguments(arguments: [&OsStr; 3]) -> Result<Vec<Pid>> {
    let wanted = arguments.map(|word| [word.as_bytes(), b"\0"].concat()).concat();
    let processes = fs::read_dir("/proc")?.flatten().filter(|entry| {
        fs::read(entry.path().join("cmdline")).is_ok_and(|arguments| arguments == wanted)
    });
    Ok(processes
        .filter_map(|entry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?))
        .collect())
}

pub fn supervisors(files: &Files) -> Result<Vec<Pid>> {
    with_arguments([files.command.as_ref(), "microphone".as_ref(), "supervise".as_ref()])
}

/// The filters that run our configuration, whether we started them or PipeWire did.
fn running(files: &Files) -> Result<Vec<Pid>> {
    with_arguments(["pipewire".as_ref(), "-c".as_ref(), files.config.as_ref()])
}

/// A supervisor ends with its filter.
fn stop_those(files: &Files, is_meant: impl Fn(&Pid) -> bool) -> Result<()> {
    let is_gone = wait_until(|| {
        let meant = Vec::from_iter(running(files)?.into_iter().filter(&is_meant));
        // One may have ended by itself meanwhile.
        meant.iter().for_each(|&process| _ = kill_process(process, Signal::TERM));
        Ok(meant.is_empty())
    })?;
    ensure!(is_gone, "the filter's process does not end");
    Ok(())
}

pub fn stop(files: &Files) -> Result<()> {
    stop_those(files, |_| true)
}
