//! What PipeWire has: its nodes, ports and links, as `pw-dump` lists them.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Context, Result};
use serde_json::Value;

use super::config::SOURCE;
use super::tools;

/// Hz. PipeWire's own default.
const USUAL_RATE: f32 = 48_000.0;

pub struct Node {
    pub id: u64,
    /// Unlike an id, it is never used again.
    pub serial: u64,
    pub name: String,
    /// What the desktop's settings call it.
    pub title: String,
    pub class: String,
    pub priority: i64,
    /// The name, serial or id of the node that an app has asked for.
    pub target: String,
    /// The ids of its ports, in the order of the channels. Monitors of what it plays are left out.
    pub inputs: Vec<u64>,
    pub outputs: Vec<u64>,
}

impl fmt::Display for Node {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?} ({:?})", self.title, self.name)
    }
}

/// The dumped objects, by their ids.
#[derive(Default)]
pub struct Objects(BTreeMap<u64, Value>);

impl Objects {
    /// Takes one of `pw-dump`'s lists. An object that has gone is listed without its type.
    pub fn update(&mut self, list: Vec<Value>) {
        for object in list {
            match object["id"].as_u64() {
                Some(id) if object["type"].is_null() => drop(self.0.remove(&id)),
                Some(id) => drop(self.0.insert(id, object)),
                None => {}
            }
        }
    }

    fn of_kind(&self, kind: &str) -> impl Iterator<Item = (u64, &Value)> {
        let is_kind = move |object: &Value| text(&object["type"]).ends_with(kind);
        self.0.iter().filter(move |(_, object)| is_kind(object)).map(|(&id, object)| (id, object))
    }

    fn node(&self, id: u64, properties: &Value) -> Node {
        let (name, class) = (text(&properties["node.name"]), text(&properties["media.class"]));
        // A virtual source marks its real outputs as monitors.
        let has_monitors = !class.starts_with("Audio/Source");
        let ports = |direction: &str| {
            let all = self.of_kind(":Port").map(|(port, object)| (&object["info"]["props"], port));
            let mut own = Vec::from_iter(all.filter(|(port, _)| {
                port["node.id"] == id
                    && port["port.direction"] == direction
                    && !(has_monitors && port["port.monitor"] == true)
            }));
            own.sort_by_key(|(port, _)| port["port.id"].as_u64());
            own.into_iter().map(|(_, port)| port).collect()
        };
        Node {
            id,
            serial: properties["object.serial"].as_u64().unwrap_or(id),
            title: properties.get("node.description").map_or(name.clone(), text),
            priority: properties["priority.session"].as_i64().unwrap_or(0),
            target: text(properties.get("target.object").unwrap_or(&properties["node.target"])),
            inputs: ports("in"),
            outputs: ports("out"),
            name,
            class,
        }
    }

    pub fn graph(&self) -> Graph {
        let link = |(_, object): (u64, &Value)| {
            let info = &object["info"];
            Some([info["output-port-id"].as_u64()?, info["input-port-id"].as_u64()?])
        };
        let setting = |key: &str| {
            let lists = self.of_kind(":Metadata").filter_map(|(_, all)| all["metadata"].as_array());
            lists
                .flatten()
                .find(|entry| entry["key"] == key)
                .map_or(&Value::Null, |it| &it["value"])
        };
        let nodes = self.of_kind(":Node").map(|(id, node)| self.node(id, &node["info"]["props"]));
        Graph {
            nodes: nodes.collect(),
            links: self.of_kind(":Link").filter_map(link).collect(),
            default_source: text(&setting("default.audio.source")["name"]),
            rate: text(setting("clock.rate")).parse().unwrap_or(USUAL_RATE),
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

pub struct Graph {
    pub nodes: Vec<Node>,
    /// The ids of the ports that each link goes from and to.
    pub links: Vec<[u64; 2]>,
    /// A node's name; empty if there is none.
    pub default_source: String,
    /// Hz.
    pub rate: f32,
}

impl Graph {
    pub fn read() -> Result<Self> {
        let (dump, mut objects) = (tools::run("pw-dump", &["--no-colors"])?, Objects::default());
        // It prints further lists for what changes while it runs.
        for list in serde_json::Deserializer::from_str(&String::from_utf8_lossy(&dump)).into_iter()
        {
            objects.update(list.context("pw-dump's answer cannot be read")?);
        }
        Ok(objects.graph())
    }

    /// Every source but our own.
    pub fn microphones(&self) -> Vec<&Node> {
        let is_source = |node: &Node| {
            node.class.starts_with("Audio/Source")
                || (node.class == "Audio/Duplex" && !node.outputs.is_empty())
        };
        self.nodes.iter().filter(|node| is_source(node) && node.name != SOURCE).collect()
    }

    pub fn microphone(&self, name: &str) -> Option<&Node> {
        self.microphones().into_iter().find(|node| node.name == name)
    }

    /// Our nodes are there twice while a new filter takes over.
    pub fn newest(&self, name: &str) -> Option<&Node> {
        self.nodes.iter().filter(|node| node.name == name).max_by_key(|node| node.serial)
    }
}
