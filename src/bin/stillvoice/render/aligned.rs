//! The engine with its delay taken out, on interleaved samples.

use std::collections::VecDeque;

use stillvoice::dsp::{Denoiser, Frame};

use crate::audio::split_channels;

pub struct Aligned {
    denoiser: Denoiser,
    planes: Vec<Vec<f32>>,
    /// Input that has no output yet, and output frames still to be dropped at the start.
    waiting: VecDeque<f64>,
    frames_to_drop: usize,
}

impl Aligned {
    pub fn new(denoiser: Denoiser, channels: usize) -> Self {
        let frames_to_drop = denoiser.latency();
        Self {
            denoiser,
            planes: vec![Vec::new(); channels],
            waiting: VecDeque::new(),
            frames_to_drop,
        }
    }

    /// Replaces `samples` with the output that is ready.
    pub fn process(
        &mut self,
        samples: &mut Vec<f64>,
        others: &[Vec<f32>],
        observer: impl FnMut(&Frame),
    ) {
        split_channels(samples, &mut self.planes);
        self.denoiser.process_with_sidechain(&mut self.planes, others, observer);
        self.waiting.extend(samples.iter());
        let frames = self.planes[0].len();
        let dropped = self.frames_to_drop.min(frames);
        self.frames_to_drop -= dropped;
        samples.clear();
        let count = (frames - dropped) * self.planes.len();
        let (first, second) = self.waiting.as_slices();
        samples.extend_from_slice(&first[..count.min(first.len())]);
        samples.extend_from_slice(&second[..count.saturating_sub(first.len())]);
        self.waiting.drain(..count);
        for (frame, index) in samples.chunks_exact_mut(self.planes.len()).zip(dropped..) {
            for (sample, plane) in frame.iter_mut().zip(&self.planes) {
                // A sample that the engine left alone keeps the bits that an f32 has no room for.
                if *sample as f32 != plane[index] {
                    *sample = f64::from(plane[index]);
                }
            }
        }
    }
}
