//! The traces and the plot that are written beside an output.

mod clip_log;
mod csv;
mod hum_log;
mod plot;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use stillvoice::dsp::Frame;

use crate::audio::Format;
use crate::files::{StagedFile, named};
pub use clip_log::ClipLog;
pub use csv::WINDOW_POWER;
use csv::{Columns, Trace};
pub use hum_log::HumLog;
use plot::Plot;

#[derive(clap::Args, Clone, Default)]
pub struct SidePaths {
    /// Write the speech flag and levels of each frame
    #[arg(long, value_name = "FILE.csv")]
    pub trace: Option<PathBuf>,
    /// Write the noise spectrum of each frame
    #[arg(long, value_name = "FILE.csv")]
    pub noise_trace: Option<PathBuf>,
    /// Draw spectrograms before and after, with the speech flag
    #[arg(long, value_name = "FILE.png")]
    pub plot: Option<PathBuf>,
}

impl SidePaths {
    pub fn all(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.trace, &self.noise_trace, &self.plot].into_iter().flatten()
    }
}

pub struct SideFiles<'a> {
    traces: Vec<(&'a Path, Trace)>,
    plot: Option<(&'a Path, Plot)>,
    staged: Vec<StagedFile>,
}

impl<'a> SideFiles<'a> {
    pub fn create(
        paths: &'a SidePaths,
        format: &Format,
        frame_length: usize,
        force: bool,
    ) -> Result<Self> {
        let (mut traces, mut plot, mut staged) = (Vec::new(), None, Vec::new());
        let mut stage = |path: &Path| staged.push_mut(StagedFile::create(path, force)?).file();
        for (path, columns) in
            [(&paths.trace, Columns::Levels), (&paths.noise_trace, Columns::NoiseSpectrum)]
        {
            if let Some(path) = path {
                traces
                    .push((&**path, Trace::new(stage(path)?, columns, format.rate, frame_length)));
            }
        }
        if let Some(path) = &paths.plot {
            plot = Some((&**path, Plot::new(stage(path)?, format)?));
        }
        Ok(Self { traces, plot, staged })
    }

    pub fn add_frame(&mut self, frame: &Frame) {
        self.traces.iter_mut().for_each(|(_, trace)| trace.add(frame));
        self.plot.iter_mut().for_each(|(_, plot)| plot.add_input(frame));
    }

    pub fn add_output(&mut self, samples: &[f64]) {
        self.plot.iter_mut().for_each(|(_, plot)| plot.add_output(samples));
    }

    /// Returns the files, which are whole and wait for their names.
    pub fn finish(self) -> Result<Vec<StagedFile>> {
        for (path, trace) in self.traces {
            trace.finish().with_context(named(path))?;
        }
        if let Some((path, plot)) = self.plot {
            plot.finish().with_context(named(path))?;
        }
        Ok(self.staged)
    }
}
