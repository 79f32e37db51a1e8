//! What the network reads, for `training/bridge`. Not a stable interface.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex32;

use super::framing::grid::Grid;
use super::framing::stft::Stft;
use super::neural::bands::BANDS;
use super::neural::features::{FEATURES_PER_BAND, Features};
use super::neural::timing::Timing;
use super::{Denoiser, Error, Latency, Mode, Settings};

/// One frame's features, band by band.
pub type FrameFeatures = [[f32; FEATURES_PER_BAND]; BANDS];

/// Plays `samples` through the engine. Frame `n` of `output` has its peak at hop `n + 1`.
pub fn features(
    samples: &[f32],
    sample_rate: f32,
    latency: Latency,
    output: &mut [FrameFeatures],
) -> Result<(), Error> {
    let mut denoiser = Denoiser::new(sample_rate, 1)?;
    // Neural's features are Adaptive's results, and the network's own would only cost time.
    denoiser.set_settings(Settings {
        mode: Mode::Adaptive,
        latency,
        hum: false,
        ..Settings::default()
    });
    // The engine has used up a frame's spectrum when it shows the frame, so it is made again.
    let grid = Grid::new(sample_rate);
    let mut stft = Stft::new(&mut RealFftPlanner::new(), grid);
    stft.select_windows(latency, Mode::Neural);
    let mut spectrum = vec![Complex32::ZERO; grid.bins()];
    let from_first_frame = [&vec![0.0; grid.frame_length - grid.hop_at(latency)], samples].concat();

    let (mut features, mut output) = (Features::START, output.iter_mut());
    denoiser.process_observed(&mut [samples.to_vec()], |frame| {
        if frame.detection != Default::default() {
            let start = frame.centre as usize;
            stft.analyse(&from_first_frame[start..][..grid.frame_length], &mut spectrum);
            let timing = Timing::of([&spectrum[..]].into_iter());
            features.extract(frame.power, &timing, frame.noise, frame.prior);
        }
        if frame.centre > 0
            && let Some(values) = output.next()
        {
            *values = features.values;
        }
    });
    Ok(())
}
