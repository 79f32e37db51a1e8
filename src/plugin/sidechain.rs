//! Completes the sidechain that a host passes, before the framework reads it.
//!
//! Hosts leave out a bus that is not connected, or some of its channels. The framework would read
//! past the end of their lists.

use std::sync::atomic::AtomicU32;

const MOST_SAMPLES: usize = 1 << 20;
/// Never written. It is atomic only so that it takes no room in the library's file.
static SILENCE: [AtomicU32; MOST_SAMPLES] = [const { AtomicU32::new(0) }; _];

/// Two channels to read `samples` from: the host's where it has them, and silence elsewhere.
/// `None` for a block that is too long, which then goes without a sidechain.
///
/// # Safety
/// `channels` is null, or points to `count` pointers.
pub unsafe fn completed(
    channels: *const *mut f32,
    count: usize,
    samples: usize,
) -> Option<[*mut f32; 2]> {
    let channel = |index: usize| {
        let own = (!channels.is_null() && index < count).then(|| unsafe { *channels.add(index) });
        own.filter(|own| !own.is_null()).unwrap_or(SILENCE.as_ptr().cast_mut().cast())
    };
    (samples <= MOST_SAMPLES).then(|| std::array::from_fn(channel))
}
