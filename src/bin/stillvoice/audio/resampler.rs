//! Changes the sample rate of a stream of blocks, and takes out a clock's drift. It adds no delay.

use anyhow::Result;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Async, Fft, FixedAsync, FixedSync, SincInterpolationParameters, SincInterpolationType,
    WindowFunction,
};

use super::reader::sane;

/// The filter's length at the lower rate. It is flat to 20 kHz at 44.1 kHz.
const FILTER_FRAMES: usize = 512;
/// A drift moves nothing past half the rate, so a shorter filter with no lower cut-off is as flat.
const DRIFT_TAPS: usize = 64;
const DRIFT_CHUNK_FRAMES: usize = 1024;

struct Stage {
    resampler: Box<dyn rubato::Resampler<f32>>,
    /// Interleaved input that does not fill a chunk yet.
    waiting: Vec<f32>,
    frames_in: u64,
    /// With those of the filter's delay, which are dropped.
    frames_out: u64,
}

impl Stage {
    fn new(resampler: impl rubato::Resampler<f32> + 'static) -> Self {
        Self { resampler: Box::new(resampler), waiting: Vec::new(), frames_in: 0, frames_out: 0 }
    }

    fn process(&mut self, samples: &mut Vec<f64>, is_last: bool) -> Result<()> {
        let Self { resampler, waiting, frames_in, frames_out } = self;
        let (channels, delay) = (resampler.nbr_channels(), resampler.output_delay() as u64);
        *frames_in += (samples.len() / channels) as u64;
        waiting.extend(samples.drain(..).map(|sample| sane(sample) as f32));
        let length = (*frames_in as f64 * resampler.resample_ratio()).round() as u64;
        let (end, mut used) = (if is_last { delay + length } else { u64::MAX }, 0);
        while *frames_out < end {
            let frames = resampler.input_frames_next();
            if is_last {
                waiting.resize(waiting.len().max(used + frames * channels), 0.0);
            }
            let Some(chunk) = waiting.get(used..used + frames * channels) else { break };
            let output =
                resampler.process(&InterleavedSlice::new(chunk, channels, frames)?, None)?;
            let output = output.take_data();
            let count = (output.len() / channels) as u64;
            let index =
                |frame: u64| frame.saturating_sub(*frames_out).min(count) as usize * channels;
            samples.extend(output[index(delay)..index(end)].iter().copied().map(f64::from));
            (used, *frames_out) = (used + chunk.len(), *frames_out + count);
        }
        waiting.drain(..used);
        Ok(())
    }
}

/// With nothing to change, it leaves the samples as they are.
pub struct Resampler(Vec<Stage>);

impl Resampler {
    /// The rates are in Hz. The output lasts `pace` times as long as the input.
    pub fn new([from, to]: [u32; 2], pace: f64, channels: usize) -> Result<Self> {
        let (from, to, mut stages) = (from as usize, to as usize, Vec::new());
        if from != to {
            // The filter's delay is half a chunk. That must be whole frames at both rates.
            let step = 2 * from / num_integer::gcd(from, to);
            let chunk = (FILTER_FRAMES * from.div_ceil(to)).next_multiple_of(step);
            let window = WindowFunction::BlackmanHarris2;
            let filter = Fft::new_custom(from, to, chunk, 1, channels, window, FixedSync::Both)?;
            stages.push(Stage::new(filter));
        }
        if pace != 1.0 {
            let mut sinc = SincInterpolationParameters::new(DRIFT_TAPS, WindowFunction::Blackman);
            (sinc.f_cutoff, sinc.interpolation) = (Some(1.0), SincInterpolationType::Linear);
            let filter =
                Async::new_sinc(pace, 1.0, &sinc, DRIFT_CHUNK_FRAMES, channels, FixedAsync::Input)?;
            stages.push(Stage::new(filter));
        }
        Ok(Self(stages))
    }

    /// Replaces `samples` with the output that is ready, or with all the rest if they are the last.
    pub fn process(&mut self, samples: &mut Vec<f64>, is_last: bool) -> Result<()> {
        self.0.iter_mut().try_for_each(|stage| stage.process(samples, is_last))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex64;

    use super::*;
    use crate::units::{db, mean};

    #[test]
    fn a_drift_leaves_a_tone_pure_and_in_its_place() {
        for (rate, hz) in [(48_000, 4000.0), (16_000, 4000.0), (44_100, 19_000.0)] {
            for pace in [1.000_06, 0.9997, 1.0009] {
                let angle = |frame: usize| TAU * hz * frame as f64 / f64::from(rate);
                let mut samples = Vec::from_iter((0..50_000).map(|frame| angle(frame).cos()));
                Resampler::new([rate; 2], pace, 1).unwrap().process(&mut samples, true).unwrap();
                let (middle, tone) = (5000..45_000, |at| Complex64::cis(angle(at) / pace));
                let fit: Complex64 = middle.clone().map(|at| samples[at] / tone(at) / 2e4).sum();
                let rest = mean(middle.map(|at| (samples[at] - (fit * tone(at)).re).powi(2)));
                assert!(db(2.0 * rest) < -60.0, "{rate} {pace}: {}", db(2.0 * rest));
                assert!((fit.norm() - 1.0).abs() < 0.01, "{rate} {pace}: {fit}");
                assert!(hz > 4000.0 || fit.arg().abs() < 2.1 * angle(1), "{rate} {pace}: {fit}");
            }
        }
    }
}
