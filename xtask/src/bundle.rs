//! Builds the plugin and the command, and makes the two bundles and the LADSPA library.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::files::{copy, remove, replace};
use crate::target::Target;
use crate::{BUNDLES, LADSPA, PACKAGE};

pub struct Built {
    /// The folder that has both.
    pub bundles: PathBuf,
    pub command: PathBuf,
    pub ladspa: Option<PathBuf>,
}

pub fn succeed(command: &mut Command) -> Result<()> {
    let name = command.get_program().to_string_lossy().into_owned();
    ensure!(
        command.status().with_context(|| format!("cannot run {name}"))?.success(),
        "{name} failed"
    );
    Ok(())
}

fn compile(target: Target, package: &str) -> Result<()> {
    let verb = if target.glibc.is_some() { "zigbuild" } else { "build" };
    let name = target.name.map(|name| format!("--target={name}"));
    succeed(Command::new("cargo").args([verb, "--release", "--locked", "-p", package]).args(name))
}

/// The bundler writes its own identifier and version.
fn own_plist(plist: &str, bundle: &str, version: &str) -> Result<String> {
    let (theirs, their_version) = (format!("com.nice-plug.{PACKAGE}"), "<string>1.0.0</string>");
    ensure!(plist.contains(&theirs) && plist.contains(their_version), "Info.plist has changed");
    let ours = format!("org.stillvoice.{}", bundle.to_lowercase());
    Ok(plist.replace(&theirs, &ours).replace(their_version, &format!("<string>{version}</string>")))
}

/// `staging` has the libraries, laid out as in Cargo's folder. `signer` is run for macOS alone.
fn make_bundles(
    staging: &Path,
    bundles: &Path,
    target: Target,
    version: &str,
    signer: &str,
) -> Result<()> {
    let triple = target.triple().filter(|_| !target.is_universal());
    let args =
        ["--release".to_owned()].into_iter().chain(triple.map(|name| format!("--target={name}")));
    nice_plug_xtask::bundle(staging, PACKAGE, &Vec::from_iter(args), target.is_universal())?;
    for name in BUNDLES {
        let made = staging.join("bundled").join(name);
        // The bundler misspells the folder that hosts on Windows for ARM look in.
        let misspelled = made.join("Contents/arm_64-win");
        if misspelled.exists() {
            fs::rename(misspelled, made.join("Contents/arm64-win"))?;
        }
        if target.os == "macos" {
            let plist = made.join("Contents/Info.plist");
            fs::write(&plist, own_plist(&fs::read_to_string(&plist)?, name, version)?)?;
            // macOS refuses a bundle whose signature is stale, and the bundler ignores a failure.
            succeed(Command::new(signer).args(["--force", "--sign", "-"]).arg(&made))?;
        }
        replace(&made, &bundles.join(name))?;
        println!("Bundled {}", bundles.join(name).display());
    }
    Ok(())
}

pub fn run(cargo: &Path, target: Target, version: &str) -> Result<Built> {
    // The bundler is shown the libraries alone. It would pack our command as a standalone app.
    let (staging, parts) = (target.folder(cargo).join("bundling"), target.parts());
    remove(&staging)?;
    for part in &parts {
        compile(*part, PACKAGE)?;
        copy(&part.library(cargo), &part.library(&staging))?;
    }
    let bundles = target.folder(cargo).join("bundled");
    let ladspa = (target.os == "linux").then(|| bundles.join(LADSPA));
    if let Some(ladspa) = &ladspa {
        // By itself: built together, it would get the plugin's features and its window system.
        compile(target, "stillvoice-ladspa")?;
        replace(&target.library(cargo).with_file_name(format!("lib{LADSPA}")), ladspa)?;
        println!("Bundled {}", ladspa.display());
    }
    let built = Built { bundles, command: target.command(cargo), ladspa };
    make_bundles(&staging, &built.bundles, target, version, "codesign")?;
    remove(&staging)?;
    if target.is_universal() {
        fs::create_dir_all(built.command.parent().context("no folder")?)?;
        let commands = parts.iter().map(|part| part.command(cargo));
        succeed(
            Command::new("lipo").args(["-create", "-output"]).arg(&built.command).args(commands),
        )?;
    }
    Ok(built)
}

#[cfg(test)]
#[cfg(unix)]
mod tests {
    use super::*;

    const EXPORTS: &str = r#"#[unsafe(no_mangle)] pub extern "C" fn GetPluginFactory() {}
        #[unsafe(no_mangle)] pub extern "C" fn clap_entry() {}"#;

    /// Bundles a library of this machine's that has the entry points' names, as if for `target`.
    fn bundled(target: &str, signer: &str) -> Result<tempfile::TempDir> {
        // The bundler reads the bundles' name from a file there.
        std::env::set_current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))?;
        let (folder, target) = (tempfile::tempdir()?, Target::named(target)?);
        let (source, staging) = (folder.path().join("stub.rs"), folder.path().join("staging"));
        let library = target.library(&staging);
        fs::write(&source, EXPORTS)?;
        fs::create_dir_all(library.parent().unwrap())?;
        succeed(
            Command::new("rustc").args(["--crate-type=cdylib", "-o"]).arg(library).arg(source),
        )?;
        make_bundles(&staging, folder.path(), target, "0.7.1", signer)?;
        Ok(folder)
    }

    #[test]
    fn the_vst3_for_windows_on_arm_is_where_hosts_look() {
        let folder = bundled("aarch64-pc-windows-msvc", "false").unwrap();
        assert!(folder.path().join("Stillvoice.vst3/Contents/arm64-win/Stillvoice.vst3").is_file());
    }

    #[test]
    fn a_mac_bundle_has_our_identifier_and_version() {
        let folder = bundled("aarch64-apple-darwin", "true").unwrap();
        let plist = fs::read_to_string(folder.path().join("Stillvoice.vst3/Contents/Info.plist"));
        let plist = plist.unwrap();
        assert!(plist.contains(">org.stillvoice.stillvoice.vst3<") && !plist.contains("nice-plug"));
        assert_eq!(plist.matches(">0.7.1<").count(), 2);
    }

    #[test]
    fn a_failure_to_sign_is_an_error() {
        let error = bundled("aarch64-apple-darwin", "false").unwrap_err();
        assert_eq!(error.to_string(), "false failed");
    }
}
