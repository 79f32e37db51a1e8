//! `cargo xtask bundle`, `install`, `dist` and `notices`.

mod bundle;
mod dist;
mod files;
mod install;
mod installers;
mod needs;
mod notices;
mod target;

use std::env;
use std::path::Path;

use anyhow::{Context, Result, bail};

use target::Target;

const PACKAGE: &str = "stillvoice";
const BUNDLES: [&str; 2] = ["Stillvoice.vst3", "Stillvoice.clap"];
/// For Linux alone.
const LADSPA: &str = "stillvoice_ladspa.so";
/// The built-in presets, for a VST3 host's browser.
const VST3_PRESETS: &str = "assets/vst3-presets";
const USAGE: &str = "usage: cargo xtask COMMAND

  bundle [--target T]   build the VST3, the CLAP and for Linux the LADSPA library, into
                        target/bundled or target/T/bundled
  install [--user]      bundle, and copy them to the plugin folders; on Windows, --user takes
                        the ones that need no administrator
  dist [--target T]     bundle, and pack them with the command and the licences into target/dist, as
                        an archive and an installer; that needs makensis, dpkg-deb or pkgbuild
  notices               write the licences of the Python package's crates, for its next wheel

T is a Rust target; or universal-apple-darwin; or a Linux target and the oldest glibc to run on,
such as x86_64-unknown-linux-gnu.2.17, which needs cargo-zigbuild.";

fn main() -> Result<()> {
    env::set_current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))?;
    let metadata = cargo_metadata::MetadataCommand::new().no_deps().exec()?;
    let folder = metadata.target_directory.as_std_path();
    let version = metadata.root_package().context("no package in Cargo.toml")?.version.to_string();
    let args: Vec<String> = env::args().skip(1).collect();
    // Other plugins are bundled with `bundle PACKAGE --release`, so that habit works too.
    let words = args.iter().flat_map(|word| word.splitn(2, '='));
    let words: Vec<&str> = words.filter(|word| ![PACKAGE, "--release"].contains(word)).collect();
    let (command, target, for_user) = match words[..] {
        [command @ ("bundle" | "install" | "dist")] => (command, Target::HOST, false),
        [command @ ("bundle" | "dist"), "--target", name] => (command, Target::named(name)?, false),
        ["notices"] => {
            let text = notices::gather("stillvoice-python", Target::HOST)?;
            return Ok(std::fs::write("LICENSE-THIRD-PARTY.txt", text)?);
        }
        ["install", "--user"] => ("install", Target::HOST, true),
        _ => bail!(USAGE),
    };
    let built = bundle::run(folder, target, &version)?;
    match command {
        "install" => install::run(&built.bundles, for_user),
        "dist" => dist::run(folder, target, &built, &version),
        _ => Ok(()),
    }
}
