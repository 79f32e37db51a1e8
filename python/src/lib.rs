//! The engine for Python. `stillvoice/__init__.py` checks and converts the arrays, so these take
//! only contiguous float32, as [channel, frame].

mod controls;

use std::path::PathBuf;

use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stillvoice::dsp::{Choice, Denoiser, Error, Latency, SpeechDetector, training};

type Floats<'py> = Bound<'py, PyArray1<f32>>;

fn refusal(error: Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn planes<'a>(block: &'a mut PyReadwriteArray2<f32>) -> PyResult<Vec<&'a mut [f32]>> {
    let frames = block.shape()[1].max(1);
    Ok(block.as_slice_mut()?.chunks_mut(frames).collect())
}

#[pyclass]
struct Engine(Denoiser);

#[pymethods]
impl Engine {
    #[new]
    #[pyo3(signature = (rate, channels, preset, controls, is_whole_take = false))]
    fn new(
        rate: f32,
        channels: usize,
        preset: Option<PathBuf>,
        controls: &Bound<PyDict>,
        is_whole_take: bool,
    ) -> PyResult<Self> {
        let settings = controls::settings(preset.as_deref(), controls, is_whole_take)?;
        let mut denoiser =
            controls.py().detach(|| Denoiser::new(rate, channels)).map_err(refusal)?;
        denoiser.set_settings(settings);
        Ok(Self(denoiser))
    }

    #[getter]
    fn latency(&self) -> usize {
        self.0.latency()
    }

    fn reset(&mut self) {
        self.0.reset();
    }

    /// In place.
    fn process(&mut self, py: Python, mut block: PyReadwriteArray2<f32>) -> PyResult<()> {
        let mut planes = planes(&mut block)?;
        py.detach(|| self.0.process(&mut planes));
        Ok(())
    }

    /// The same. Returns each frame's centre in samples and its speech flag, and their noise PSDs
    /// one after the other.
    fn trace<'py>(
        &mut self,
        py: Python<'py>,
        mut block: PyReadwriteArray2<f32>,
    ) -> PyResult<(Vec<(u64, bool)>, Floats<'py>)> {
        let (mut planes, mut flags, mut noise) = (planes(&mut block)?, Vec::new(), Vec::new());
        py.detach(|| {
            self.0.process_observed(&mut planes, |frame| {
                flags.push((frame.centre, frame.detection.speech));
                noise.extend(frame.noise);
            })
        });
        Ok((flags, PyArray1::from_vec(py, noise)))
    }
}

/// The times in seconds at which one channel has speech.
#[pyclass]
struct Detector {
    detector: SpeechDetector,
    rate: f64,
}

#[pymethods]
impl Detector {
    #[new]
    fn new(rate: f32) -> PyResult<Self> {
        Ok(Self { detector: SpeechDetector::new(rate).map_err(refusal)?, rate: rate.into() })
    }

    fn flagged(&mut self, py: Python, samples: PyReadonlyArray1<f32>) -> PyResult<Vec<f64>> {
        let (samples, mut times) = (samples.as_slice()?, Vec::new());
        py.detach(|| {
            self.detector.process(samples, |frame| {
                times.extend(frame.detection.speech.then_some(frame.centre as f64 / self.rate));
            })
        });
        Ok(times)
    }
}

#[pyfunction]
fn speech_segments(flagged: Vec<f64>, seconds: f64) -> Vec<(f64, f64)> {
    let segments = stillvoice::dsp::speech_segments(flagged, seconds);
    segments.into_iter().map(|segment| (segment.start, segment.end)).collect()
}

/// For training: what the denoising networks read of each frame, or the mouth's network.
#[pyfunction]
fn features<'py>(
    samples: PyReadonlyArray1<'py, f32>,
    rate: f32,
    latency: usize,
    is_for_mouth: bool,
) -> PyResult<Floats<'py>> {
    let latency = *Latency::ALL.get(latency).ok_or(PyValueError::new_err("no such latency"))?;
    let extract = if is_for_mouth { training::mouth_features } else { training::features };
    let values = extract(samples.as_slice()?, rate, latency).map_err(refusal)?;
    Ok(PyArray1::from_vec(samples.py(), values))
}

#[pymodule]
mod _engine {
    #[pymodule_export]
    use super::{Detector, Engine, controls::describe, features, speech_segments};
}
