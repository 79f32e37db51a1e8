//! The CLAP entry point. An instance is the framework's, except for latency, tail, buffers, the
//! render mode and the gain meter.
//!
//! CLAP lets the latency change only inside `activate`, and the framework would announce it later.

// SAFETY, in all of this file: CLAP is a C interface. A host passes back only the pointers that it
// was given, for as long as their objects live, and strings that end in a zero.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::{null, null_mut};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};

use clap_sys::audio_buffer::clap_audio_buffer;
use clap_sys::entry::clap_plugin_entry;
use clap_sys::ext::render::CLAP_EXT_RENDER;
use clap_sys::ext::tail::{CLAP_EXT_TAIL, clap_plugin_tail};
use clap_sys::factory::plugin_factory::{CLAP_PLUGIN_FACTORY_ID, clap_plugin_factory};
use clap_sys::host::clap_host;
use clap_sys::plugin::{clap_plugin, clap_plugin_descriptor};
use clap_sys::process::{CLAP_PROCESS_ERROR, clap_process, clap_process_status};
use clap_sys::version::CLAP_VERSION;
use nice_plug::wrapper::clap::{PluginDescriptor, Wrapper};
use nice_plug::wrapper::setup_logger;

use super::Stillvoice;
use super::buses::{Buses, HostBus};
use super::handles::Handles;
use super::timing::Timing;
use crate::controls::meters;
use crate::controls::params::StillvoiceParams;
use crate::dsp::common::grid::Grid;

#[unsafe(export_name = "clap_entry")]
#[used]
static ENTRY: clap_plugin_entry = clap_plugin_entry {
    clap_version: CLAP_VERSION,
    init: Some(load),
    deinit: Some(unload),
    get_factory: Some(factory),
};
static FACTORY: clap_plugin_factory = clap_plugin_factory {
    get_plugin_count: Some(count),
    get_plugin_descriptor: Some(describe),
    create_plugin: Some(create),
};
static DESCRIPTOR: LazyLock<PluginDescriptor> =
    LazyLock::new(PluginDescriptor::for_plugin::<Stillvoice>);
static TAIL: clap_plugin_tail = clap_plugin_tail { get: Some(tail) };

/// An extension that `clap-sys` does not have yet. Reaper shows it on the track.
const GAIN_METER_ID: &CStr = c"clap.gain-adjustment-metering/0";
static GAIN_METER: GainMeter = GainMeter { get: gain_db };

#[repr(C)]
struct GainMeter {
    get: unsafe extern "C" fn(*const clap_plugin) -> f64,
}

/// The host's pointer to `functions` is also one to the whole.
#[repr(C)]
struct Instance {
    /// The framework's, with four replaced. It finds itself through their `plugin_data`.
    functions: clap_plugin,
    framework: clap_plugin,
    wrapper: Arc<Wrapper<Stillvoice>>,
    params: Arc<StillvoiceParams>,
    buses: Arc<Buses>,
    meters: Arc<meters::Shared>,
    /// Samples, since the last activation.
    tail: AtomicU32,
}

unsafe fn is(id: *const c_char, wanted: &CStr) -> bool {
    !id.is_null() && unsafe { CStr::from_ptr(id) } == wanted
}

extern "C" fn load(_: *const c_char) -> bool {
    setup_logger::<Stillvoice>();
    true
}

extern "C" fn unload() {}

unsafe extern "C" fn factory(id: *const c_char) -> *const c_void {
    if unsafe { is(id, CLAP_PLUGIN_FACTORY_ID) } { (&raw const FACTORY).cast() } else { null() }
}

extern "C" fn count(_: *const clap_plugin_factory) -> u32 {
    1
}

extern "C" fn describe(_: *const clap_plugin_factory, index: u32) -> *const clap_plugin_descriptor {
    if index == 0 { DESCRIPTOR.clap_plugin_descriptor() } else { null() }
}

