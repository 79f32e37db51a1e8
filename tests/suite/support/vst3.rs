//! A VST3 host around the plugin's real entry point. Every callback is checked for allocation.

// SAFETY, in all of this file: these are the VST3 interface's calls, in the order that it
// prescribes, with pointers that outlive each call.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use vst3::Steinberg::Linux::*;
use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;
use vst3::{Class, ComPtr, ComRef, ComWrapper, Interface};

use super::buses::{Buffers, Layout, Wiring};
use super::host::{LONGEST_BLOCK, without_allocation};

const BLOCK: usize = 480;

thread_local! {
    /// True on a host's main thread, outside `process`.
    static MAY_RESTART: Cell<bool> = const { Cell::new(false) };
}

unsafe extern "system" {
    fn GetPluginFactory() -> *mut IPluginFactory;
}

/// That of the library that `STILLVOICE_VST3` names, or else the one that is linked in.
fn factory() -> *mut IPluginFactory {
    let Some(installed) = std::env::var_os("STILLVOICE_VST3") else {
        return unsafe { GetPluginFactory() };
    };
    let library = Box::leak(Box::new(unsafe { libloading::Library::new(installed) }.unwrap()));
    type Entry = unsafe extern "system" fn() -> *mut IPluginFactory;
    unsafe { library.get::<Entry>(b"GetPluginFactory").unwrap()() }
}

#[derive(Default)]
struct Handler {
    latency_changes: AtomicUsize,
    /// Inside `process`, or on another thread than the host's.
    forbidden_restarts: AtomicUsize,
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
        self.forbidden_restarts.fetch_add((!MAY_RESTART.get()).into(), Relaxed);
        self.latency_changes
            .fetch_add((flags & RestartFlags_::kLatencyChanged != 0).into(), Relaxed);
        kResultOk
    }
}

/// The main loop that a host on Linux offers through its context.
#[derive(Default)]
struct RunLoop(RefCell<Option<ComPtr<ITimerHandler>>>);

impl Class for RunLoop {
    type Interfaces = (IRunLoop,);
}

impl IRunLoopTrait for RunLoop {
    unsafe fn registerEventHandler(&self, _: *mut IEventHandler, _: FileDescriptor) -> tresult {
        kNotImplemented
    }

    unsafe fn unregisterEventHandler(&self, _: *mut IEventHandler) -> tresult {
        kNotImplemented
    }

    unsafe fn registerTimer(&self, timer: *mut ITimerHandler, _: TimerInterval) -> tresult {
        self.0.replace(unsafe { ComRef::from_raw(timer) }.map(|timer| timer.to_com_ptr()));
        kResultOk
    }

    unsafe fn unregisterTimer(&self, _: *mut ITimerHandler) -> tresult {
        self.0.replace(None);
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

/// One parameter's new value, as a queue of one point.
struct Change(ParamID, ParamValue);
struct Changes(Vec<ComPtr<IParamValueQueue>>);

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
        self.0.len() as i32
    }

    unsafe fn getParameterData(&self, index: i32) -> *mut IParamValueQueue {
        self.0[index as usize].as_ptr()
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
    run_loop: ComWrapper<RunLoop>,
    changes: Vec<ComPtr<IParamValueQueue>>,
}

impl Vst3 {
    pub fn new() -> Self {
        Self::with_run_loop(cfg!(target_os = "linux"))
    }

    pub fn with_run_loop(is_offered: bool) -> Self {
        MAY_RESTART.set(true);
        let run_loop = ComWrapper::new(RunLoop::default());
        let context = run_loop.as_com_ref::<FUnknown>().filter(|_| is_offered);
        let context = context.map_or(null_mut(), |context| context.as_ptr());
        unsafe {
            let factory = ComPtr::from_raw(factory()).unwrap();
            let (mut class, mut object) = (std::mem::zeroed::<PClassInfo>(), null_mut::<c_void>());
            assert_eq!(factory.getClassInfo(0, &mut class), kResultOk);
            let interface = IEditController::IID.as_ptr().cast();
            assert_eq!(
                factory.createInstance(class.cid.as_ptr(), interface, &mut object),
                kResultOk
            );
            let controller = ComPtr::<IEditController>::from_raw(object.cast()).unwrap();
            assert_eq!(controller.initialize(context), kResultOk);
            let handler = ComWrapper::new(Handler::default());
            controller.setComponentHandler(handler.as_com_ref().unwrap().as_ptr());
            let (component, processor) = (controller.cast().unwrap(), controller.cast().unwrap());
            Self { controller, component, processor, handler, run_loop, changes: Vec::new() }
        }
    }

    /// In stereo.
    pub fn started(rate: usize) -> Self {
        let plugin = Self::new();
        plugin.activate(rate);
        plugin
    }

