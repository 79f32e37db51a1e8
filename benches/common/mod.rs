//! The benchmarks' input, and the FFT floor.

use std::hint::black_box;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use stillvoice::dsp::{Denoiser, Mode, Settings};

pub const MODES: [Mode; 3] = [Mode::Classic, Mode::Adaptive, Mode::Neural];

/// The FLAC recording that `STILLVOICE_SPEECH` names, or else the demo's synthetic take.
/// It is played as it is at any rate.
pub fn speech() -> Vec<f32> {
    let demo = concat!(env!("CARGO_MANIFEST_DIR"), "/assets/demo.flac");
    let path = std::env::var_os("STILLVOICE_SPEECH").unwrap_or(demo.into());
    let reader = flac_codec::decode::FlacSampleReader::open(&path)
        .expect("STILLVOICE_SPEECH must name a FLAC file");
    let samples: Vec<f32> =
        reader.into_iter().map(|sample| sample.expect("the FLAC file is damaged") as f32).collect();
    let peak = samples.iter().fold(1.0, |peak: f32, sample| peak.max(sample.abs()));
    samples.iter().map(|sample| 0.5 * sample / peak).collect()
}

/// An engine on a looped signal. Each channel plays another part of it.
pub struct Player<'a> {
    denoiser: Denoiser,
    signal: &'a [f32],
    position: usize,
    /// How far each channel is ahead of the one before, in samples.
    offset: usize,
    block: Vec<Vec<f32>>,
}

impl<'a> Player<'a> {
    pub fn new(
        signal: &'a [f32],
        rate: f32,
        channels: usize,
        change: impl FnOnce(&mut Settings),
    ) -> Self {
        let (mut denoiser, mut settings) =
            (Denoiser::new(rate, channels).expect("a valid format"), Settings::default());
        change(&mut settings);
        denoiser.set_settings(settings);
        Self {
            denoiser,
            signal,
            position: 0,
            offset: signal.len() / channels,
            block: vec![Vec::new(); channels],
        }
    }

    #[allow(dead_code, reason = "not every benchmark needs it")]
    pub fn with_identical_channels(self) -> Self {
        Self { offset: 0, ..self }
    }

    pub fn play(&mut self, length: usize) {
        if self.position + length > self.signal.len() {
            self.position = 0;
        }
        for (index, channel) in self.block.iter_mut().enumerate() {
            let start = (self.position + index * self.offset) % (self.signal.len() - length + 1);
            channel.clear();
            channel.extend_from_slice(&self.signal[start..][..length]);
        }
        self.position += length;
        self.denoiser.process(black_box(&mut self.block));
    }
}

pub struct Floor {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    frame: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Floor {
    pub fn new() -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(1536), planner.plan_fft_inverse(1536));
        let scratch =
            vec![Complex32::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
        Self {
            frame: forward.make_input_vec(),
            spectrum: forward.make_output_vec(),
            scratch,
            forward,
            inverse,
        }
    }

    /// On zeros, which the unscaled transforms keep from growing; an FFT's time does not depend on them.
    pub fn run(&mut self) {
        let Self { forward, inverse, frame, spectrum, scratch } = black_box(self);
        forward.process_with_scratch(frame, spectrum, scratch).expect("matching lengths");
        inverse.process_with_scratch(spectrum, frame, scratch).expect("matching lengths");
    }
}
