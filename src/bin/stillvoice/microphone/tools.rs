//! Talks to PipeWire through its own tools.

use std::io::ErrorKind;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

/// Returns what it prints.
pub fn run(name: &str, arguments: &[&str]) -> Result<Vec<u8>> {
    match Command::new(name).args(arguments).stdin(Stdio::null()).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("this needs PipeWire and its tool {name}; install pipewire-bin or pipewire-utils")
        }
        outcome => {
            let output = outcome.with_context(|| format!("cannot run {name}"))?;
            ensure!(
                output.status.success(),
                "PipeWire does not answer ({name}: {}). It must be this desktop's sound server; \
                 try `systemctl --user start pipewire wireplumber`",
                String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or_default()
            );
            Ok(output.stdout)
        }
    }
}
