//! A CLAP host around the plugin's real entry point. Every callback is checked for allocation.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use clack_extensions::audio_ports::{AudioPortInfoBuffer, PluginAudioPorts};
use clack_extensions::audio_ports_config::{AudioPortsConfigBuffer, PluginAudioPortsConfig};
use clack_extensions::gui::{GuiSize, HostGui, HostGuiImpl};
use clack_extensions::latency::{HostLatency, HostLatencyImpl, PluginLatency};
use clack_extensions::params::{
    HostParams, HostParamsImplMainThread, HostParamsImplShared, ParamClearFlags, ParamInfoBuffer,
    ParamRescanFlags, PluginParams,
};
use clack_extensions::remote_controls::{PluginRemoteControls, RemoteControlsPageBuffer};
use clack_extensions::render::PluginRender;
use clack_extensions::state::PluginState;
use clack_extensions::tail::PluginTail;
use clack_host::entry::EntryDescriptor;
use clack_host::events::event_types::{
    ParamGestureBeginEvent, ParamGestureEndEvent, ParamValueEvent, TransportEvent, TransportFlags,
};
use clack_host::extensions::{Extension, PluginExtensionSide};
use clack_host::prelude::*;
use clack_host::process::StartedPluginAudioProcessor;
use clap_sys::audio_buffer::clap_audio_buffer;
use serde_json::Value;

use super::buses::{Buffers, Layout, Wiring};

pub const LONGEST_BLOCK: usize = 4096;

// Linked in rather than loaded from a file, so that the test's allocator sees its allocations.
use stillvoice as _;
unsafe extern "C" {
    static clap_entry: EntryDescriptor;
}

/// What the plugin has asked of the host, or told it.
#[derive(Default)]
struct Requests {
    restart: AtomicBool,
    latency_changed: AtomicBool,
    is_activating: AtomicBool,
    latency_changed_at_another_time: AtomicBool,
    size: Mutex<Option<[u32; 2]>>,
}

#[derive(Clone, Default)]
pub struct Handlers(Arc<Requests>);

impl HostHandlers for Handlers {
    type Shared<'a> = Self;
    type MainThread<'a> = Self;
    type AudioProcessor<'a> = ();

    fn declare_extensions(extensions: &mut HostExtensions<Self>, _: &Self) {
        extensions.register::<HostLatency>().register::<HostGui>().register::<HostParams>();
    }
}

impl MainThreadHandler<'_> for Handlers {}

impl SharedHandler<'_> for Handlers {
    fn request_restart(&self) {
        self.0.restart.store(true, Relaxed);
    }

    fn request_process(&self) {}
    fn request_callback(&self) {}
}

impl HostGuiImpl for Handlers {
    fn resize_hints_changed(&self) {}
    fn closed(&self, _: bool) {}

    fn request_resize(&self, size: GuiSize) -> Result<(), HostError> {
        *self.0.size.lock().unwrap() = Some([size.width, size.height]);
        Ok(())
    }

    fn request_show(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn request_hide(&self) -> Result<(), HostError> {
        Ok(())
    }
}

impl HostParamsImplShared for Handlers {
    fn request_flush(&self) {}
}

impl HostParamsImplMainThread for Handlers {
    fn rescan(&self, _: ParamRescanFlags) {}
    fn clear(&self, _: ClapId, _: ParamClearFlags) {}
}

impl HostLatencyImpl for Handlers {
    fn changed(&self) {
        self.0.latency_changed.store(true, Relaxed);
        let is_forbidden = !self.0.is_activating.load(Relaxed);
        self.0.latency_changed_at_another_time.fetch_or(is_forbidden, Relaxed);
    }
}

pub struct Parameter {
    pub name: String,
    pub id: ClapId,
    pub most: f64,
}

pub struct Host {
    pub instance: PluginInstance<Handlers>,
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    events: EventBuffer,
    handlers: Handlers,
    outputs: usize,
    /// On the timeline, in samples at 48 kHz. With `None` the plugin is told of no transport.
    pub position: Option<usize>,
    /// How many have begun and ended in the flushes so far.
    pub gestures: [usize; 2],
    /// Whether the last block's answer lets the host stop calling.
    pub may_sleep: bool,
}

pub fn without_allocation(work: impl FnOnce()) {
    let counted = allocation_counter::measure(work);
    assert_eq!((counted.count_total, counted.count_current), (0, 0), "allocated or freed");
}

impl Host {
    pub fn new() -> Self {
        static ENTRY: OnceLock<PluginEntry> = OnceLock::new();
        let entry = ENTRY.get_or_init(|| {
            // The framework installs a panic hook, which would hide the tests' messages.
            let hook = std::panic::take_hook();
            // SAFETY: the symbol is a CLAP entry, which `nice_export_clap!` defines, and the file
            // is a build of ours.
            let entry = match std::env::var_os("STILLVOICE_CLAP") {
                Some(installed) => unsafe { PluginEntry::load(installed) },
                None => unsafe { PluginEntry::load_from_raw(&clap_entry, c"Stillvoice.clap") },
            };
            std::panic::set_hook(hook);
            entry.unwrap()
        });
        let info = HostInfo::new("Tests", "Stillvoice", "", "1").unwrap();
        let handlers = Handlers::default();
        let instance = PluginInstance::new(
            |_| handlers.clone(),
            |_| handlers.clone(),
            entry,
            c"org.stillvoice.stillvoice",
            &info,
        )
        .unwrap();
        Self {
            instance,
            processor: None,
            events: EventBuffer::new(),
            handlers,
            outputs: 2,
            position: None,
            gestures: [0; 2],
            may_sleep: false,
        }
    }

