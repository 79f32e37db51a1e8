//! The files that were recorded together. They are surveyed once, for all their outputs.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, ensure};

use crate::audio::{Container, Wanted};
use crate::files::is_standard_stream;
use crate::interface::Reporter;
use crate::survey::{Input, Music, Survey};

/// The engine compares a microphone with up to 32 others.
const MOST_INPUTS: usize = 33;

#[derive(Default)]
pub struct Take {
    pub inputs: Vec<Input>,
    survey: OnceLock<Result<Survey, String>>,
}

impl Take {
    /// Each input with its output. `track` is the audio track's number, from 1.
    pub fn new(files: &[(&PathBuf, &PathBuf)], track: Option<usize>) -> Result<Arc<Self>> {
        ensure!(
            files.len() <= MOST_INPUTS,
            "a take has at most {MOST_INPUTS} files, not {}",
            files.len()
        );
        let input = |&(path, output): &(&PathBuf, &PathBuf)| {
            let container = Container::named_by(output).unwrap_or(Container::Wav);
            let is_mixed = files.iter().filter(|(_, other)| *other == output).count() > 1;
            let translates_chunks = container != Container::Wav || is_mixed;
            let wanted = Wanted { track, is_for_video: container.holds_video(), translates_chunks };
            Input { path: path.clone(), wanted }
        };
        Ok(Arc::new(Self { inputs: files.iter().map(input).collect(), survey: OnceLock::new() }))
    }

    /// The first to ask makes it, with temporary files beside its `output`. A pipe cannot be heard ahead.
    pub fn survey(&self, music: Music, output: &Path, reporter: &Reporter) -> Result<&Survey> {
        let make = || match &self.inputs[..] {
            [only] if music == Music::None || is_standard_stream(&only.path) => Ok(Survey::blank()),
            inputs => {
                Survey::of(inputs, music, output, reporter).map_err(|error| format!("{error:#}"))
            }
        };
        self.survey.get_or_init(make).as_ref().map_err(|error| anyhow!("{error}"))
    }
}
