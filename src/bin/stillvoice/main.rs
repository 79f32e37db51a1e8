//! The `stillvoice` command: the plugin's engine, on files.

mod args;
mod audio;
mod demo;
mod denoise;
mod folder;
mod plot;
mod report;
mod staged;
mod trace;

use std::process::ExitCode;

use anyhow::Result;
use args::{Command, DenoiseArgs};
use denoise::{Job, Sound};
use report::Reporter;

fn main() -> ExitCode {
    let reporter = Reporter::default();
    let outcome = match args::parse() {
        Command::Denoise(args) => run_denoise(&args, &reporter),
        Command::Demo => demo::run(&reporter),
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
    let sound = Sound::new(args.settings(), args.noise_from.as_deref(), reporter)?;
    let job = Job {
        input: args.input.clone(),
        output: args.output.clone(),
        trace: args.trace.clone(),
        noise_trace: args.noise_trace.clone(),
        plot: args.plot.clone(),
        force: args.force,
    };
    if job.input.is_dir() { folder::run(&job, &sound, reporter) } else { job.run(&sound, reporter) }
}
