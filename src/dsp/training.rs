//! What the network reads, for training. Not a stable interface.

use crate::dsp::common::error::Error;
use crate::dsp::denoiser::Denoiser;
use crate::dsp::estimate::neural::centroid::Centroids;
use crate::dsp::estimate::neural::features::Features;
use crate::dsp::estimate::neural::mouth_features::MouthFeatures;
use crate::dsp::report::Frame;
use crate::dsp::settings::{Latency, Settings};

/// Plays `samples` through the engine, and returns each frame's features, band by band. Frame `n`
/// has its peak at hop `n + 1`.
pub fn features(samples: &[f32], sample_rate: f32, latency: Latency) -> Result<Vec<f32>, Error> {
    let mut features = Features::START;
    let frames = play(samples, sample_rate, latency, |frame, centroids| {
        if let Some(centroids) = centroids {
            features.extract(frame.power, centroids, frame.noise, frame.prior);
        }
        features.values
    });
    Ok(frames?.into_flattened().into_flattened())
}

/// The same for the network that finds breaths and pops.
pub fn mouth_features(
    samples: &[f32],
    sample_rate: f32,
    latency: Latency,
) -> Result<Vec<f32>, Error> {
    let mut features = MouthFeatures::START;
    let frames = play(samples, sample_rate, latency, |frame, centroids| {
        if let Some(centroids) = centroids {
            features.extract(frame.power, centroids, frame.noise);
        }
        features.values
    });
    Ok(frames?.into_flattened())
}

/// `extract` gets no centroids in digital silence.
fn play<T>(
    samples: &[f32],
    sample_rate: f32,
    latency: Latency,
    mut extract: impl FnMut(&Frame, Option<&Centroids>) -> T,
) -> Result<Vec<T>, Error> {
    let (mut denoiser, mut output) = (Denoiser::new(sample_rate, 1)?, Vec::new());
    denoiser.set_settings(Settings { latency, hum: false, ..Settings::default() });
    denoiser.stop_before_the_network();
    denoiser.process_observed(&mut [samples.to_vec()], |frame| {
        let is_sounding = frame.detection != Default::default();
        let centroids = is_sounding.then(|| Centroids::of([frame.spectrum].into_iter()));
        let values = extract(frame, centroids.as_ref());
        output.extend((frame.centre > 0).then_some(values));
    });
    Ok(output)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::network::FEATURES_PER_BAND;
    use crate::dsp::network::bands::BANDS;

    /// The weights were trained on these features. A change to Adaptive that moves them must be
    /// judged by Neural's scores. `STILLVOICE_REPIN=1` then writes the file anew.
    #[test]
    fn the_features_are_those_that_the_networks_were_trained_on() {
        // Vowels over hiss. It starts inside one, and a gate lowers the hiss for half a second.
        let mut random = fastrand::Rng::with_seed(1);
        let mut sample = |index: usize| {
            let time = index as f64 / 48e3;
            let phase = 880.0 * (time + 0.02 * (7.0 * time).sin());
            let vowel: f64 = (1..20).map(|k| (f64::from(k) * phase).sin() / f64::from(k)).sum();
            let hiss = if (1.5..2.0).contains(&time) { 0.001 } else { 0.01 };
            (0.05 * vowel * (5.0 * time).cos().max(0.0)) as f32 + hiss * (random.f32() - 0.5)
        };
        let (samples, mut actual) = (Vec::from_iter((0..144_000).map(&mut sample)), Vec::new());
        for latency in [Latency::Studio, Latency::Live] {
            let values = features(&samples, 48e3, latency).unwrap();
            let frames = &values.as_chunks::<FEATURES_PER_BAND>().0.as_chunks::<BANDS>().0[..184];
            actual.extend(
                frames.iter().step_by(6).flat_map(|it| it.iter().step_by(9).flatten()).copied(),
            );
        }
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/features.i16");
        if std::env::var_os("STILLVOICE_REPIN").is_some() {
            let bytes = actual.iter().flat_map(|value: &f32| ((value * 1e3) as i16).to_le_bytes());
            std::fs::write(path, Vec::from_iter(bytes)).unwrap();
        }
        let pinned = std::fs::read(path).unwrap();
        assert_eq!(pinned.len(), 2 * actual.len());
        for (index, (&pinned, actual)) in pinned.as_chunks().0.iter().zip(actual).enumerate() {
            let pinned = f32::from(i16::from_le_bytes(pinned)) / 1e3;
            assert!((actual - pinned).abs() < 0.01, "value {index}: {actual} against {pinned}");
        }
    }
}
