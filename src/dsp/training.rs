//! What the network reads, for `training/bridge`. Not a stable interface.

use crate::dsp::common::error::Error;
use crate::dsp::denoiser::Denoiser;
use crate::dsp::estimate::neural::bands::BANDS;
use crate::dsp::estimate::neural::centroid::Centroids;
use crate::dsp::estimate::neural::features::{FEATURES_PER_BAND, Features};
use crate::dsp::settings::{Latency, Settings};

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
    denoiser.set_settings(Settings { latency, hum: false, ..Settings::default() });
    denoiser.stop_before_the_network();
    let (mut features, mut output) = (Features::START, output.iter_mut());
    denoiser.process_observed(&mut [samples.to_vec()], |frame| {
        if frame.detection != Default::default() {
            let centroids = Centroids::of([frame.spectrum].into_iter());
            features.extract(frame.power, &centroids, frame.noise, frame.prior);
        }
        if frame.centre > 0
            && let Some(values) = output.next()
        {
            *values = features.values;
        }
    });
    Ok(())
}
