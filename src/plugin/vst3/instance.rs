//! One VST3 plugin: the framework's, with our own answers about latency, tail and sidechain.

use std::ptr::null_mut;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use nice_plug::wrapper::vst3::Wrapper;
use vst3::Steinberg::Vst::*;
use vst3::Steinberg::{FIDString, FUnknown, IBStream, IPlugView, IPluginBaseTrait, TBool, TUID};
use vst3::Steinberg::{kInvalidArgument, kResultOk, tresult};
use vst3::{Class, ComRef};

use super::announcer::Announcer;
use crate::plugin::Stillvoice;
use crate::plugin::handles::Handles;
use crate::plugin::sidechain::completed;

pub struct Instance {
    framework: Wrapper<Stillvoice>,
    pub(super) announcer: Arc<Announcer>,
}

impl Instance {
    pub fn new() -> Self {
        let framework = Wrapper::new();
        Self { framework, announcer: Arc::new(Announcer::new(Handles::take())) }
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.announcer.close();
    }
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
    forward! { IPluginBaseTrait:
        initialize(context: *mut FUnknown) -> tresult;
        terminate() -> tresult;
    }
}

impl IComponentTrait for Instance {
    forward! { IComponentTrait:
        getControllerClassId(class: *mut TUID) -> tresult;
        setIoMode(mode: IoMode) -> tresult;
        getBusCount(media: MediaType, way: BusDirection) -> i32;
        getBusInfo(media: MediaType, way: BusDirection, bus: i32, info: *mut BusInfo) -> tresult;
        getRoutingInfo(input: *mut RoutingInfo, output: *mut RoutingInfo) -> tresult;
        activateBus(media: MediaType, way: BusDirection, bus: i32, is_on: TBool) -> tresult;
        getState(stream: *mut IBStream) -> tresult;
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
        getParamNormalized(id: ParamID) -> ParamValue;
        createView(name: FIDString) -> *mut IPlugView;
    }

    unsafe fn setParamNormalized(&self, id: ParamID, value: ParamValue) -> tresult {
        let result = unsafe { self.framework.setParamNormalized(id, value) };
        // Some hosts call this on their audio thread.
        self.announcer.announce_later();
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
        getBusArrangement(way: BusDirection, bus: i32, found: *mut SpeakerArrangement) -> tresult;
        canProcessSampleSize(size: i32) -> tresult;
        setProcessing(is_on: TBool) -> tresult;
    }

    /// A host that knows of no sidechain names one input.
    unsafe fn setBusArrangements(
        &self,
        inputs: *mut SpeakerArrangement,
        input_count: i32,
        outputs: *mut SpeakerArrangement,
        output_count: i32,
    ) -> tresult {
        let mut both = (input_count == 1 && !inputs.is_null()).then(|| [unsafe { *inputs }; 2]);
        let (inputs, input_count) =
            both.as_mut().map_or((inputs, input_count), |both| (both.as_mut_ptr(), 2));
        unsafe { self.framework.setBusArrangements(inputs, input_count, outputs, output_count) }
    }

    unsafe fn setupProcessing(&self, setup: *mut ProcessSetup) -> tresult {
        if let Some(setup) = unsafe { setup.as_ref() } {
            self.announcer.grid.set_rate(setup.sampleRate as f32);
        }
        unsafe { self.framework.setupProcessing(setup) }
    }

    /// A call with no samples only hands over parameters, and the plugin never sees it.
    unsafe fn process(&self, data: *mut ProcessData) -> tresult {
        let Some(mut data) = (unsafe { data.as_ref().copied() }) else { return kInvalidArgument };
        let (mut channels, mut buses);
        if data.numInputs > 0 && !data.inputs.is_null() {
            let main = unsafe { *data.inputs };
            let given = (data.numInputs > 1).then(|| unsafe { *data.inputs.add(1) });
            let (pointers, count) = given.map_or((null_mut(), 0), |bus| {
                (unsafe { bus.__field0.channelBuffers32 }, bus.numChannels.max(0) as usize)
            });
            channels = unsafe { completed(pointers, count, data.numSamples as usize) };
            buses = [main, AudioBusBuffers { numChannels: main.numChannels.min(2), ..main }];
            buses[1].__field0.channelBuffers32 =
                channels.as_mut().map_or(null_mut(), |both| both.as_mut_ptr());
            (data.inputs, data.numInputs) = (buses.as_mut_ptr(), 2);
        } else {
            data.inputs = null_mut();
        }
        let result = unsafe { self.framework.process(&mut data) };
        self.announcer.announce_later();
        result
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
