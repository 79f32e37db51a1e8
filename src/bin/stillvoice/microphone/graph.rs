//! Asks PipeWire what is there, and sets controls, through its own tools.

use std::fmt;
use std::io::ErrorKind;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value, json};

use super::config::{FILTER, INPUT, SOURCE};

/// Hz. PipeWire's own default.
const USUAL_RATE: f32 = 48_000.0;

pub struct Node {
    id: u64,
    pub name: String,
    /// What the desktop's settings call it.
    pub title: String,
    class: String,
    pub priority: i64,
}

impl fmt::Display for Node {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?} ({:?})", self.title, self.name)
    }
}

pub struct Graph {
    nodes: Vec<Node>,
    /// The ids of the nodes that each link goes from and to.
    links: Vec<[u64; 2]>,
    /// A node's name; empty if there is none.
    pub default_source: String,
    /// Hz.
    pub rate: f32,
}

fn run_tool(name: &str, arguments: &[&str]) -> Result<Vec<u8>> {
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

/// pw-dump writes any property that looks like a number as one.
fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

impl Graph {
    pub fn read() -> Result<Self> {
        let dump = run_tool("pw-dump", &["--no-colors"])?;
        // It prints further lists for what changes while it runs.
        let dump = String::from_utf8_lossy(&dump);
        let lists = serde_json::Deserializer::from_str(&dump).into_iter::<Vec<Value>>();
        let objects = lists
            .collect::<Result<Vec<_>, _>>()
            .context("pw-dump's answer cannot be read")?
            .concat();
        let of_kind = |kind: &'static str| {
            objects.iter().filter(move |object| text(&object["type"]).ends_with(kind))
        };
        let node = |object: &Value| {
            let properties = &object["info"]["props"];
            let name = text(&properties["node.name"]);
            Some(Node {
                id: object["id"].as_u64()?,
                title: properties.get("node.description").map_or(name.clone(), text),
                name,
                class: text(&properties["media.class"]),
                priority: properties["priority.session"].as_i64().unwrap_or(0),
            })
        };
        let link = |object: &Value| {
            Some([
                object["info"]["output-node-id"].as_u64()?,
                object["info"]["input-node-id"].as_u64()?,
            ])
        };
        let setting = |key: &str| {
            let mut entries =
                of_kind(":Metadata").filter_map(|all| all["metadata"].as_array()).flatten();
            entries.find(|entry| entry["key"] == key).map_or(&Value::Null, |entry| &entry["value"])
        };
        Ok(Self {
            nodes: of_kind(":Node").filter_map(node).collect(),
            links: of_kind(":Link").filter_map(link).collect(),
            default_source: text(&setting("default.audio.source")["name"]),
            rate: text(setting("clock.rate")).parse().unwrap_or(USUAL_RATE),
        })
    }

    /// Every source but our own.
    pub fn microphones(&self) -> Vec<&Node> {
        let is_source =
            |node: &Node| node.class.starts_with("Audio/Source") || node.class == "Audio/Duplex";
        self.nodes.iter().filter(|node| is_source(node) && node.name != SOURCE).collect()
    }

    /// Once both of our nodes are there.
    pub fn our_input(&self) -> Option<&Node> {
        let named = |name: &str| self.nodes.iter().find(|node| node.name == name);
        named(SOURCE).and(named(INPUT))
    }

    pub fn feeder_of(&self, node: &Node) -> Option<&Node> {
        let [from, _] = self.links.iter().find(|[_, to]| *to == node.id)?;
        self.nodes.iter().find(|node| node.id == *from)
    }
}

pub fn set_controls(input: &Node, controls: &Map<String, Value>) -> Result<()> {
    let pair =
        |(name, value): (&String, &Value)| [json!(format!("{FILTER}:{name}")), value.clone()];
    let properties = json!({"params": controls.iter().flat_map(pair).collect::<Vec<_>>()});
    run_tool("pw-cli", &["set-param", &input.id.to_string(), "Props", &properties.to_string()])
        .map(drop)
}
