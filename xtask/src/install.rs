//! Copies the bundles to the folders where hosts look for one user's plugins.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::{BUNDLES, replace};

/// The variable that names the base folder, and the VST3 and CLAP folders under it.
fn folders(os: &str) -> (&'static str, [&'static str; 2]) {
    match os {
        "windows" => ("LOCALAPPDATA", [r"Programs\Common\VST3", r"Programs\Common\CLAP"]),
        "macos" => ("HOME", ["Library/Audio/Plug-Ins/VST3", "Library/Audio/Plug-Ins/CLAP"]),
        _ => ("HOME", [".vst3", ".clap"]),
    }
}

pub fn run(bundled: &Path) -> Result<()> {
    let (variable, folders) = folders(env::consts::OS);
    let base =
        PathBuf::from(env::var_os(variable).with_context(|| format!("{variable} is not set"))?);
    for (bundle, folder) in BUNDLES.into_iter().zip(folders) {
        let destination = base.join(folder).join(bundle);
        replace(&bundled.join(bundle), &destination)
            .with_context(|| format!("cannot write {}", destination.display()))?;
        println!("Installed {}", destination.display());
    }
    Ok(())
}
