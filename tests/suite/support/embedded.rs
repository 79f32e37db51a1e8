//! A plugin's editor in a host's window, the same for both formats.

// SAFETY, in all of this file: these are each interface's calls, in the order that it prescribes,
// and the parent outlives the editor.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;

use clack_extensions::gui::{GuiApiType, GuiConfiguration, GuiSize, PluginGui, Window};
use vst3::Steinberg::Linux::*;
use vst3::Steinberg::Vst::{IEditControllerTrait, ViewType};
use vst3::Steinberg::*;
use vst3::{Class, ComPtr, ComRef, ComWrapper};

use super::host::Host;
use super::screen::{Parent, Size};
use super::signals::RATE;
use super::vst3::Vst3;

pub trait Embedded {
    fn new() -> Self;
    /// Before there is a window. Returns the size that the host is to make one.
    fn create(&mut self, scale: Option<f64>) -> Size;
    fn attach(&mut self, parent: &Parent);
    fn set_scale(&mut self, scale: f64);
    fn set_size(&mut self, size: Size);
    fn close(&mut self);
    /// Does the main thread's work. Returns the size that the editor has asked for, if any.
    fn idle(&mut self) -> Option<Size>;
    /// How many gestures have begun and ended so far.
    fn gestures(&mut self) -> [usize; 2];
    /// A parameter as the host shows it, without its unit.
    fn value(&mut self, name: &str) -> String;
    fn listen_to(&mut self, signal: &[f32]);
}

impl Embedded for Host {
    fn new() -> Self {
        Host::started(RATE, 2)
    }

    fn create(&mut self, scale: Option<f64>) -> Size {
        let api_type = GuiApiType::default_for_current_platform().unwrap();
        let (gui, plugin) = (self.extension::<PluginGui>(), self.instance.plugin_handle());
        gui.create(&plugin, GuiConfiguration { api_type, is_floating: false }).unwrap();
        scale.into_iter().for_each(|scale| gui.set_scale(&plugin, scale).unwrap());
        let size = gui.get_size(&plugin).unwrap();
        [size.width, size.height]
    }

    fn attach(&mut self, parent: &Parent) {
        let api_type = GuiApiType::default_for_current_platform().unwrap();
        let (gui, plugin) = (self.extension::<PluginGui>(), self.instance.plugin_handle());
        let window = Window::from_generic_ptr(api_type, parent.handle() as *mut c_void);
        unsafe { gui.set_parent(&plugin, window) }.unwrap();
        gui.show(&plugin).unwrap();
    }

    fn set_scale(&mut self, scale: f64) {
        self.extension::<PluginGui>().set_scale(&self.instance.plugin_handle(), scale).unwrap();
    }

    fn set_size(&mut self, [width, height]: Size) {
        let size = GuiSize { width, height };
        self.extension::<PluginGui>().set_size(&self.instance.plugin_handle(), size).unwrap();
    }

    fn close(&mut self) {
        self.extension::<PluginGui>().destroy(&self.instance.plugin_handle());
    }

    fn idle(&mut self) -> Option<Size> {
        self.instance.call_on_main_thread_callback();
        self.take_requested_size()
    }

    fn gestures(&mut self) -> [usize; 2] {
        self.flush();
        self.gestures
    }

    fn value(&mut self, name: &str) -> String {
        self.flush();
        self.get(name).trim_end_matches(" dB").trim_end_matches('%').into()
    }

    fn listen_to(&mut self, signal: &[f32]) {
        self.play(signal, 2);
    }
}

/// The host's side of a VST3 view. On Linux the plugin's work reaches the main thread through it.
#[derive(Default)]
struct Frame {
    requested: Cell<Option<Size>>,
    handler: RefCell<Option<(ComPtr<IEventHandler>, FileDescriptor)>>,
}

impl Class for Frame {
    type Interfaces = (IPlugFrame, IRunLoop);
}

impl IPlugFrameTrait for Frame {
    unsafe fn resizeView(&self, view: *mut IPlugView, size: *mut ViewRect) -> tresult {
        unsafe {
            self.requested.set(Some([(*size).right as u32, (*size).bottom as u32]));
            ComRef::from_raw(view).unwrap().onSize(size)
        }
    }
}

impl IRunLoopTrait for Frame {
    unsafe fn registerEventHandler(
        &self,
        handler: *mut IEventHandler,
        file: FileDescriptor,
    ) -> tresult {
        self.handler.replace(unsafe { ComRef::from_raw(handler) }.map(|h| (h.to_com_ptr(), file)));
        kResultOk
    }

    unsafe fn unregisterEventHandler(&self, _: *mut IEventHandler) -> tresult {
        kResultOk
    }

    unsafe fn registerTimer(&self, _: *mut ITimerHandler, _: TimerInterval) -> tresult {
        kNotImplemented
    }

    unsafe fn unregisterTimer(&self, _: *mut ITimerHandler) -> tresult {
        kNotImplemented
    }
}

pub struct Vst3Window {
    view: Option<ComPtr<IPlugView>>,
    frame: ComWrapper<Frame>,
    plugin: Vst3,
}

impl Vst3Window {
    fn view(&self) -> &ComPtr<IPlugView> {
        self.view.as_ref().unwrap()
    }

    fn announce(&self, scale: f64) -> tresult {
        let scaling: ComPtr<IPlugViewContentScaleSupport> = self.view().cast().unwrap();
        unsafe { scaling.setContentScaleFactor(scale as f32) }
    }
}

impl Embedded for Vst3Window {
    fn new() -> Self {
        Self { view: None, frame: ComWrapper::new(Frame::default()), plugin: Vst3::started(RATE) }
    }

    fn create(&mut self, scale: Option<f64>) -> Size {
        unsafe {
            self.view = ComPtr::from_raw(self.plugin.controller.createView(ViewType::kEditor));
            self.view().setFrame(self.frame.as_com_ref().unwrap().as_ptr());
            if let Some(scale) = scale {
                self.announce(scale);
            }
            let mut size = std::mem::zeroed();
            assert_eq!(self.view().getSize(&mut size), kResultOk);
            [size.right as u32, size.bottom as u32]
        }
    }

    fn attach(&mut self, parent: &Parent) {
        let kind = if cfg!(windows) { kPlatformTypeHWND } else { kPlatformTypeX11EmbedWindowID };
        assert_eq!(
            unsafe { self.view().attached(parent.handle() as *mut c_void, kind) },
            kResultOk
        );
    }

    fn set_scale(&mut self, scale: f64) {
        assert_eq!(self.announce(scale), kResultOk);
    }

    fn set_size(&mut self, [width, height]: Size) {
        let mut size = ViewRect { left: 0, top: 0, right: width as i32, bottom: height as i32 };
        assert_eq!(unsafe { self.view().onSize(&mut size) }, kResultOk);
    }

    fn close(&mut self) {
        assert_eq!(unsafe { self.view.take().unwrap().removed() }, kResultOk);
    }

    fn idle(&mut self) -> Option<Size> {
        if let Some((handler, file)) = self.frame.handler.borrow().clone() {
            unsafe { handler.onFDIsSet(file) };
        }
        self.frame.requested.take()
    }

    fn gestures(&mut self) -> [usize; 2] {
        self.plugin.gestures()
    }

    fn value(&mut self, name: &str) -> String {
        self.plugin.get(name)
    }

    fn listen_to(&mut self, signal: &[f32]) {
        self.plugin.pass_on_edits();
        self.plugin.play(signal);
    }
}