    pub fn started(rate: usize, channels: usize) -> Self {
        let mut host = Self::new();
        assert!(host.activate(rate, channels));
        host
    }

    pub fn extension<E: Extension<ExtensionSide = PluginExtensionSide>>(&self) -> E {
        self.instance.plugin_shared_handle().get_extension().unwrap()
    }

    pub fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    pub fn activate(&mut self, rate: usize, channels: usize) -> bool {
        self.activate_with(rate, channels, channels)
    }

    pub fn activate_with(&mut self, rate: usize, input: usize, output: usize) -> bool {
        self.activate_in(rate, Layout { input, sidechain: input, output })
    }

    pub fn activate_in(&mut self, rate: usize, wanted: Layout) -> bool {
        self.deactivate();
        self.outputs = wanted.output;
        let (layouts, ports): (PluginAudioPortsConfig, PluginAudioPorts) =
            (self.extension(), self.extension());
        let plugin = self.instance.plugin_handle();
        let is_selected = (0..layouts.count(&plugin)).any(|index| {
            let id = layouts.get(&plugin, index, &mut AudioPortsConfigBuffer::new()).unwrap().id;
            layouts.select(&plugin, id).unwrap();
            let [input, sidechain, output] =
                [(0, true), (1, true), (0, false)].map(|(at, is_input)| {
                    let mut buffer = AudioPortInfoBuffer::new();
                    ports.get(&plugin, at, is_input, &mut buffer).unwrap().channel_count as usize
                });
            Layout { input, sidechain, output } == wanted
        });
        assert!(is_selected, "there is no {wanted:?}");
        let config = PluginAudioConfiguration {
            sample_rate: rate as f64,
            min_frames_count: 1,
            max_frames_count: LONGEST_BLOCK as u32,
        };
        self.handlers.0.is_activating.store(true, Relaxed);
        self.processor = self
            .instance
            .activate(|_, _| (), config)
            .ok()
            .map(|stopped| stopped.start_processing().unwrap());
        self.handlers.0.is_activating.store(false, Relaxed);
        self.processor.is_some()
    }

    pub fn reset(&mut self) {
        without_allocation(|| self.processor.as_mut().unwrap().reset());
    }

    pub fn latency(&mut self) -> usize {
        self.extension::<PluginLatency>().get(&self.instance.plugin_handle()) as usize
    }

    /// Since the last call: whether a restart was asked for, and whether the latency changed.
    pub fn take_requests(&self) -> (bool, bool) {
        let Requests { restart, latency_changed, .. } = &*self.handlers.0;
        (restart.swap(false, Relaxed), latency_changed.swap(false, Relaxed))
    }

    /// CLAP allows that announcement inside `activate` alone.
    pub fn was_told_of_latency_outside_activation(&self) -> bool {
        self.handlers.0.latency_changed_at_another_time.load(Relaxed)
    }

