//! A VST3 host around the plugin's real entry point. Every callback is checked for allocation.

// SAFETY, in all of this file: these are the VST3 interface's calls, in the order that it
// prescribes, with pointers that outlive each call.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;
use vst3::{Class, ComPtr, ComWrapper, Interface};

use super::host::without_allocation;

const BLOCK: usize = 480;

thread_local!(static IS_IN_PROCESS: Cell<bool> = const { Cell::new(false) });

unsafe extern "system" {
    fn GetPluginFactory() -> *mut IPluginFactory;
}

#[derive(Default)]
struct Handler {
    latency_changes: AtomicUsize,
    restarts_in_process: AtomicUsize,
    /// Begun and ended.
    gestures: [AtomicUsize; 2],
    edits: Mutex<std::collections::HashMap<ParamID, ParamValue>>,
}

impl Class for Handler {
    type Interfaces = (IComponentHandler,);
}

impl IComponentHandlerTrait for Handler {
    unsafe fn beginEdit(&self, _: ParamID) -> tresult {
        self.gestures[0].fetch_add(1, Relaxed);
        kResultOk
    }

    unsafe fn performEdit(&self, id: ParamID, value: ParamValue) -> tresult {
        self.edits.lock().unwrap().insert(id, value);
        kResultOk
    }

    unsafe fn endEdit(&self, _: ParamID) -> tresult {
        self.gestures[1].fetch_add(1, Relaxed);
        kResultOk
    }

    unsafe fn restartComponent(&self, flags: i32) -> tresult {
        self.restarts_in_process.fetch_add(IS_IN_PROCESS.get().into(), Relaxed);
        self.latency_changes
            .fetch_add((flags & RestartFlags_::kLatencyChanged != 0).into(), Relaxed);
        kResultOk
    }
}

#[derive(Default)]
struct Stream {
    bytes: RefCell<Vec<u8>>,
    position: Cell<usize>,
}

impl Class for Stream {
    type Interfaces = (IBStream,);
}

impl IBStreamTrait for Stream {
    unsafe fn read(&self, buffer: *mut c_void, wanted: i32, done: *mut i32) -> tresult {
        let rest = &self.bytes.borrow()[self.position.get()..];
        let count = rest.len().min(wanted as usize);
        self.position.update(|position| position + count);
        unsafe {
            buffer.cast::<u8>().copy_from(rest.as_ptr(), count);
            *done = count as i32;
        }
        kResultOk
    }

    unsafe fn write(&self, buffer: *mut c_void, count: i32, done: *mut i32) -> tresult {
        unsafe {
            self.bytes
                .borrow_mut()
                .extend(std::slice::from_raw_parts(buffer.cast::<u8>(), count as usize));
            *done = count;
        }
        kResultOk
    }

    unsafe fn seek(&self, offset: i64, mode: i32, result: *mut i64) -> tresult {
        let base = [0, self.position.get(), self.bytes.borrow().len()][mode as usize];
        self.position.set((base as i64 + offset) as usize);
        unsafe { self.tell(result) }
    }

    unsafe fn tell(&self, position: *mut i64) -> tresult {
        if let Some(position) = unsafe { position.as_mut() } {
            *position = self.position.get() as i64;
        }
        kResultOk
    }
}

/// One parameter's new value, as a list of changes with one queue of one point.
struct Change(ParamID, ParamValue);
struct Changes(ComPtr<IParamValueQueue>);

impl Class for Change {
    type Interfaces = (IParamValueQueue,);
}

impl IParamValueQueueTrait for Change {
    unsafe fn getParameterId(&self) -> ParamID {
        self.0
    }

    unsafe fn getPointCount(&self) -> i32 {
        1
    }

    unsafe fn getPoint(&self, _: i32, offset: *mut i32, value: *mut ParamValue) -> tresult {
        unsafe { (*offset, *value) = (0, self.1) };
        kResultOk
    }

    unsafe fn addPoint(&self, _: i32, _: ParamValue, _: *mut i32) -> tresult {
        kNotImplemented
    }
}

