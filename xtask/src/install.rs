//! Copies the bundles to the folders where hosts look for plugins.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::files::{copy, replace};
use crate::{BUNDLES, LADSPA, VST3_PRESETS};

const WINDOWS_ADVICE: &str = ". Close any host that has Stillvoice loaded. Without administrator \
rights, use `cargo xtask install --user` and add those folders to the host's search path";

/// The variable that names the base folder, and the VST3 and CLAP folders under it.
fn folders(os: &str, for_user: bool) -> (&'static str, [&'static str; 2]) {
    match os {
        // Both formats specify these too, but many hosts do not scan them.
        "windows" if for_user => {
            ("LOCALAPPDATA", [r"Programs\Common\VST3", r"Programs\Common\CLAP"])
        }
        "windows" => ("COMMONPROGRAMFILES", ["VST3", "CLAP"]),
        "macos" => ("HOME", ["Library/Audio/Plug-Ins/VST3", "Library/Audio/Plug-Ins/CLAP"]),
        _ => ("HOME", [".vst3", ".clap"]),
    }
}

/// The same for the presets, whose folder ends in the vendor's name and the plugin's.
fn preset_folder(os: &str) -> (&'static str, &'static str) {
    match os {
        "windows" => ("APPDATA", r"VST3 Presets\Stillvoice\Stillvoice"),
        "macos" => ("HOME", "Library/Audio/Presets/Stillvoice/Stillvoice"),
        _ => ("HOME", ".vst3/presets/Stillvoice/Stillvoice"),
    }
}

fn base(variable: &str) -> Result<PathBuf> {
    Ok(env::var_os(variable).with_context(|| format!("{variable} is not set"))?.into())
}

pub fn run(bundled: &Path, for_user: bool) -> Result<()> {
    let (variable, folders) = folders(env::consts::OS, for_user);
    let advice = if cfg!(windows) { WINDOWS_ADVICE } else { "" };
    let ladspa = cfg!(target_os = "linux").then_some((LADSPA, ".ladspa"));
    for (bundle, folder) in BUNDLES.into_iter().zip(folders).chain(ladspa) {
        let destination = base(variable)?.join(folder).join(bundle);
        replace(&bundled.join(bundle), &destination)
            .with_context(|| format!("cannot write {}{advice}", destination.display()))?;
        println!("Installed {}", destination.display());
    }
    // File by file, since hosts save users' own presets there too.
    let (variable, folder) = preset_folder(env::consts::OS);
    let presets = base(variable)?.join(folder);
    copy(Path::new(VST3_PRESETS), &presets)
        .with_context(|| format!("cannot write {}", presets.display()))?;
    println!("Installed {}", presets.display());
    Ok(())
}
