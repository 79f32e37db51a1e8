//! The `stillvoice` command: the plugin's engine, on files.

// Each folder uses only those above it in this list.
mod units;

mod files;

mod audio;

mod delivery;

mod traces;

mod interface;

mod survey;

mod decide;

mod render;

mod batch;

#[cfg(target_os = "linux")]
mod microphone;

use std::process::ExitCode;

use interface::{Command, Reporter};

fn main() -> ExitCode {
    let reporter = Reporter::default();
    let outcome = match interface::parse() {
        Command::Denoise(args) => batch::run(&args, &reporter),
        Command::Demo => render::demo::run(&reporter),
        #[cfg(target_os = "linux")]
        Command::Microphone(command) => microphone::run(&command),
        #[cfg(not(target_os = "linux"))]
        Command::Microphone(_) => Err(anyhow::anyhow!(
            "this needs Linux with PipeWire. Here, load the plugin in OBS or a host, or send the \
             standalone app to a loopback device; see docs/microphone.md"
        )),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            reporter.error(&error);
            ExitCode::FAILURE
        }
    }
}
