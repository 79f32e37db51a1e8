//! The files that were recorded together. They are surveyed and planned once, for all their outputs.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, ensure};

use crate::audio::{Container, Wanted};
use crate::decide::{Request, TakePlan, decide};
use crate::interface::Reporter;
use crate::survey::{Input, Survey};

/// The engine compares a microphone with up to 32 others.
const MOST_INPUTS: usize = 33;

/// An input, with its output.
pub struct Route<'a> {
    pub input: &'a PathBuf,
    pub output: &'a PathBuf,
    /// The audio track's number, from 1.
    pub track: Option<usize>,
}

pub struct Take {
    pub inputs: Vec<Input>,
    planned: OnceLock<Result<(Survey, TakePlan), String>>,
}

impl Take {
    pub fn new(routes: &[&Route]) -> Result<Arc<Self>> {
        let count = routes.len();
        ensure!(count <= MOST_INPUTS, "a take has at most {MOST_INPUTS} files, not {count}");
        let input = |&&Route { input, output, track }: &&Route| {
            let container = Container::named_by(output).unwrap_or(Container::Wav);
            let is_mixed = routes.iter().filter(|other| other.output == output).count() > 1;
            let translates_chunks = container != Container::Wav || is_mixed;
            let wanted = Wanted { track, is_for_video: container.holds_video(), translates_chunks };
            Input { path: input.clone(), wanted }
        };
        Ok(Arc::new(Self { inputs: routes.iter().map(input).collect(), planned: OnceLock::new() }))
    }

    /// The first to ask makes them, with temporary files beside its `output`.
    pub fn planned(
        &self,
        request: &Request,
        output: &Path,
        reporter: &Reporter,
    ) -> Result<&(Survey, TakePlan)> {
        let make = || {
            let survey =
                Survey::of(&self.inputs, request.sought(self.inputs.len()), output, reporter)?;
            decide(&survey, request).map(|plan| (survey, plan))
        };
        let planned = self.planned.get_or_init(|| make().map_err(|error| format!("{error:#}")));
        planned.as_ref().map_err(|error| anyhow!("{error}"))
    }
}
