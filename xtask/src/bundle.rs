//! Builds the plugin and the command, and makes the two bundles.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use nice_plug_xtask::CompilationTarget;

use crate::files::{copy, remove, replace};
use crate::target::Target;
use crate::{BUNDLES, PACKAGE};

pub struct Built {
    /// The folder that has both.
    pub bundles: PathBuf,
    pub command: PathBuf,
}

pub fn succeed(command: &mut Command) -> Result<()> {
    let name = command.get_program().to_string_lossy().into_owned();
    ensure!(
        command.status().with_context(|| format!("cannot run {name}"))?.success(),
        "{name} failed"
    );
    Ok(())
}

fn compile(target: Target) -> Result<()> {
    let verb = if target.glibc.is_some() { "zigbuild" } else { "build" };
    let name = target.name.map(|name| format!("--target={name}"));
    succeed(Command::new("cargo").args([verb, "--release", "--locked", "-p", PACKAGE]).args(name))
}

/// The bundler writes its own identifier and version.
fn own_plist(plist: &str, bundle: &str, version: &str) -> Result<String> {
    let (theirs, their_version) = (format!("com.nice-plug.{PACKAGE}"), "<string>1.0.0</string>");
    ensure!(plist.contains(&theirs) && plist.contains(their_version), "Info.plist has changed");
    let ours = format!("org.stillvoice.{}", bundle.to_lowercase());
    Ok(plist.replace(&theirs, &ours).replace(their_version, &format!("<string>{version}</string>")))
}

pub fn run(cargo: &Path, target: Target, version: &str) -> Result<Built> {
    // The bundler is shown the libraries alone. It would pack our command as a standalone app.
    let (staging, parts) = (target.folder(cargo).join("bundling"), target.parts());
    remove(&staging)?;
    for part in &parts {
        compile(*part)?;
        copy(&part.library(cargo), &part.library(&staging))?;
    }
    let triple = target.triple().filter(|_| !target.is_universal());
    let args =
        ["--release".to_owned()].into_iter().chain(triple.map(|name| format!("--target={name}")));
    nice_plug_xtask::bundle(&staging, PACKAGE, &Vec::from_iter(args), target.is_universal())?;

    let built =
        Built { bundles: target.folder(cargo).join("bundled"), command: target.command(cargo) };
    for name in BUNDLES {
        let bundle = built.bundles.join(name);
        replace(&staging.join("bundled").join(name), &bundle)?;
        if target.os == "macos" {
            let plist = bundle.join("Contents/Info.plist");
            fs::write(&plist, own_plist(&fs::read_to_string(&plist)?, name, version)?)?;
            nice_plug_xtask::maybe_codesign(&bundle, CompilationTarget::MacOSUniversal);
        }
        println!("Bundled {}", bundle.display());
    }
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
mod tests {
    use nice_plug_xtask::{BundleType, maybe_create_macos_bundle_metadata};

    use super::*;

    #[test]
    fn the_bundlers_plist_gets_our_identifier_and_version() {
        let bundle = tempfile::tempdir().unwrap();
        fs::create_dir(bundle.path().join("Contents")).unwrap();
        let (target, kind) = (CompilationTarget::MacOSUniversal, BundleType::Plugin);
        maybe_create_macos_bundle_metadata(PACKAGE, "Stillvoice", bundle.path(), target, kind)
            .unwrap();
        let plist = fs::read_to_string(bundle.path().join("Contents/Info.plist")).unwrap();
        let plist = own_plist(&plist, BUNDLES[0], "0.7.1").unwrap();
        assert!(plist.contains(">org.stillvoice.stillvoice.vst3<") && !plist.contains("nice-plug"));
        assert_eq!(plist.matches(">0.7.1<").count(), 2);
    }
}