    /// Plays a block on a thread of its own, so that what the plugin leaves for the main thread waits.
    pub fn process_on_audio_thread(&mut self) {
        let (processor, events) = (self.processor.as_mut().unwrap(), &mut self.events);
        let channels = self.outputs;
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let silence = vec![vec![0.0; 64]; channels];
                process(
                    processor,
                    events,
                    Buffers::new(&silence, &[], channels, Wiring::Apart),
                    None,
                )
            });
        });
    }

    pub fn take_requested_size(&self) -> Option<[u32; 2]> {
        self.handlers.0.size.lock().unwrap().take()
    }

    pub fn has_render_modes(&mut self) -> bool {
        self.instance.plugin_handle().get_extension::<PluginRender>().is_some()
    }

    /// Each page's name, and its parameters'.
    pub fn remote_pages(&mut self) -> Vec<String> {
        let (known, pages) = (self.parameters(), self.extension::<PluginRemoteControls>());
        let plugin = self.instance.plugin_handle();
        let describe = |index| {
            let mut buffer = RemoteControlsPageBuffer::new();
            let page = pages.get(&plugin, index, &mut buffer).unwrap();
            let names = page
                .param_ids
                .iter()
                .flatten()
                .map(|id| &*known.iter().find(|it| it.id == *id).unwrap().name);
            format!(
                "{}: {}",
                String::from_utf8_lossy(page.page_name),
                Vec::from_iter(names).join(", ")
            )
        };
        (0..pages.count(&plugin)).map(describe).collect()
    }

    pub fn gain_meter_db(&mut self) -> f64 {
        type Get = unsafe extern "C" fn(*const clap_sys::plugin::clap_plugin) -> f64;
        let plugin = self.instance.raw_instance();
        // SAFETY: that extension is this one function.
        unsafe {
            let meter =
                plugin.get_extension.unwrap()(plugin, c"clap.gain-adjustment-metering/0".as_ptr());
            meter.cast::<Get>().as_ref().unwrap()(plugin)
        }
    }

    pub fn tail(&mut self) -> usize {
        self.extension::<PluginTail>()
            .get(&self.processor.as_mut().unwrap().plugin_handle())
            .to_raw() as usize
    }

    pub fn parameters(&mut self) -> Vec<Parameter> {
        let params: PluginParams = self.extension();
        let plugin = self.instance.plugin_handle();
        let describe = |index| {
            let mut buffer = ParamInfoBuffer::new();
            let info = params.get_info(&plugin, index, &mut buffer).unwrap();
            Parameter {
                name: String::from_utf8_lossy(info.name).into(),
                id: info.id,
                most: info.max_value,
            }
        };
        (0..params.count(&plugin)).map(describe).collect()
    }

    fn id(&mut self, name: &str) -> ClapId {
        self.parameters().iter().find(|parameter| parameter.name == name).unwrap().id
    }

    pub fn get(&mut self, name: &str) -> String {
        let (id, params) = (self.id(name), self.extension::<PluginParams>());
        let (plugin, mut text) = (self.instance.plugin_handle(), [0; 64]);
        let value = params.get_value(&plugin, id).unwrap();
        String::from_utf8_lossy(params.value_to_text(&plugin, id, value, &mut text).unwrap()).into()
    }

    /// Takes effect with the next block.
    pub fn automate(&mut self, id: ClapId, value: f64) {
        self.events.push(&ParamValueEvent::new(0, id, Pckn::match_all(), value));
    }

    pub fn parse(&mut self, name: &str, text: &str) -> Option<f64> {
        let (id, text) = (self.id(name), std::ffi::CString::new(text).unwrap());
        self.extension::<PluginParams>().text_to_value(&self.instance.plugin_handle(), id, &text)
    }

    pub fn set(&mut self, name: &str, text: &str) {
        let (id, value) = (self.id(name), self.parse(name, text));
        self.automate(id, value.unwrap());
    }

    /// Hands over what `set` has queued without any audio, as a stopped host does.
    pub fn flush(&mut self) {
        let (params, events) = (self.extension::<PluginParams>(), self.events.as_input());
        let mut sent = EventBuffer::new();
        let output = &mut sent.as_output();
        match &mut self.processor {
            Some(processor) => params.flush_active(&mut processor.plugin_handle(), &events, output),
            None => {
                params.flush(&mut self.instance.inactive_plugin_handle().unwrap(), &events, output)
            }
        }
        self.events.clear();
        for event in &sent {
            self.gestures[0] += usize::from(event.as_event::<ParamGestureBeginEvent>().is_some());
            self.gestures[1] += usize::from(event.as_event::<ParamGestureEndEvent>().is_some());
        }
    }

    pub fn save(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.extension::<PluginState>().save(&self.instance.plugin_handle(), &mut bytes).unwrap();
        bytes
    }

    pub fn load(&mut self, mut bytes: &[u8]) -> bool {
        self.extension::<PluginState>().load(&self.instance.plugin_handle(), &mut bytes).is_ok()
    }

    /// The framework puts the length before the JSON.
    pub fn save_json(&mut self) -> Value {
        serde_json::from_slice(&self.save()[8..]).unwrap()
    }

    pub fn load_json(&mut self, state: &Value) -> bool {
        let json = state.to_string();
        self.load(&[&(json.len() as u64).to_le_bytes(), json.as_bytes()].concat())
    }

    /// Passes no sidechain at all, as some hosts do.
    pub fn process(&mut self, input: Vec<Vec<f32>>) -> Vec<Vec<f32>> {
        self.process_buffers(Buffers::new(&input, &[], self.outputs, Wiring::Apart))
    }

    /// In mono.
    pub fn play_with_sidechain(&mut self, signal: &[f32], other: &[f32]) -> Vec<f32> {
        let blocks = signal.chunks(480).zip(other.chunks(480));
        let blocks = blocks.map(|(own, other)| Buffers::new(&[own], &[other], 1, Wiring::Apart));
        blocks.flat_map(|buffers| self.process_buffers(buffers).remove(0)).collect()
    }

    pub fn process_buffers(&mut self, buffers: Buffers) -> Vec<Vec<f32>> {
        let transport = self.position.map(playing_at);
        self.position = self.position.map(|position| position + buffers.samples());
        let (status, output) = process(
            self.processor.as_mut().unwrap(),
            &mut self.events,
            buffers,
            transport.as_ref(),
        );
        self.may_sleep = status != ProcessStatus::Continue;
        output
    }

    /// Plays the signal on each of `channels` channels, and returns the first one's output.
    pub fn play(&mut self, signal: &[f32], channels: usize) -> Vec<f32> {
        signal
            .chunks(480)
            .flat_map(|block| self.process(vec![block.to_vec(); channels]).remove(0))
            .collect()
    }
}

