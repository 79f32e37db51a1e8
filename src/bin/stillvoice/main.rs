//! The `stillvoice` command: the plugin's engine, on files.

mod aligned;
mod args;
mod audio;
mod delivery;
mod demo;
mod denoise;
mod earlier_output;
mod folder;
mod hum_log;
mod interrupt;
#[cfg(target_os = "linux")]
mod microphone;
mod plot;
mod preview;
mod report;
mod room_tone;
mod side_files;
mod sound_flags;
mod staged;
mod take;
mod trace;

use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use args::{Command, DenoiseArgs};
use denoise::{Job, Sound};
use report::Reporter;
use room_tone::RoomTone;

fn main() -> ExitCode {
    let reporter = Reporter::default();
    let outcome = match args::parse() {
        Command::Denoise(args) => run_denoise(&args, &reporter),
        Command::Demo => demo::run(&reporter),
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

fn run_denoise(args: &DenoiseArgs, reporter: &Reporter) -> Result<()> {
    let [inputs @ .., output] = &args.paths[..] else { bail!("name an input and an output") };
    ensure!(!inputs.is_empty(), "{}: name an output after it", output.display());
    let job = Job {
        input: inputs[0].clone(),
        output: output.clone(),
        side_paths: args.side_paths.clone(),
        delivery: args.delivery.checked()?,
        force: args.force,
        skips_existing: args.skip_existing,
        track: args.track,
        others: Vec::new(),
    };
    ensure!(!(job.force && job.skips_existing), "give --force or --skip-existing, not both");
    let settings = args.settings();
    let room_tone =
        args.noise_from.as_ref().map(|text| RoomTone::new(text, args.track, settings, reporter));
    let sound = Sound { settings, room_tone: room_tone.transpose()? };
    let format = args.format.as_deref().map(str::to_lowercase);
    if inputs.len() > 1 || job.input.is_dir() || folder::is_named(output) {
        folder::run(inputs, &job, format.as_deref(), &sound, reporter)
    } else {
        ensure!(
            format.is_none(),
            "{}: --format is for a folder; a file's ending names its format",
            output.display()
        );
        job.run(&sound, reporter)
    }
}
