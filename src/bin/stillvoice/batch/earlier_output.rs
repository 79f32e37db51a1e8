//! `--skip-existing`: finds out which take an existing output was made from, where its name cannot say.
//! `take.wav` is the output of `take.mp3` too, until another `take.wav` joins that one.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use stillvoice::dsp::dot;

use crate::audio::{Reader, Wanted};
use crate::files::named;
use crate::interface::Reporter;
use crate::render::Route;

/// Recordings are compared by their level in steps of 20 ms, over their first minute.
const STEP_SECONDS: f64 = 0.02;
const MOST_STEPS: usize = 3000;
/// A take and its output correlate by more than this, and two takes by less.
const SAME_TAKE: f32 = 0.5;

/// The mean magnitude in each step, less the mean of all. `None` if the file cannot be read.
fn envelope(path: &Path, track: Option<usize>) -> Option<Vec<f32>> {
    let open = |track| Reader::open(path, Wanted { track, ..Wanted::default() });
    // An output may have only the track that was chosen.
    let mut reader = open(track).or_else(|_| open(None)).ok()?;
    let step = STEP_SECONDS * f64::from(reader.format.rate) * reader.format.channels as f64;
    let (mut sums, mut samples, mut position) = (Vec::new(), Vec::new(), 0.0);
    while sums.len() < MOST_STEPS && reader.read(&mut samples).ok()? {
        for sample in &samples {
            let index = (position / step) as usize;
            sums.resize(index + 1, 0.0);
            (sums[index], position) = (sums[index] + sample.abs().min(1.0), position + 1.0);
        }
    }
    let mean = sums.iter().sum::<f64>() / sums.len() as f64;
    Some(sums.iter().map(|sum| (sum - mean) as f32).collect())
}

/// The correlation of the two envelopes, if it can be had.
fn likeness(input: &Path, output: &Path, track: Option<usize>) -> Option<f32> {
    let (input, output) = (envelope(input, track)?, envelope(output, track)?);
    let shorter = input.len().min(output.len());
    let correlation = dot(&input[..shorter], &output[..shorter])
        / (dot(&input, &input) * dot(&output, &output)).sqrt();
    correlation.is_finite().then_some(correlation)
}

/// Fails if the input has changed since the output was made, and is not the take that it holds.
pub fn ensure_same_take(input: &Path, output: &Path, track: Option<usize>) -> Result<()> {
    let changed = |path: &Path| path.metadata().and_then(|found| found.modified()).ok();
    ensure!(
        changed(input) <= changed(output)
            || likeness(input, output, track).is_none_or(|likeness| likeness > SAME_TAKE),
        "{}: holds another take than {}; move it away, or give --force instead",
        output.display(),
        input.display()
    );
    Ok(())
}

/// `claims` are the inputs that would each be written to `short` if they were alone, with the
/// outputs that they have together. If `short` holds one of them, it gets that one's name.
pub fn rename_for_its_take(short: &Path, claims: &[&Route], reporter: &Reporter) -> Result<()> {
    if !short.is_file() || claims.iter().all(|it| it.output.exists()) {
        return Ok(());
    }
    let scores =
        claims.iter().filter_map(|claim| Some((likeness(claim.input, short, claim.track)?, claim)));
    let best = scores.filter(|(score, _)| *score > SAME_TAKE).max_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((_, Route { input, output, .. })) = best.filter(|(_, it)| !it.output.exists()) {
        fs::rename(short, output).with_context(named(short))?;
        reporter.note(short, &format!("is {}, and became {}", input.display(), output.display()));
    }
    Ok(())
}