    pub fn activate(&self, rate: usize) {
        let mut setup = ProcessSetup {
            processMode: ProcessModes_::kRealtime as i32,
            symbolicSampleSize: SymbolicSampleSizes_::kSample32 as i32,
            maxSamplesPerBlock: LONGEST_BLOCK as i32,
            sampleRate: rate as f64,
        };
        unsafe {
            assert_eq!(self.processor.setupProcessing(&mut setup), kResultOk);
            assert_eq!(self.component.setActive(1), kResultOk);
            assert_eq!(self.processor.setProcessing(1), kResultOk);
        }
    }

    /// Stops, asks for these buses, and starts again. They must then be what was asked for.
    pub fn activate_in(&self, rate: usize, layout: Layout) {
        let counts = [layout.input, layout.sidechain, layout.output];
        let wanted = counts.map(|count| [SpeakerArr::kMono, SpeakerArr::kStereo][count - 1]);
        let (mut inputs, mut output) = ([wanted[0], wanted[1]], wanted[2]);
        let [input_way, output_way] =
            [BusDirections_::kInput, BusDirections_::kOutput].map(|way| way as BusDirection);
        unsafe {
            self.processor.setProcessing(0);
            self.component.setActive(0);
            let answer = self.processor.setBusArrangements(inputs.as_mut_ptr(), 2, &mut output, 1);
            assert_eq!(answer, kResultOk, "{layout:?}");
            for (index, (way, bus)) in
                [(input_way, 0), (input_way, 1), (output_way, 0)].into_iter().enumerate()
            {
                let (mut speakers, mut info) = (0, std::mem::zeroed::<BusInfo>());
                self.processor.getBusArrangement(way, bus, &mut speakers);
                self.component.getBusInfo(MediaTypes_::kAudio as MediaType, way, bus, &mut info);
                let found = (speakers, info.channelCount as usize);
                assert_eq!(found, (wanted[index], counts[index]), "bus {index} of {layout:?}");
            }
        }
        self.activate(rate);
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
            self.run_loop.0.borrow().iter().for_each(|timer| unsafe { timer.onTimer() });
            std::thread::sleep(std::time::Duration::from_millis(1));
            self.latency_changes() == count
        })
    }

    /// How often the host was asked to restart inside `process`, or on another thread than its own.
    pub fn forbidden_restarts(&self) -> usize {
        self.handler.forbidden_restarts.load(Relaxed)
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
        self.changes.push(change.to_com_ptr().unwrap());
    }

    /// Queues what the editor has sent for the next block, as a host does.
    pub fn pass_on_edits(&mut self) {
        for (id, value) in self.handler.edits.lock().unwrap().drain() {
            self.changes.push(ComWrapper::new(Change(id, value)).to_com_ptr().unwrap());
        }
    }

    /// As the host's own list of parameters does: it tells the controller, and then the audio.
    pub fn edit(&mut self, name: &str, normalized: f64) {
        unsafe { self.controller.setParamNormalized(self.id(name), normalized) };
        self.set(name, normalized);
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
        let blocks = signal.chunks(BLOCK).map(|block| {
            let other = others.next().map_or(Vec::new(), |other| vec![other, &[]]);
            Buffers::new(&[block, block], &other, 2, Wiring::InPlace)
        });
        blocks.flat_map(|buffers| self.process(buffers).remove(0)).collect()
    }

    /// Hands over what `set` has queued without any audio, as a stopped host does.
    pub fn flush(&mut self) {
        self.process(Buffers::new(&[[]; 2], &[], 2, Wiring::InPlace));
    }

    pub fn process(&mut self, mut buffers: Buffers) -> Vec<Vec<f32>> {
        let changes = ComWrapper::new(Changes(std::mem::take(&mut self.changes)));
        let mut lists = buffers.pointers();
        let mut data: ProcessData = unsafe { std::mem::zeroed() };
        (data.numInputs, data.numOutputs) = (if lists[1].is_empty() { 1 } else { 2 }, 1);
        let mut buses = lists.each_mut().map(|channels| AudioBusBuffers {
            numChannels: channels.len() as i32,
            silenceFlags: 0,
            __field0: AudioBusBuffers__type0 { channelBuffers32: channels.as_mut_ptr() },
        });
        let (inputs, outputs) = buses.split_at_mut(2);
        (data.inputs, data.outputs) = (inputs.as_mut_ptr(), outputs.as_mut_ptr());
        data.numSamples = buffers.samples() as i32;
        data.inputParameterChanges = changes.as_com_ref().unwrap().as_ptr();
        MAY_RESTART.set(false);
        without_allocation(|| assert_eq!(unsafe { self.processor.process(&mut data) }, kResultOk));
        MAY_RESTART.set(true);
        buffers.output()
    }
}