impl Class for Changes {
    type Interfaces = (IParameterChanges,);
}

impl IParameterChangesTrait for Changes {
    unsafe fn getParameterCount(&self) -> i32 {
        1
    }

    unsafe fn getParameterData(&self, _: i32) -> *mut IParamValueQueue {
        self.0.as_ptr()
    }

    unsafe fn addParameterData(&self, _: *const ParamID, _: *mut i32) -> *mut IParamValueQueue {
        null_mut()
    }
}

pub struct Vst3 {
    pub controller: ComPtr<IEditController>,
    component: ComPtr<IComponent>,
    processor: ComPtr<IAudioProcessor>,
    handler: ComWrapper<Handler>,
    changes: Option<ComPtr<IParameterChanges>>,
}

impl Vst3 {
    pub fn new() -> Self {
        unsafe {
            let factory = ComPtr::from_raw(GetPluginFactory()).unwrap();
            let (mut class, mut object) = (std::mem::zeroed::<PClassInfo>(), null_mut::<c_void>());
            assert_eq!(factory.getClassInfo(0, &mut class), kResultOk);
            let interface = IEditController::IID.as_ptr().cast();
            assert_eq!(
                factory.createInstance(class.cid.as_ptr(), interface, &mut object),
                kResultOk
            );
            let controller = ComPtr::<IEditController>::from_raw(object.cast()).unwrap();
            assert_eq!(controller.initialize(null_mut()), kResultOk);
            let handler = ComWrapper::new(Handler::default());
            controller.setComponentHandler(handler.as_com_ref().unwrap().as_ptr());
            let (component, processor) = (controller.cast().unwrap(), controller.cast().unwrap());
            Self { controller, component, processor, handler, changes: None }
        }
    }

    /// In stereo.
    pub fn started(rate: usize) -> Self {
        let plugin = Self::new();
        let mut setup = ProcessSetup {
            processMode: ProcessModes_::kRealtime as i32,
            symbolicSampleSize: SymbolicSampleSizes_::kSample32 as i32,
            maxSamplesPerBlock: BLOCK as i32,
            sampleRate: rate as f64,
        };
        unsafe {
            assert_eq!(plugin.processor.setupProcessing(&mut setup), kResultOk);
            assert_eq!(plugin.component.setActive(1), kResultOk);
            assert_eq!(plugin.processor.setProcessing(1), kResultOk);
        }
        plugin
    }

    pub fn latency(&self) -> usize {
        unsafe { self.processor.getLatencySamples() as usize }
    }

    /// How often the host has been told to read the latency again.
    pub fn latency_changes(&self) -> usize {
        self.handler.latency_changes.load(Relaxed)
    }

    /// Runs this thread as a host's main thread until that count is reached, or for ten seconds.
    pub fn idle_until_latency_changes(&self, count: usize) -> bool {
        (0..10_000).any(|_| {
            #[cfg(windows)]
            super::screen::dispatch_messages();
            std::thread::sleep(std::time::Duration::from_millis(1));
            self.latency_changes() == count
        })
    }

    /// How often the host was asked to restart while it was inside `process`.
    pub fn restarts_in_process(&self) -> usize {
        self.handler.restarts_in_process.load(Relaxed)
    }

    /// Stops and starts, as a host does before a render.
    pub fn restart_processing(&self) {
        assert_eq!(
            [0, 1].map(|state| unsafe { self.processor.setProcessing(state) }),
            [kResultOk; 2]
        );
    }

    pub fn tail(&self) -> usize {
        unsafe { self.processor.getTailSamples() as usize }
    }

    /// Whether it takes these speakers in and out.
    pub fn accepts(&self, mut input: SpeakerArrangement, mut output: SpeakerArrangement) -> bool {
        unsafe { self.processor.setBusArrangements(&mut input, 1, &mut output, 1) == kResultOk }
    }

    pub fn gestures(&self) -> [usize; 2] {
        self.handler.gestures.each_ref().map(|count| count.load(Relaxed))
    }

