//! Stands between a host's audio buffers and the framework, which is given buffers of our own.
//!
//! Hosts leave out buses and channels, and may pass the same memory as any input and any output.
//! The framework is safe only with whole buses of its own layout; `mod.rs` says why.

use std::ptr::null_mut;
use std::sync::Mutex;

use nice_plug::prelude::AudioIOLayout;

use super::lock;

/// The channels of the two inputs.
#[derive(Clone, Copy)]
pub struct Widths {
    pub track: usize,
    pub sidechain: usize,
}

/// One bus as the host passes it.
#[derive(Clone, Copy)]
pub struct HostBus {
    pub channels: *const *mut f32,
    pub count: usize,
}

impl HostBus {
    pub const MISSING: Self = Self { channels: null_mut(), count: 0 };

    unsafe fn channel(self, index: usize) -> Option<*mut f32> {
        let is_listed = !self.channels.is_null() && index < self.count;
        is_listed.then(|| unsafe { *self.channels.add(index) }).filter(|start| !start.is_null())
    }
}

/// Up to two channels of our own.
#[derive(Default)]
struct OwnBus(Vec<Vec<f32>>);

impl OwnBus {
    fn new(channels: usize, longest_block: usize) -> Self {
        Self((0..channels).map(|_| Vec::with_capacity(longest_block)).collect())
    }

    /// A missing channel becomes silence. Returns each channel's start.
    unsafe fn copy_from(&mut self, bus: HostBus, samples: usize) -> [*mut f32; 2] {
        let mut starts = [null_mut(); 2];
        for (index, (own, start)) in self.0.iter_mut().zip(&mut starts).enumerate() {
            own.clear();
            match unsafe { bus.channel(index) } {
                Some(first) => own.extend(unsafe { std::slice::from_raw_parts(first, samples) }),
                None => own.resize(samples, 0.0),
            }
            *start = own.as_mut_ptr();
        }
        starts
    }

    /// Channels that we lack get our last one.
    unsafe fn copy_to(&self, bus: HostBus) {
        for index in 0..bus.count {
            let own = self.0.get(index).or(self.0.last());
            if let Some((own, first)) = own.zip(unsafe { bus.channel(index) }) {
                unsafe { first.copy_from(own.as_ptr(), own.len()) };
            }
        }
    }
}

#[derive(Default)]
struct Buffers {
    /// Processed in place.
    track: OwnBus,
    sidechain: OwnBus,
}

#[derive(Default)]
pub struct Buses {
    /// What a VST3 host has arranged. Other hosts choose one of the framework's layouts.
    arranged: Mutex<Option<Widths>>,
    /// The audio thread only tries this lock. It is free unless the host activates during a block.
    buffers: Mutex<Buffers>,
}

impl Buses {
    /// Takes effect with the next activation.
    pub fn arrange(&self, widths: Widths) {
        *lock(&self.arranged) = Some(widths);
    }

    /// Makes buffers of the framework's `layout`. Returns how many of their channels carry sound.
    pub fn activate(&self, layout: &AudioIOLayout, longest_block: usize) -> Widths {
        let [track, output, sidechain] = [
            layout.main_input_channels,
            layout.main_output_channels,
            layout.aux_input_ports.first().copied(),
        ]
        .map(|channels| channels.map_or(0, |count| count.get() as usize));
        *lock(&self.buffers) = Buffers {
            track: OwnBus::new(output, longest_block),
            sidechain: OwnBus::new(sidechain, longest_block),
        };
        lock(&self.arranged).unwrap_or(Widths { track, sidechain })
    }

    /// Reads both inputs, calls `process` with the track's and the sidechain's channels, and then
    /// writes the output. Returns `None` if an activation is under way.
    ///
    /// # Safety
    /// Each bus is missing or lists `count` pointers, and each is null or points to `samples` values.
    pub unsafe fn run<T>(
        &self,
        [input, sidechain, output]: [HostBus; 3],
        samples: usize,
        process: impl FnOnce(&mut [*mut f32], &mut [*mut f32]) -> T,
    ) -> Option<T> {
        let own = &mut *self.buffers.try_lock().ok()?;
        let mut track = unsafe { own.track.copy_from(input, samples) };
        let mut others = unsafe { own.sidechain.copy_from(sidechain, samples) };
        let result = process(&mut track[..own.track.0.len()], &mut others[..own.sidechain.0.len()]);
        unsafe { own.track.copy_to(output) };
        Some(result)
    }
}
