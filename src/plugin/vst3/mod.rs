//! The VST3 entry points. The factory hands out our own `Instance` around the framework's.

// SAFETY, in all of this folder: VST3 is a C++ interface, whose pointers the host keeps valid for
// the length of each call.

mod announcer;
mod arrangement;
mod instance;
#[cfg(test)]
mod tests;
mod watcher;

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::Mutex;

use nice_plug::wrapper::setup_logger;
use nice_plug::wrapper::vst3::PluginInfo;
use vst3::Steinberg::Linux::IRunLoop;
use vst3::Steinberg::*;
use vst3::{Class, ComPtr, ComRef, ComWrapper};

use super::{Stillvoice, lock};
use instance::Instance;
pub use watcher::Task;

struct Factory {
    info: PluginInfo,
    run_loop: Mutex<Option<ComPtr<IRunLoop>>>,
}

/// The main loop that a host on Linux may offer through its context.
unsafe fn run_loop_of(context: *mut FUnknown) -> Option<ComPtr<IRunLoop>> {
    unsafe { ComRef::from_raw(context) }?.cast()
}

impl Class for Factory {
    type Interfaces = (IPluginFactory, IPluginFactory2, IPluginFactory3);
}

/// Answers a question about class `index`, of which there is only the first.
unsafe fn answer<T>(index: int32, place: *mut T, value: T) -> tresult {
    if index != 0 || place.is_null() {
        return kInvalidArgument;
    }
    unsafe { place.write(value) };
    kResultOk
}

impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, info: *mut PFactoryInfo) -> tresult {
        unsafe { answer(0, info, self.info.create_factory_info()) }
    }

    unsafe fn countClasses(&self) -> int32 {
        1
    }

    unsafe fn getClassInfo(&self, index: int32, info: *mut PClassInfo) -> tresult {
        unsafe { answer(index, info, self.info.create_class_info()) }
    }

    unsafe fn createInstance(
        &self,
        class: FIDString,
        interface: FIDString,
        object: *mut *mut c_void,
    ) -> tresult {
        let is_ours = unsafe { class.cast::<[u8; 16]>().as_ref() } == Some(self.info.cid);
        if !is_ours || interface.is_null() || object.is_null() {
            return kInvalidArgument;
        }
        let instance = Instance::new(lock(&self.run_loop).clone());
        ComWrapper::new(instance).to_com_ptr::<FUnknown>().map_or(kNoInterface, |unknown| {
            let unknown = unknown.as_ptr();
            unsafe { ((*(*unknown).vtbl).queryInterface)(unknown, interface.cast(), object) }
        })
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: int32, info: *mut PClassInfo2) -> tresult {
        unsafe { answer(index, info, self.info.create_class_info_2()) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: int32, info: *mut PClassInfoW) -> tresult {
        unsafe { answer(index, info, self.info.create_class_info_unicode()) }
    }

    unsafe fn setHostContext(&self, context: *mut FUnknown) -> tresult {
        *lock(&self.run_loop) = unsafe { run_loop_of(context) };
        kResultOk
    }
}

#[unsafe(export_name = "GetPluginFactory")]
extern "system" fn factory() -> *mut IPluginFactory {
    let info = PluginInfo::for_plugin::<Stillvoice>();
    let factory = ComWrapper::new(Factory { info, run_loop: Mutex::new(None) });
    factory.to_com_ptr().map_or(null_mut(), ComPtr::into_raw)
}

/// Some systems pass the library's handle, which this can ignore.
#[cfg_attr(target_os = "linux", unsafe(export_name = "ModuleEntry"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleEntry"))]
#[cfg_attr(windows, unsafe(export_name = "InitDll"))]
extern "system" fn load() -> bool {
    setup_logger::<Stillvoice>();
    true
}

#[cfg_attr(target_os = "linux", unsafe(export_name = "ModuleExit"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleExit"))]
#[cfg_attr(windows, unsafe(export_name = "ExitDll"))]
extern "system" fn unload() -> bool {
    true
}
