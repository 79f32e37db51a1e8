//! One VST3 plugin: the framework's, with our own answers about latency, tail and buses.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use nice_plug::prelude::Param;
use nice_plug::wrapper::vst3::Wrapper;
use vst3::Steinberg::Linux::IRunLoop;
use vst3::Steinberg::Vst::*;
use vst3::Steinberg::{FIDString, FUnknown, IBStream, IPlugView, IPluginBaseTrait, TBool, TUID};
use vst3::Steinberg::{kInvalidArgument, kResultFalse, kResultOk, tresult};
use vst3::{Class, ComPtr, ComRef};

use super::announcer::Announcer;
use super::arrangement::Arrangement;
use super::run_loop_of;
use super::watcher::Watcher;
use crate::dsp::PARAMETERS;
use crate::plugin::buses::HostBus;
use crate::plugin::handles::Handles;
use crate::plugin::{Stillvoice, lock};

/// The audio thread takes none of these locks.
pub struct Instance {
    /// First, so that it has stopped before the framework is dropped.
    watcher: Mutex<Option<Watcher>>,
    framework: Wrapper<Stillvoice>,
    pub(super) announcer: Arc<Announcer>,
    arrangement: Mutex<Arrangement>,
    /// The one that the host gave the factory.
    run_loop: Option<ComPtr<IRunLoop>>,
}

impl Instance {
    pub fn new(run_loop: Option<ComPtr<IRunLoop>>) -> Self {
        Self {
            watcher: Mutex::new(None),
            framework: Wrapper::new(),
            announcer: Arc::new(Announcer::new(Handles::take())),
            arrangement: Mutex::new(Arrangement::STEREO),
            run_loop,
        }
    }

    fn is_latency(&self, id: ParamID) -> bool {
        let index = PARAMETERS.iter().position(|row| row.id == "latency").unwrap_or(0);
        let mut info = unsafe { std::mem::zeroed::<ParameterInfo>() };
        unsafe { self.framework.getParameterInfo(index as i32, &mut info) };
        info.id == id
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.announcer.set_handler(None);
    }
}

/// A list from the host.
unsafe fn listed<'a, T>(first: *const T, count: i32) -> &'a [T] {
    if first.is_null() {
        return &[];
    }
    unsafe { std::slice::from_raw_parts(first, count.max(0) as usize) }
}

/// The framework's other interfaces are for notes, parameter groups and track names.
impl Class for Instance {
    type Interfaces = (IComponent, IEditController, IAudioProcessor, IProcessContextRequirements);
}

/// Methods that are the framework's alone.
macro_rules! forward {
    ($interface:ident: $($method:ident($($name:ident: $type:ty),*) -> $result:ty;)+) => {$(
        unsafe fn $method(&self, $($name: $type),*) -> $result {
            unsafe { $interface::$method(&self.framework, $($name),*) }
        }
    )+};
}

impl IPluginBaseTrait for Instance {
    unsafe fn initialize(&self, context: *mut FUnknown) -> tresult {
        let run_loop = unsafe { run_loop_of(context) }.or_else(|| self.run_loop.clone());
        *lock(&self.watcher) = Some(Watcher::start(&self.announcer, run_loop));
        unsafe { self.framework.initialize(context) }
    }

    unsafe fn terminate(&self) -> tresult {
        *lock(&self.watcher) = None;
        unsafe { self.framework.terminate() }
    }
}

impl IComponentTrait for Instance {
    forward! { IComponentTrait:
        getControllerClassId(class: *mut TUID) -> tresult;
        setIoMode(mode: IoMode) -> tresult;
        getBusCount(media: MediaType, way: BusDirection) -> i32;
        getRoutingInfo(input: *mut RoutingInfo, output: *mut RoutingInfo) -> tresult;
        activateBus(media: MediaType, way: BusDirection, bus: i32, is_on: TBool) -> tresult;
        getState(stream: *mut IBStream) -> tresult;
    }

    unsafe fn getBusInfo(
        &self,
        media: MediaType,
        way: BusDirection,
        bus: i32,
        info: *mut BusInfo,
    ) -> tresult {
        let result = unsafe { self.framework.getBusInfo(media, way, bus, info) };
        let speakers = lock(&self.arrangement).bus(way, bus).filter(|_| result == kResultOk);
        if let Some((info, speakers)) = unsafe { info.as_mut() }.zip(speakers) {
            info.channelCount = speakers.count_ones() as i32;
        }
        result
    }

    unsafe fn setActive(&self, is_on: TBool) -> tresult {
        let result = unsafe { self.framework.setActive(is_on) };
        self.announcer.is_active.store(is_on != 0 && result == kResultOk, Relaxed);
        self.announcer.announce();
        result
    }

    unsafe fn setState(&self, stream: *mut IBStream) -> tresult {
        let result = unsafe { IComponentTrait::setState(&self.framework, stream) };
        self.announcer.announce();
        result
    }
}