unsafe extern "C" fn create(
    _: *const clap_plugin_factory,
    host: *const clap_host,
    id: *const c_char,
) -> *const clap_plugin {
    if host.is_null() || !unsafe { is(id, DESCRIPTOR.clap_id()) } {
        return null();
    }
    let wrapper = unsafe { Wrapper::<Stillvoice>::new(host) };
    let framework = *wrapper.clap_plugin.borrow();
    let functions = clap_plugin {
        destroy: Some(destroy),
        activate: Some(activate),
        process: Some(process),
        get_extension: Some(extension),
        ..framework
    };
    let (Handles { params, buses, meters, .. }, tail) = (Handles::take(), AtomicU32::new(0));
    Box::into_raw(Box::new(Instance { functions, framework, wrapper, params, buses, meters, tail }))
        .cast()
}

/// The framework's own only gives up the reference that `Instance::wrapper` is.
unsafe extern "C" fn destroy(plugin: *const clap_plugin) {
    drop(unsafe { Box::from_raw(plugin.cast::<Instance>().cast_mut()) });
}

unsafe extern "C" fn activate(plugin: *const clap_plugin, hz: f64, least: u32, most: u32) -> bool {
    let instance = unsafe { &*plugin.cast::<Instance>() };
    let timing = Timing::new(Grid::checked(hz as f32).ok(), instance.params.settings());
    instance.tail.store(timing.tail, Relaxed);
    // The framework is not active yet, so it tells the host at once and asks for no restart.
    instance.wrapper.set_latency_samples(timing.delay);
    instance.framework.activate.is_some_and(|activate| unsafe { activate(plugin, hz, least, most) })
}

unsafe extern "C" fn process(
    plugin: *const clap_plugin,
    data: *const clap_process,
) -> clap_process_status {
    let Some(mut data) = (unsafe { data.as_ref().copied() }) else { return CLAP_PROCESS_ERROR };
    let Instance { framework, buses, .. } = unsafe { &*plugin.cast::<Instance>() };
    let bus = |list: *const clap_audio_buffer, count: u32, index: usize| {
        let bus = (!list.is_null() && index < count as usize).then(|| unsafe { *list.add(index) });
        bus.map_or(HostBus::MISSING, |bus| HostBus {
            channels: bus.data32,
            count: bus.channel_count as usize,
        })
    };
    let given = [
        bus(data.audio_inputs, data.audio_inputs_count, 0),
        bus(data.audio_inputs, data.audio_inputs_count, 1),
        bus(data.audio_outputs, data.audio_outputs_count, 0),
    ];
    let samples = data.frames_count as usize;
    let process = |track: &mut [*mut f32], sidechain: &mut [*mut f32]| {
        let mut own = [track, sidechain].map(|channels| clap_audio_buffer {
            data32: channels.as_mut_ptr(),
            data64: null_mut(),
            channel_count: channels.len() as u32,
            latency: 0,
            constant_mask: 0,
        });
        let first = own.as_mut_ptr();
        (data.audio_inputs, data.audio_inputs_count) = (first, 2);
        (data.audio_outputs, data.audio_outputs_count) = (first, 1);
        framework.process.map(|process| unsafe { process(plugin, &data) })
    };
    unsafe { buses.run(given, samples, process) }.flatten().unwrap_or(CLAP_PROCESS_ERROR)
}

unsafe extern "C" fn extension(plugin: *const clap_plugin, id: *const c_char) -> *const c_void {
    if unsafe { is(id, CLAP_EXT_TAIL) } {
        return (&raw const TAIL).cast();
    }
    if unsafe { is(id, GAIN_METER_ID) } {
        return (&raw const GAIN_METER).cast();
    }
    // The framework would ask for a restart as an export starts and ends. We never read the mode.
    if unsafe { is(id, CLAP_EXT_RENDER) } {
        return null();
    }
    let instance = unsafe { &*plugin.cast::<Instance>() };
    instance.framework.get_extension.map_or(null(), |extension| unsafe { extension(plugin, id) })
}

unsafe extern "C" fn gain_db(plugin: *const clap_plugin) -> f64 {
    unsafe { &*plugin.cast::<Instance>() }.meters.gain_db().into()
}

unsafe extern "C" fn tail(plugin: *const clap_plugin) -> u32 {
    unsafe { &*plugin.cast::<Instance>() }.tail.load(Relaxed)
}
