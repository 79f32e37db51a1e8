//! The engine's own features for the training code, through a C function.
//!
//! The engine is compiled in from its source, so that its inner stages need not be public.

#[allow(dead_code, unused_imports, reason = "only the analysis half of the engine is used")]
#[path = "../../../src/dsp/mod.rs"]
mod dsp;

use dsp::chain::Chain;
use dsp::channel::Channel;
use dsp::grid::Grid;
use dsp::neural::bands::BANDS;
use dsp::neural::features::{FEATURES_PER_BAND, Features};
use dsp::stft::{Stft, mean_periodogram};
use dsp::{Mode, Settings};

type FrameFeatures = [[f32; FEATURES_PER_BAND]; BANDS];

/// Writes the features of each of `frames` frames; frame `n` starts at hop `n`.
///
/// # Safety
///
/// `samples` must point to `length` values, and `features` to room for `frames` frames.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillvoice_features(
    samples: *const f32,
    length: usize,
    sample_rate: f32,
    features: *mut FrameFeatures,
    frames: usize,
) {
    // SAFETY: the caller's promise. Python's ctypes can pass only raw pointers.
    let (samples, features) = unsafe {
        (
            std::slice::from_raw_parts(samples, length),
            std::slice::from_raw_parts_mut(features, frames),
        )
    };
    extract(samples, Grid::new(sample_rate), features);
}

fn extract(samples: &[f32], grid: Grid, output: &mut [FrameFeatures]) {
    let settings = Settings { mode: Mode::Adaptive, ..Settings::default() };
    let mut planner = realfft::RealFftPlanner::new();
    let (mut stft, mut chain) = (Stft::new(&mut planner, grid), Chain::new(&mut planner, grid));
    let (mut channel, mut features) = (Channel::new(grid), Features::START);
    let mut power = vec![0.0; grid.bins()];
    for (index, hop) in samples.chunks_exact(grid.hop()).enumerate() {
        channel.exchange(0, hop);
        channel.analyse(&mut stft);
        if channel.is_sounding() {
            mean_periodogram([channel.spectrum()].into_iter(), &mut power);
            chain.process(&power, &settings);
            features.extract(&power, chain.noise(), &chain.prior);
        }
        if let Some(frame) = index.checked_sub(1).and_then(|frame| output.get_mut(frame)) {
            *frame = features.values;
        }
    }
}
