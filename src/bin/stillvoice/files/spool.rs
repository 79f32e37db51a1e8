//! Holds samples in a temporary file, so that memory does not grow with a take's length.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};

use super::paths::{folder_of, is_standard_stream, named};

/// All samples are added before any is read.
pub struct Spool {
    file: Mutex<File>,
    output: PathBuf,
    /// Samples.
    pub length: i64,
}

impl Spool {
    /// A temporary folder may be small, so it serves only where the output is a pipe.
    pub fn beside(output: &Path) -> Result<Self> {
        let folder =
            if is_standard_stream(output) { &std::env::temp_dir() } else { folder_of(output) };
        let file = tempfile::tempfile_in(folder).context("cannot write there");
        Ok(Self {
            file: file.with_context(named(output))?.into(),
            output: output.into(),
            length: 0,
        })
    }

    pub fn add(&mut self, samples: &[f64]) -> Result<()> {
        let floats = Vec::from_iter(samples.iter().map(|&sample| sample as f32));
        self.length += floats.len() as i64;
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        file.write_all(bytemuck::cast_slice(&floats)).with_context(named(&self.output))
    }

    /// So many samples from `start` on, with silence before the first and after the last.
    pub fn read(&self, start: i64, count: usize) -> Result<Vec<f32>> {
        let mut samples = vec![0.0; count];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let [from, to] = [0, self.length].map(|at| (at - start).clamp(0, count as i64) as usize);
        file.seek(SeekFrom::Start(4 * start.max(0) as u64))?;
        file.read_exact(bytemuck::cast_slice_mut(&mut samples[from..to]))?;
        Ok(samples)
    }
}
