//! For the training code, through C functions: the engine's own features, and a fast run of the
//! network with its gradient.

mod dense;
#[cfg(target_arch = "x86_64")]
mod halves;
mod products;
mod steps;

use std::ffi::{CStr, c_char};

use stillvoice::dsp::training::{self, FrameFeatures};
use stillvoice::dsp::{Choice, Latency};

/// Writes the features of each of `frames` frames. Returns false for a rate or a latency that the
/// engine does not have.
///
/// # Safety
///
/// `samples` must point to `length` values, and `features` to room for `frames` frames.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillvoice_features(
    samples: *const f32,
    length: usize,
    sample_rate: f32,
    latency_index: usize,
    features: *mut FrameFeatures,
    frames: usize,
) -> bool {
    // SAFETY: the caller's promise. Python's ctypes can pass only raw pointers.
    let (samples, features) = unsafe {
        (
            std::slice::from_raw_parts(samples, length),
            std::slice::from_raw_parts_mut(features, frames),
        )
    };
    let latency = Latency::ALL.get(latency_index);
    latency
        .is_some_and(|&latency| training::features(samples, sample_rate, latency, features).is_ok())
}

/// An array of Python's.
#[repr(C)]
pub struct Values {
    start: *mut f32,
    length: usize,
}

/// Runs the graph forwards, or with any `seeds` backwards. Returns false if it cannot be read.
///
/// # Safety
///
/// `graph` must be a C string, and the arrays must be valid and apart.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillvoice_run(
    graph: *const c_char,
    examples: usize,
    weights: Values,
    memory: Values,
    seeds: Values,
    gradient: Values,
) -> bool {
    // SAFETY: the caller's promise.
    let (json, [weights, memory, seeds, gradient]) = unsafe {
        let slice = |array: Values| std::slice::from_raw_parts_mut(array.start, array.length);
        (CStr::from_ptr(graph), [weights, memory, seeds, gradient].map(slice))
    };
    let Ok(graph) = serde_json::from_slice::<steps::Graph>(json.to_bytes()) else { return false };
    if seeds.is_empty() {
        graph.forward(weights, memory, examples);
    } else {
        graph.backward(weights, memory, examples, seeds, gradient);
    }
    true
}
