//! LADSPA 1.1's structs and flags. The `ladspa` crate is no longer kept, and this is all of it that
//! a plugin needs.

use std::ffi::{c_char, c_int, c_ulong, c_void};

pub const HARD_RT_CAPABLE: c_int = 0x4;

/// A port is one of the first two, and one of the last two.
pub mod port {
    use super::c_int;

    pub const INPUT: c_int = 0x1;
    pub const OUTPUT: c_int = 0x2;
    pub const CONTROL: c_int = 0x4;
    pub const AUDIO: c_int = 0x8;
}

pub mod hint {
    use super::c_int;

    pub const BOUNDED: c_int = 0x1 | 0x2;
    pub const TOGGLED: c_int = 0x4;
    pub const INTEGER: c_int = 0x20;
    pub const DEFAULT_0: c_int = 0x200;
    pub const DEFAULT_1: c_int = 0x240;
    /// The defaults that lie so far from the lower bound to the upper one.
    pub const DEFAULT_SHARES: [(f32, c_int); 4] =
        [(1.0, 0x140), (0.75, 0x100), (0.5, 0xc0), (0.25, 0x80)];
    pub const DEFAULT_MINIMUM: c_int = 0x40;
}

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct RangeHint {
    pub flags: c_int,
    pub lower: f32,
    pub upper: f32,
}

pub type Handle = *mut c_void;

#[repr(C)]
pub struct Descriptor {
    pub unique_id: c_ulong,
    pub label: *const c_char,
    pub properties: c_int,
    pub name: *const c_char,
    pub maker: *const c_char,
    pub copyright: *const c_char,
    pub port_count: c_ulong,
    pub port_kinds: *const c_int,
    pub port_names: *const *const c_char,
    pub port_hints: *const RangeHint,
    /// The plugin's own. Ours is its number of channels.
    pub channels: usize,
    pub instantiate: unsafe extern "C" fn(*const Descriptor, c_ulong) -> Handle,
    pub connect_port: unsafe extern "C" fn(Handle, c_ulong, *mut f32),
    pub activate: unsafe extern "C" fn(Handle),
    pub run: unsafe extern "C" fn(Handle, c_ulong),
    pub run_adding: Option<unsafe extern "C" fn(Handle, c_ulong)>,
    pub set_run_adding_gain: Option<unsafe extern "C" fn(Handle, f32)>,
    pub deactivate: Option<unsafe extern "C" fn(Handle)>,
    pub cleanup: unsafe extern "C" fn(Handle),
}

// SAFETY: its pointers are to text and arrays that are never changed or freed.
unsafe impl Send for Descriptor {}
unsafe impl Sync for Descriptor {}
