//! Gives the training code the engine's own features, through a C function.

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
