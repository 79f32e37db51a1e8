//! The engine as a LADSPA library, with the labels `stillvoice_mono` and `stillvoice_stereo`, and
//! the mixer that `stillvoice microphone` puts before it.

// SAFETY, in all of this crate: LADSPA's host passes a handle that `instantiate` gave it, from one
// thread at a time, and each port points to a value or to as many samples as it runs.

mod interface;
mod mixer;
mod ports;
#[cfg(test)]
mod tests;

use std::ffi::{CStr, c_ulong};
use std::ptr::{self, null_mut};
use std::sync::LazyLock;

use interface::{Descriptor, HARD_RT_CAPABLE, Handle};
use stillvoice::dsp::{Denoiser, PARAMETERS, Settings};

/// Samples that are copied at a time. Any input may be the same memory as any output.
const PIECE: usize = 1024;

struct Instance {
    denoiser: Denoiser,
    /// Null until the host connects them.
    ports: Vec<*mut f32>,
    pieces: Vec<Vec<f32>>,
}

unsafe extern "C" fn instantiate(descriptor: *const Descriptor, rate: c_ulong) -> Handle {
    let Descriptor { channels, port_count, .. } = unsafe { &*descriptor };
    let Ok(denoiser) = Denoiser::new(rate as f32, *channels) else { return null_mut() };
    let (ports, pieces) =
        (vec![null_mut(); *port_count as usize], vec![vec![0.0; PIECE]; *channels]);
    Box::into_raw(Box::new(Instance { denoiser, ports, pieces })).cast()
}

unsafe extern "C" fn connect_port(handle: Handle, index: c_ulong, data: *mut f32) {
    if let Some(port) = unsafe { &mut *handle.cast::<Instance>() }.ports.get_mut(index as usize) {
        *port = data;
    }
}

impl Instance {
    /// Reads the control ports, and writes the delay that follows from them to its port.
    unsafe fn follow_controls(&mut self) {
        let [delay, controls @ ..] = &self.ports[2 * self.pieces.len()..] else { return };
        let mut settings = Settings::default();
        for (row, control) in PARAMETERS.iter().zip(controls) {
            if let Some(value) = unsafe { control.as_ref() } {
                // As in the plugin. A default that a host has worked out is a rounding error off.
                row.set(&mut settings, (value * 1e3).round() / 1e3);
            }
        }
        self.denoiser.set_settings(settings);
        if let Some(delay) = unsafe { delay.as_mut() } {
            *delay = self.denoiser.latency() as f32;
        }
    }
}

/// PipeWire reads the delay after this call, before any audio has run.
unsafe extern "C" fn activate(handle: Handle) {
    let instance = unsafe { &mut *handle.cast::<Instance>() };
    instance.denoiser.reset();
    unsafe { instance.follow_controls() };
}

unsafe extern "C" fn run(handle: Handle, samples: c_ulong) {
    let instance = unsafe { &mut *handle.cast::<Instance>() };
    unsafe { instance.follow_controls() };
    let Instance { denoiser, ports, pieces } = instance;
    let (inputs, outputs) = ports.split_at(pieces.len());
    for start in (0..samples as usize).step_by(PIECE) {
        let count = PIECE.min(samples as usize - start);
        for (piece, input) in pieces.iter_mut().zip(inputs) {
            piece.clear();
            piece.resize(count, 0.0);
            if !input.is_null() {
                unsafe { ptr::copy(input.add(start), piece.as_mut_ptr(), count) };
            }
        }
        denoiser.process(pieces);
        for (piece, output) in pieces.iter().zip(outputs).filter(|(_, output)| !output.is_null()) {
            unsafe { ptr::copy(piece.as_ptr(), output.add(start), count) };
        }
    }
}

unsafe extern "C" fn cleanup(handle: Handle) {
    drop(unsafe { Box::from_raw(handle.cast::<Instance>()) });
}

fn describe(
    channels: usize,
    [label, name]: [&'static CStr; 2],
    ports: Vec<ports::Port>,
) -> Descriptor {
    let ports = &*ports.leak();
    Descriptor {
        // Not registered. Hosts find a plugin by its file and label.
        unique_id: 0x53_56_00 + channels as c_ulong,
        label: label.as_ptr(),
        properties: HARD_RT_CAPABLE,
        name: name.as_ptr(),
        maker: c"Stillvoice".as_ptr(),
        copyright: c"MIT OR Apache-2.0".as_ptr(),
        port_count: ports.len() as c_ulong,
        port_kinds: Vec::from_iter(ports.iter().map(|port| port.kind)).leak().as_ptr(),
        port_names: Vec::from_iter(ports.iter().map(|port| port.name.as_ptr())).leak().as_ptr(),
        port_hints: Vec::from_iter(ports.iter().map(|port| port.hint)).leak().as_ptr(),
        channels,
        instantiate,
        connect_port,
        activate,
        run,
        run_adding: None,
        set_run_adding_gain: None,
        deactivate: None,
        cleanup,
    }
}

#[unsafe(no_mangle)]
extern "C" fn ladspa_descriptor(index: c_ulong) -> Option<&'static Descriptor> {
    static DESCRIPTORS: LazyLock<[Descriptor; 3]> = LazyLock::new(|| {
        [
            describe(1, [c"stillvoice_mono", c"Stillvoice (mono)"], ports::all(1)),
            describe(2, [c"stillvoice_stereo", c"Stillvoice (stereo)"], ports::all(2)),
            mixer::describe(),
        ]
    });
    DESCRIPTORS.get(index as usize)
}
