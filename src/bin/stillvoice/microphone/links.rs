//! Keeps our input on the chosen microphone alone, and the apps that chose our source on that.

use std::collections::HashSet;

use super::config::{Chain, INPUT, SOURCE};
use super::graph::{Graph, Node};
use super::tools;

/// The ids of an output port and an input port.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Link([u64; 2]),
    Unlink([u64; 2]),
}

impl Change {
    /// A failure is passed over: a port may have gone, or the change may have been made meanwhile.
    pub fn make(self) {
        let (flag, ports) = match self {
            Self::Link(ports) => ("--passive", ports),
            Self::Unlink(ports) => ("--disconnect", ports),
        };
        let [from, to] = ports.map(|port| port.to_string());
        tools::run("pw-link", &[flag, &from, &to]).ok();
    }
}

/// What is yet to be done. While the microphone is away, our input has no link.
pub fn changes(graph: &Graph, chain: &Chain) -> Vec<Change> {
    let Some(input) = graph.newest(INPUT) else { return Vec::new() };
    let mut ports = graph.microphone(&chain.microphone).map_or(Vec::new(), |it| it.outputs.clone());
    if let Some(number) = chain.input {
        ports = Vec::from_iter(ports.get(number - 1).copied());
    }
    if let [only] = ports[..] {
        // For both sides, where they are kept apart.
        ports.push(only);
    }
    let wanted = Vec::from_iter(ports.iter().zip(&input.inputs).map(|(&from, &to)| [from, to]));
    let ours = graph.links.iter().filter(|[_, to]| input.inputs.contains(to));
    let wrong = ours.filter(|link| !wanted.contains(link)).map(|&link| Change::Unlink(link));
    let missing = wanted.iter().filter(|link| !graph.links.contains(link));
    wrong.chain(missing.map(|&link| Change::Link(link))).collect()
}

/// `target` is a source's name or serial. WirePlumber remembers a serial for the app's next stream.
fn pin(app: &Node, target: &str) {
    let kind = if target == SOURCE { "Spa:String" } else { "Spa:Id" };
    tools::run("pw-metadata", &[&app.id.to_string(), "target.object", target, kind]).ok();
}

fn asks_for(app: &Node, source: &Node) -> bool {
    app.class == "Stream/Input/Audio"
        && [SOURCE, &source.serial.to_string()].contains(&&*app.target)
}

/// Takes the apps that the user has moved to our old source on to the new one. Those that ask for
/// it, or for the default, follow by themselves.
pub fn hand_over(before: &Graph, now: &Graph) {
    let Some((old, new)) = before.newest(SOURCE).zip(now.newest(SOURCE)) else { return };
    let listens = |app: &&Node| {
        before.links.iter().any(|[from, to]| old.outputs.contains(from) && app.inputs.contains(to))
    };
    for app in before.nodes.iter().filter(listens) {
        if before.default_source != SOURCE && !asks_for(app, old) {
            pin(app, &new.serial.to_string());
        }
    }
}

/// WirePlumber 0.4 takes an app whose source is also the default for one that follows the default.
/// Ours is the default while no microphone is plugged in, so the app would then leave it for the raw
/// one. A target in the metadata holds it.
#[derive(Default)]
pub struct Pins {
    /// The serials of the apps' streams. Each is pinned once, so a user can still move it.
    done: HashSet<u64>,
}

impl Pins {
    pub fn update(&mut self, graph: &Graph) {
        let Some(source) = graph.newest(SOURCE) else { return };
        for app in graph.nodes.iter().filter(|app| asks_for(app, source)) {
            if self.done.insert(app.serial) {
                pin(app, SOURCE);
            }
        }
    }
}
