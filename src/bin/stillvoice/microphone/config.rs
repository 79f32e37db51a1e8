//! The filter-chain's configuration. PipeWire reads plain JSON, in which a device's name is text.

use serde_json::{Map, Value, json};
use stillvoice::dsp::{PARAMETERS, Settings};

pub const SOURCE_TITLE: &str = "Stillvoice";
/// The names of our two nodes.
pub const SOURCE: &str = "stillvoice";
pub const INPUT: &str = "stillvoice.input";
/// Without its ending.
pub const LIBRARY: &str = "stillvoice_ladspa";
/// The inputs of the library's mixer.
pub const MIXER_INPUTS: usize = 8;
/// What a client of PipeWire needs before the filter-chain.
const MODULES: [&str; 3] = ["protocol-native", "client-node", "adapter"];

pub struct Chain {
    /// A node's name.
    pub microphone: String,
    /// Which of its inputs to take, from 1, or else all.
    pub input: Option<usize>,
    /// Our source's. Under every microphone's, so that it does not become the default by itself.
    pub priority: i64,
    pub settings: Settings,
}

impl Chain {
    /// Calls are mono. Two channels are kept only for the controls that need them.
    pub fn channels(&self) -> usize {
        1 + usize::from(self.settings.bleed || self.settings.stereo_link)
    }

    /// Each filter of the chain: its name, its label in the library, and its controls by their names.
    pub fn filters(&self) -> [(&'static str, &'static str, Map<String, Value>); 2] {
        let is_stereo = f32::from(self.channels() == 2);
        let controls =
            PARAMETERS.iter().map(|row| (row.name.into(), row.get(&self.settings).into()));
        [
            ("denoise", "stillvoice_stereo", controls.collect()),
            ("mix", "stillvoice_inputs", Map::from_iter([("Stereo".into(), is_stereo.into())])),
        ]
    }

    /// The nodes are the same for every microphone, so a change of that needs no new source.
    pub fn to_json(&self) -> Value {
        let filters = self.filters().map(|(name, label, control)| {
            json!({"type": "ladspa", "name": name, "plugin": LIBRARY, "label": label, "control": control})
        });
        let links = ["L", "R"].map(|side| {
            json!({"output": format!("mix:Output {side}"), "input": format!("denoise:Audio Input {side}")})
        });
        let inputs = Vec::from_iter((1..=MIXER_INPUTS).map(|number| format!("mix:Input {number}")));
        let positions = Vec::from_iter((0..MIXER_INPUTS).map(|index| format!("AUX{index}")));
        let outputs = &["denoise:Audio Output L", "denoise:Audio Output R"][..self.channels()];
        let sides = if self.channels() == 1 { json!(["MONO"]) } else { json!(["FL", "FR"]) };
        let arguments = json!({
            "node.description": SOURCE_TITLE,
            "media.name": SOURCE_TITLE,
            "filter.graph": {"nodes": filters, "links": links, "inputs": inputs, "outputs": outputs},
            // The session manager would fall back to any source, even the speakers' monitor. So
            // `links.rs` connects this node. Passive, the microphone is open only while an app listens.
            "capture.props": {
                "node.name": INPUT, "node.autoconnect": false, "node.passive": true,
                "audio.channels": MIXER_INPUTS, "audio.position": positions,
                "target.object": self.microphone, "stillvoice.input": self.input.unwrap_or(0),
            },
            "playback.props": {
                "node.name": SOURCE, "media.class": "Audio/Source", "priority.session": self.priority,
                "audio.channels": self.channels(), "audio.position": sides,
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
        let input = arguments["capture.props"]["stillvoice.input"].as_u64().unwrap_or(0) as usize;
        Some(Self {
            input: (input > 0).then_some(input),
            microphone: arguments["capture.props"]["target.object"].as_str()?.into(),
            priority: arguments["playback.props"]["priority.session"].as_i64()?,
            settings,
        })
    }
}
