//! The filter-chain's configuration. PipeWire reads plain JSON, in which a device's name is text.

use serde_json::{Map, Value, json};
use stillvoice::dsp::{PARAMETERS, Settings};

pub const SOURCE_TITLE: &str = "Stillvoice";
/// The names of our two nodes.
pub const SOURCE: &str = "stillvoice";
pub const INPUT: &str = "stillvoice.input";
/// Without its ending.
pub const LIBRARY: &str = "stillvoice_ladspa";
/// The filter's name inside the chain, which its controls' names start with.
pub const FILTER: &str = "denoise";
/// What a client of PipeWire needs before the filter-chain.
const MODULES: [&str; 3] = ["protocol-native", "client-node", "adapter"];

pub struct Chain {
    /// A node's name.
    pub microphone: String,
    /// Our source's. Under every microphone's, so that it does not become the default by itself.
    pub priority: i64,
    pub settings: Settings,
}

impl Chain {
    /// Calls are mono. Two channels are kept only for the controls that need them.
    fn is_stereo(&self) -> bool {
        self.settings.bleed || self.settings.stereo_link
    }

    /// Whether the two differ only in what can be changed while running.
    pub fn has_route_of(&self, other: &Self) -> bool {
        self.microphone == other.microphone && self.is_stereo() == other.is_stereo()
    }

    /// By the names of the library's ports.
    pub fn controls(&self) -> Map<String, Value> {
        PARAMETERS.iter().map(|row| (row.name.into(), row.get(&self.settings).into())).collect()
    }

    pub fn to_json(&self) -> Value {
        let (label, positions) = if self.is_stereo() {
            ("stillvoice_stereo", json!(["FL", "FR"]))
        } else {
            ("stillvoice_mono", json!(["MONO"]))
        };
        let filter = json!({
            "type": "ladspa", "name": FILTER, "plugin": LIBRARY, "label": label,
            "control": self.controls(),
        });
        // The filter-chain puts both nodes in one link group, which the session manager never links
        // in a circle.
        let arguments = json!({
            "node.description": SOURCE_TITLE,
            "media.name": SOURCE_TITLE,
            "audio.channels": 1 + u32::from(self.is_stereo()),
            "audio.position": positions,
            "filter.graph": {"nodes": [filter]},
            // Passive, so that the microphone is open only while an app listens.
            "capture.props": {"node.name": INPUT, "target.object": self.microphone, "node.passive": true},
            "playback.props": {
                "node.name": SOURCE, "media.class": "Audio/Source", "priority.session": self.priority,
            },
        });
        let mut modules = vec![json!({
            "name": "libpipewire-module-rt", "args": {}, "flags": ["ifexists", "nofail"],
        })];
        modules.extend(MODULES.map(|name| json!({"name": format!("libpipewire-module-{name}")})));
        modules.push(json!({"name": "libpipewire-module-filter-chain", "args": arguments}));
        json!({
            "context.spa-libs": {
                "audio.convert.*": "audioconvert/libspa-audioconvert",
                "support.*": "support/libspa-support",
            },
            "context.modules": modules,
        })
    }

    pub fn from_json(config: &Value) -> Option<Self> {
        let arguments = &config["context.modules"].as_array()?.last()?["args"];
        let mut settings = Settings::default();
        for row in PARAMETERS {
            if let Some(value) = arguments["filter.graph"]["nodes"][0]["control"][row.name].as_f64()
            {
                row.set(&mut settings, value as f32);
            }
        }
        Some(Self {
            microphone: arguments["capture.props"]["target.object"].as_str()?.into(),
            priority: arguments["playback.props"]["priority.session"].as_i64()?,
            settings,
        })
    }
}