impl IEditControllerTrait for Instance {
    forward! { IEditControllerTrait:
        setComponentState(stream: *mut IBStream) -> tresult;
        setState(stream: *mut IBStream) -> tresult;
        getState(stream: *mut IBStream) -> tresult;
        getParameterCount() -> i32;
        getParameterInfo(index: i32, info: *mut ParameterInfo) -> tresult;
        getParamStringByValue(id: ParamID, value: ParamValue, text: *mut String128) -> tresult;
        getParamValueByString(id: ParamID, text: *mut TChar, value: *mut ParamValue) -> tresult;
        normalizedParamToPlain(id: ParamID, value: ParamValue) -> ParamValue;
        plainParamToNormalized(id: ParamID, value: ParamValue) -> ParamValue;
        createView(name: FIDString) -> *mut IPlugView;
    }

    /// A host that offers no run loop may come by on its main thread only here.
    unsafe fn getParamNormalized(&self, id: ParamID) -> ParamValue {
        self.announcer.announce();
        unsafe { self.framework.getParamNormalized(id) }
    }

    /// Some hosts call this on their audio thread.
    unsafe fn setParamNormalized(&self, id: ParamID, value: ParamValue) -> tresult {
        let result = unsafe { self.framework.setParamNormalized(id, value) };
        if result == kResultOk && value.is_finite() && self.is_latency(id) {
            // While audio runs, the framework waits for the value to come with a block.
            let latency = self.announcer.handles.params.latency.as_ptr();
            unsafe { latency._internal_set_normalized_value(value as f32) };
        }
        self.announcer.announce();
        result
    }

    unsafe fn setComponentHandler(&self, handler: *mut IComponentHandler) -> tresult {
        self.announcer
            .set_handler(unsafe { ComRef::from_raw(handler) }.map(|one| one.to_com_ptr()));
        unsafe { self.framework.setComponentHandler(handler) }
    }
}

impl IAudioProcessorTrait for Instance {
    forward! { IAudioProcessorTrait:
        canProcessSampleSize(size: i32) -> tresult;
        setProcessing(is_on: TBool) -> tresult;
    }

    unsafe fn getBusArrangement(
        &self,
        way: BusDirection,
        bus: i32,
        found: *mut SpeakerArrangement,
    ) -> tresult {
        let speakers = lock(&self.arrangement).bus(way, bus);
        let Some((found, speakers)) = unsafe { found.as_mut() }.zip(speakers) else {
            return kInvalidArgument;
        };
        *found = speakers;
        kResultOk
    }

    unsafe fn setBusArrangements(
        &self,
        inputs: *mut SpeakerArrangement,
        input_count: i32,
        outputs: *mut SpeakerArrangement,
        output_count: i32,
    ) -> tresult {
        let (inputs, outputs) =
            unsafe { (listed(inputs, input_count), listed(outputs, output_count)) };
        let mut arrangement = lock(&self.arrangement);
        let Some(new) = arrangement.changed_to(inputs, outputs) else { return kResultFalse };
        *arrangement = new;
        self.announcer.handles.buses.arrange(new.widths());
        kResultOk
    }

    unsafe fn setupProcessing(&self, setup: *mut ProcessSetup) -> tresult {
        if let Some(setup) = unsafe { setup.as_ref() } {
            self.announcer.grid.set_rate(setup.sampleRate as f32);
        }
        unsafe { self.framework.setupProcessing(setup) }
    }

    /// A call with no samples or no output only hands over parameters, and the plugin never sees it.
    unsafe fn process(&self, data: *mut ProcessData) -> tresult {
        let Some(mut data) = (unsafe { data.as_ref().copied() }) else { return kInvalidArgument };
        let inputs = unsafe { listed(data.inputs, data.numInputs) };
        let outputs = unsafe { listed(data.outputs, data.numOutputs) };
        if data.numSamples <= 0 || outputs.is_empty() {
            (data.inputs, data.outputs, data.numSamples) = (null_mut(), null_mut(), 0);
            return unsafe { self.framework.process(&mut data) };
        }
        let given = [inputs.first(), inputs.get(1), outputs.first()].map(|bus| {
            bus.map_or(HostBus::MISSING, |bus| HostBus {
                channels: unsafe { bus.__field0.channelBuffers32 },
                count: bus.numChannels.max(0) as usize,
            })
        });
        let samples = data.numSamples as usize;
        let process = |track: &mut [*mut f32], sidechain: &mut [*mut f32]| {
            let mut buses = [track, sidechain].map(|channels| AudioBusBuffers {
                numChannels: channels.len() as i32,
                silenceFlags: 0,
                __field0: AudioBusBuffers__type0 { channelBuffers32: channels.as_mut_ptr() },
            });
            let first = buses.as_mut_ptr();
            (data.inputs, data.numInputs, data.outputs, data.numOutputs) = (first, 2, first, 1);
            unsafe { self.framework.process(&mut data) }
        };
        unsafe { self.announcer.handles.buses.run(given, samples, process) }.unwrap_or(kResultFalse)
    }

    unsafe fn getLatencySamples(&self) -> u32 {
        self.announcer.timing().delay
    }

    unsafe fn getTailSamples(&self) -> u32 {
        self.announcer.timing().tail
    }
}

impl IProcessContextRequirementsTrait for Instance {
    forward! { IProcessContextRequirementsTrait:
        getProcessContextRequirements() -> u32;
    }
}
