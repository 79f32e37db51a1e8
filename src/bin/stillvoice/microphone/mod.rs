//! `stillvoice microphone`: a PipeWire source that is the denoised microphone.
//!
//! A second `pipewire` process runs our LADSPA library in a filter-chain, so a fault there cannot
//! take the sound server down. PipeWire itself starts it at each login, whatever the init system.

mod config;
mod files;
mod graph;
mod process;

use std::io::Write;

use anyhow::{Context, Result, bail};
use stillvoice::dsp::{Denoiser, Latency, Settings};

use crate::args::MicrophoneCommand;
use crate::sound_flags;
use config::{Chain, SOURCE_TITLE};
use files::Files;
use graph::{Graph, Node};

pub fn run(command: &MicrophoneCommand) -> Result<()> {
    let files = Files::new()?;
    let report = match command {
        MicrophoneCommand::On { source, sound } => {
            let settings = sound.settings(|implied| implied.latency = Latency::Live);
            switch_on(&files, source.as_deref(), settings)?;
            status(&files)? + &format!("\nChoose {SOURCE_TITLE} as the microphone in your app.")
        }
        MicrophoneCommand::Off => {
            process::stop(&files)?;
            files.remove()?;
            format!("{SOURCE_TITLE} is off.")
        }
        MicrophoneCommand::Status => status(&files)?,
    };
    Ok(writeln!(std::io::stdout(), "{report}")?)
}

/// The one that is named, or the default. Once the default is our own source, the one in use.
fn choose<'a>(graph: &'a Graph, named: Option<&str>, old: Option<&Chain>) -> Result<&'a Node> {
    let microphones = graph.microphones();
    let by_name = |name: &str| microphones.iter().copied().find(|node| node.name == name);
    let by_title = |title: &str| microphones.iter().copied().find(|node| node.title == title);
    let chosen = match named {
        Some(name) => by_name(name).or_else(|| by_title(name)),
        None => by_name(&graph.default_source)
            .or_else(|| by_name(&old?.microphone))
            .or_else(|| microphones.iter().copied().max_by_key(|node| node.priority)),
    };
    let names: Vec<String> = microphones.iter().map(ToString::to_string).collect();
    chosen.with_context(|| match named {
        Some(name) if !names.is_empty() => {
            format!("there is no microphone {name:?}; there is {}", names.join(", "))
        }
        _ => "PipeWire has no microphone; plug one in".into(),
    })
}

fn switch_on(files: &Files, source: Option<&str>, settings: Settings) -> Result<()> {
    let (graph, library, old) = (Graph::read()?, files.find_library()?, files.chain());
    let least_priority = graph.microphones().iter().map(|node| node.priority).min();
    let chain = Chain {
        microphone: choose(&graph, source, old.as_ref())?.name.clone(),
        priority: least_priority.unwrap_or(0) - 1,
        settings,
    };
    let is_same_route = old.is_some_and(|old| old.has_route_of(&chain)) && files.has(&library);
    if let Some(input) = graph.our_input().filter(|_| is_same_route) {
        // The source stays, so a call goes on.
        graph::set_controls(input, &chain.controls())?;
        return files.write(&chain, &library);
    }
    process::stop(files)?;
    let started = files.write(&chain, &library).and_then(|()| process::start(files));
    if started.is_err() {
        process::stop(files)?;
        files.remove()?;
    }
    started
}

fn status(files: &Files) -> Result<String> {
    let Some(chain) = files.chain() else { return Ok(format!("{SOURCE_TITLE} is off.")) };
    let graph = Graph::read()?;
    let Some(input) = graph.our_input() else {
        bail!("{SOURCE_TITLE} is set up but not running; run `stillvoice microphone on` again")
    };
    let microphone = match graph.feeder_of(input) {
        Some(node) if node.name == chain.microphone => node.to_string(),
        Some(node) => format!("{node}, until {:?} is back", chain.microphone),
        None => format!("none; waiting for {:?}", chain.microphone),
    };
    let mut denoiser = Denoiser::new(graph.rate, 1)?;
    denoiser.set_settings(chain.settings);
    Ok(format!(
        "{SOURCE_TITLE} is on.\nMicrophone: {microphone}\nSettings: {}\n\
         Delay: {:.1} ms, and PipeWire's own buffers",
        sound_flags::spelled(&chain.settings),
        1e3 * denoiser.latency() as f32 / graph.rate
    ))
}
