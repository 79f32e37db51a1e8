//! Denoises a built-in take. It is synthetic: `assets/make-demo.sh` made it.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};

use super::{Job, Options, Route, Take};
use crate::audio::Reader;
use crate::files::named;
use crate::interface::Reporter;
use crate::units::{db, sum_of_squares};

const TAKE: &[u8] = include_bytes!("../../../../assets/demo.flac");
/// Seconds. The take has the room alone until the voice starts.
const ROOM_FROM: f64 = 0.5;
const VOICE_FROM: f64 = 1.5;

/// An earlier demo's folder is left as it is.
fn new_folder() -> Result<PathBuf> {
    let mut number = 1;
    loop {
        let suffix = if number == 1 { String::new() } else { format!("-{number}") };
        let folder = PathBuf::from(format!("stillvoice-demo{suffix}"));
        match fs::create_dir(&folder) {
            Ok(()) => return Ok(folder),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            Err(error) => return Err(error).with_context(named(&folder)),
        }
    }
}

/// The room's level and the level from the voice's start on, in dBFS, and the length in seconds.
fn measure(path: &Path) -> Result<([f64; 2], f64)> {
    let mut reader = Reader::open(path, Default::default())?;
    let (mut samples, mut block) = (Vec::new(), Vec::new());
    while reader.read(&mut block)? {
        samples.append(&mut block);
    }
    let rate = f64::from(reader.format.rate);
    let (lead_in, voice) = samples.split_at((VOICE_FROM * rate) as usize);
    let db = |part: &[f64]| db(sum_of_squares(part) / part.len() as f64);
    Ok(([db(&lead_in[(ROOM_FROM * rate) as usize..]), db(voice)], samples.len() as f64 / rate))
}

pub fn run(reporter: &Reporter) -> Result<()> {
    let folder = new_folder()?;
    let [input, output, plot] =
        ["before.flac", "after.flac", "plot.png"].map(|name| folder.join(name));
    fs::write(&input, TAKE).with_context(named(&input))?;
    let mut options = Options::default();
    options.side_paths.plot = Some(plot.clone());
    let take = Take::new(&[&Route { input: &input, output: &output, track: None }])?;
    let started = Instant::now();
    Job { take, tracks: 0..1, output: &output, options: &options }.run(reporter)?;
    let elapsed = started.elapsed().as_secs_f64();

    let ((before, seconds), (after, _)) = (measure(&input)?, measure(&output)?);
    // Unlike `println!`, this does not panic if the pipe has been closed.
    let mut out = std::io::stdout().lock();
    writeln!(
        out,
        "Denoised a synthetic take (espeak-ng over generated room noise) at the default settings.\n"
    )?;
    writeln!(out, "{:<18}{:>12}{:>12}{:>10}", "", "before", "after", "change")?;
    for ((name, before), after) in
        ["Room alone", "Voice in the room"].into_iter().zip(before).zip(after)
    {
        writeln!(out, "{name:<18}{before:>7.1} dBFS{after:>7.1} dBFS{:>+7.1} dB", after - before)?;
    }
    writeln!(
        out,
        "\n{seconds:.1} s of audio took {elapsed:.2} s, with the plot. Listen and look:"
    )?;
    for path in [&input, &output, &plot] {
        writeln!(out, "  {}", path.display())?;
    }
    Ok(())
}