    /// As the host shows it: the value that the editor last sent, or else the plugin's.
    pub fn get(&self, name: &str) -> String {
        let (id, mut text) = (self.id(name), [0; 128]);
        let sent = self.handler.edits.lock().unwrap().get(&id).copied();
        let value = sent.unwrap_or_else(|| unsafe { self.controller.getParamNormalized(id) });
        unsafe { self.controller.getParamStringByValue(id, value, &mut text) };
        String::from_utf16_lossy(&text).split('\0').next().unwrap().into()
    }

    /// Takes effect with the next block.
    pub fn set(&mut self, name: &str, normalized: f64) {
        let change = ComWrapper::new(Change(self.id(name), normalized));
        self.changes = ComWrapper::new(Changes(change.to_com_ptr().unwrap())).to_com_ptr();
    }

    fn id(&self, name: &str) -> ParamID {
        let describe = |index| unsafe {
            let mut info = std::mem::zeroed::<ParameterInfo>();
            self.controller.getParameterInfo(index, &mut info);
            info
        };
        let mut infos = (0..unsafe { self.controller.getParameterCount() }).map(describe);
        let is_named = |info: &ParameterInfo| {
            String::from_utf16_lossy(&info.title).split('\0').next() == Some(name)
        };
        infos.find(is_named).unwrap().id
    }

    pub fn save(&self) -> Vec<u8> {
        let stream = ComWrapper::new(Stream::default());
        assert_eq!(
            unsafe { self.component.getState(stream.as_com_ref().unwrap().as_ptr()) },
            kResultOk
        );
        stream.bytes.take()
    }

    pub fn load(&self, bytes: Vec<u8>) {
        let stream = ComWrapper::new(Stream { bytes: bytes.into(), ..Stream::default() });
        assert_eq!(
            unsafe { self.component.setState(stream.as_com_ref().unwrap().as_ptr()) },
            kResultOk
        );
    }

    /// Plays the signal on both channels, and returns the left one's output.
    pub fn play(&mut self, signal: &[f32]) -> Vec<f32> {
        self.play_with_sidechain(signal, &[])
    }

    /// The sidechain's second channel is null. Once `other` has ended, there is no such bus.
    pub fn play_with_sidechain(&mut self, signal: &[f32], other: &[f32]) -> Vec<f32> {
        let mut others = other.chunks(BLOCK);
        let (mut left, mut right) = (signal.to_vec(), signal.to_vec());
        for (left, right) in left.chunks_mut(BLOCK).zip(right.chunks_mut(BLOCK)) {
            self.process(left, right, others.next());
        }
        left
    }

    /// Hands over what `set` has queued without any audio, as a stopped host does.
    pub fn flush(&mut self) {
        self.process(&mut [], &mut [], None);
    }

    fn process(&mut self, left: &mut [f32], right: &mut [f32], other: Option<&[f32]>) {
        let (mut channels, changes) =
            ([left.as_mut_ptr(), right.as_mut_ptr()], self.changes.take());
        let (mut bus, mut data): (AudioBusBuffers, ProcessData) = unsafe { std::mem::zeroed() };
        (bus.numChannels, bus.__field0.channelBuffers32) = (2, channels.as_mut_ptr());
        (data.numSamples, data.numInputs, data.numOutputs) = (left.len() as i32, 1, 1);
        (data.inputs, data.outputs) = (&raw mut bus, &raw mut bus);
        let (mut sidechain, mut both) = ([null_mut(); 2], [bus; 2]);
        if let Some(other) = other {
            sidechain[0] = other.as_ptr().cast_mut();
            both[1].__field0.channelBuffers32 = sidechain.as_mut_ptr();
            (data.inputs, data.numInputs) = (both.as_mut_ptr(), 2);
        }
        data.inputParameterChanges = changes.as_ref().map_or(null_mut(), ComPtr::as_ptr);
        IS_IN_PROCESS.set(true);
        without_allocation(|| assert_eq!(unsafe { self.processor.process(&mut data) }, kResultOk));
        IS_IN_PROCESS.set(false);
    }
}
