//! `cargo xtask bundle`, `install` and `dist`.

mod dist;
mod install;
mod notices;

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, bail};

const PACKAGE: &str = "stillvoice";
const BUNDLES: [&str; 2] = ["Stillvoice.vst3", "Stillvoice.clap"];
const USAGE: &str = "usage: cargo xtask COMMAND

  bundle    build the VST3 and the CLAP into target/bundled
  install   bundle, and copy them to your plugin folders
  dist      bundle, and pack them with the command and the licences into target/dist";

fn main() -> Result<()> {
    env::set_current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))?;
    let metadata = cargo_metadata::MetadataCommand::new().no_deps().exec()?;
    let target = metadata.target_directory.as_std_path();
    let args: Vec<String> = env::args().skip(1).collect();
    // Other plugins are bundled with `bundle PACKAGE --release`, so that habit works too.
    let words: Vec<&str> = args
        .iter()
        .map(String::as_str)
        .filter(|word| ![PACKAGE, "--release"].contains(word))
        .collect();
    match words[..] {
        ["bundle"] => bundle(target).map(drop),
        ["install"] => install::run(&bundle(target)?),
        ["dist"] => {
            let version = &metadata.root_package().context("no package in Cargo.toml")?.version;
            dist::run(target, &bundle(target)?, &version.to_string())
        }
        _ => bail!(USAGE),
    }
}

/// Builds the plugin and the command, and returns the folder with the bundles.
fn bundle(target: &Path) -> Result<PathBuf> {
    let args = ["--release".to_owned(), "--locked".to_owned()];
    nice_plug_xtask::build(&[PACKAGE.to_owned()], &args)?;
    // The bundler would pack a binary named like the package as a standalone app. Ours is the
    // command line, so it steps aside meanwhile.
    let command = command_path(target);
    let aside = command.with_extension("aside");
    fs::rename(&command, &aside)?;
    let bundled = nice_plug_xtask::bundle(target, PACKAGE, &args, false);
    fs::rename(&aside, &command)?;
    bundled.map(|()| target.join("bundled"))
}

fn command_path(target: &Path) -> PathBuf {
    target.join("release").join(PACKAGE).with_extension(env::consts::EXE_EXTENSION)
}

/// Copies a file or a folder, in place of whatever is there.
fn replace(from: &Path, to: &Path) -> Result<()> {
    // Removing first leaves a copy that a running host has loaded intact.
    if to.is_dir() {
        fs::remove_dir_all(to)?;
    } else if to.is_symlink() || to.exists() {
        fs::remove_file(to)?;
    }
    fs::create_dir_all(to.parent().context("no parent folder")?)?;
    if from.is_dir() {
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            replace(&from.join(&name), &to.join(&name))?;
        }
    } else {
        fs::copy(from, to)?;
    }
    Ok(())
}