fn playing_at(position: usize) -> TransportEvent {
    TransportEvent {
        header: EventHeader::new_core(0, clack_host::events::EventFlags::empty()),
        flags: TransportFlags::IS_PLAYING | TransportFlags::HAS_SECONDS_TIMELINE,
        song_pos_seconds: clack_host::utils::SecondsTime::from_float(position as f64 / 48_000.0),
        song_pos_beats: Default::default(),
        tempo: 0.0,
        tempo_inc: 0.0,
        loop_start_beats: Default::default(),
        loop_end_beats: Default::default(),
        loop_start_seconds: Default::default(),
        loop_end_seconds: Default::default(),
        bar_start: Default::default(),
        bar_number: 0,
        time_signature_numerator: 4,
        time_signature_denominator: 4,
    }
}

fn process(
    processor: &mut StartedPluginAudioProcessor<Handlers>,
    queued: &mut EventBuffer,
    mut buffers: Buffers,
    transport: Option<&TransportEvent>,
) -> (ProcessStatus, Vec<Vec<f32>>) {
    let (samples, mut lists) = (buffers.samples() as u32, buffers.pointers());
    let count = if lists[1].is_empty() { 1 } else { 2 };
    let [input, sidechain, output] = lists.each_mut().map(|channels| clap_audio_buffer {
        data32: channels.as_mut_ptr(),
        data64: std::ptr::null_mut(),
        channel_count: channels.len() as u32,
        latency: 0,
        constant_mask: 0,
    });
    let (inputs, mut outputs) = ([input, sidechain], [output]);
    // SAFETY: `buffers` outlives both.
    let (inputs, mut outputs) = unsafe {
        (
            InputAudioBuffers::from_raw_buffers(&inputs[..count], samples),
            OutputAudioBuffers::from_raw_buffers(&mut outputs, samples),
        )
    };
    let events = queued.as_input();
    // The framework reads the thread's id, which allocates on a thread's first time.
    drop(std::thread::current());
    let mut status = ProcessStatus::Continue;
    without_allocation(|| {
        status = processor
            .process(&inputs, &mut outputs, &events, &mut OutputEvents::void(), None, transport)
            .unwrap();
    });
    queued.clear();
    (status, buffers.output())
}

impl Drop for Host {
    fn drop(&mut self) {
        self.deactivate();
    }
}
