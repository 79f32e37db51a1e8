//! `stillvoice microphone`: a PipeWire source that is the denoised microphone.
//!
//! A second `pipewire` process runs our LADSPA library in a filter-chain, so a fault there cannot
//! take the sound server down. PipeWire itself starts it at each login, whatever the init system.

mod config;
mod files;
mod graph;
mod links;
mod process;
mod tools;

use std::io::Write;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use stillvoice::dsp::{Denoiser, Latency, Settings};

use crate::files::folder_of;
use crate::interface::MicrophoneCommand;
use crate::interface::sound_flags;
use config::{Chain, INPUT, SOURCE_TITLE};
use files::{Contents, Files};
use graph::{Graph, Node};

pub fn run(command: &MicrophoneCommand) -> Result<()> {
    let files = Files::new(None)?;
    let report = match command {
        MicrophoneCommand::On { source, input, sound } => {
            let settings = sound.settings(|implied| implied.latency = Latency::Live);
            sound.warn_of_unused(&settings);
            switch_on(&files, source.as_deref(), *input, settings)?;
            status(&files)? + &format!("\nChoose {SOURCE_TITLE} as the microphone in your app.")
        }
        MicrophoneCommand::Off => {
            process::stop(&files)?;
            files.write(&Contents::default())?;
            format!("{SOURCE_TITLE} is off.")
        }
        MicrophoneCommand::Status => status(&files)?,
        MicrophoneCommand::Supervise => {
            // PipeWire may have other variables than the shell that ran `on`.
            let own = std::env::args_os().next().map(|it| folder_of(it.as_ref()).to_owned());
            return process::supervise(&Files::new(own)?);
        }
    };
    Ok(writeln!(std::io::stdout(), "{report}")?)
}

/// The one that is named, or else the default.
fn choose<'a>(graph: &'a Graph, named: Option<&str>) -> Result<&'a Node> {
    let microphones = graph.microphones();
    let by_title = |title: &str| microphones.iter().copied().find(|node| node.title == title);
    let chosen = match named {
        Some(name) => graph.microphone(name).or_else(|| by_title(name)),
        None => graph
            .microphone(&graph.default_source)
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

/// If it fails, all is left as it was.
fn switch_on(
    files: &Files,
    source: Option<&str>,
    input: Option<usize>,
    settings: Settings,
) -> Result<()> {
    let graph = Graph::read()?;
    let (microphone, input) = match files.chain().filter(|_| source.is_none()) {
        Some(old) => (old.microphone, input.or(old.input)),
        None => (choose(&graph, source)?.name.clone(), input),
    };
    if let Some((node, number)) = graph.microphone(&microphone).zip(input) {
        let count = node.outputs.len();
        ensure!(number <= count, "there is no input {number}; {node} has {count}");
    }
    let least_priority = graph.microphones().iter().map(|node| node.priority).min();
    let chain = Chain { microphone, input, priority: least_priority.unwrap_or(0) - 1, settings };
    let (old, new) = (files.read(), files.contents(&chain)?);
    let ([old_program @ .., _], [program @ .., _]) = (&old, &new);
    let can_go_on = old_program == program
        && files.chain().is_some_and(|old| old.channels() == chain.channels())
        && !process::supervisors(files)?.is_empty();
    let outcome =
        files.write(&new).and_then(|()| match graph.newest(INPUT).filter(|_| can_go_on) {
            // The source stays, so a call goes on.
            Some(node) => {
                set_controls(node, &chain).and_then(|()| process::connect(&chain, |_| Ok(true)))
            }
            None => process::start(files, &chain, &graph),
        });
    if outcome.is_err() {
        files.write(&old)?;
    }
    outcome
}

fn set_controls(input: &Node, chain: &Chain) -> Result<()> {
    const CONTROLS_A_MESSAGE: usize = 10;
    let mut pairs = Vec::new();
    for (filter, _, controls) in chain.filters() {
        pairs.extend(
            controls
                .into_iter()
                .flat_map(|(name, value)| [json!(format!("{filter}:{name}")), value]),
        );
    }
    // pw-cli has 1024 bytes for a message, and a longer one is lost with no error.
    pairs.chunks(2 * CONTROLS_A_MESSAGE).try_for_each(|some| {
        let properties = json!({"params": some}).to_string();
        tools::run("pw-cli", &["set-param", &input.id.to_string(), "Props", &properties]).map(drop)
    })
}

fn status(files: &Files) -> Result<String> {
    let Some(chain) = files.chain() else { return Ok(format!("{SOURCE_TITLE} is off.")) };
    let graph = Graph::read()?;
    ensure!(
        graph.newest(INPUT).is_some(),
        "{SOURCE_TITLE} is set up but not running; run `stillvoice microphone on` again"
    );
    let mut microphone = match graph.microphone(&chain.microphone) {
        Some(node) => node.to_string(),
        None => format!("none; waiting for {:?}", chain.microphone),
    };
    microphone.extend(chain.input.map(|number| format!(", input {number}")));
    let mut denoiser = Denoiser::new(graph.rate, 1)?;
    denoiser.set_settings(chain.settings);
    Ok(format!(
        "{SOURCE_TITLE} is on.\nMicrophone: {microphone}\nSettings: {}\n\
         Delay: {:.1} ms, and PipeWire's own buffers",
        sound_flags::spelled(&chain.settings),
        1e3 * denoiser.latency() as f32 / graph.rate
    ))
}
