//! Packs a release: an archive and an installer.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::bundle::{Built, succeed};
use crate::files::{copy, remove};
use crate::installers::{Release, SCRIPT};
use crate::target::Target;
use crate::{BUNDLES, PACKAGE, VST3_PRESETS, needs, notices};

const DOCUMENTS: [&str; 6] =
    ["README.md", "CHANGELOG.md", "docs", "CREDITS.md", "LICENSE-MIT", "LICENSE-APACHE"];

fn add_to_zip(zip: &mut ZipWriter<File>, base: &Path, name: &str) -> Result<()> {
    let path = base.join(name);
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            add_to_zip(zip, base, &format!("{name}/{}", entry?.file_name().to_string_lossy()))?;
        }
    } else {
        zip.start_file(name, SimpleFileOptions::default())?;
        std::io::copy(&mut File::open(path)?, zip)?;
    }
    Ok(())
}

/// Through the shell script that `STILLVOICE_SIGN` names, if any.
fn sign(path: &Path) -> Result<()> {
    std::env::var_os("STILLVOICE_SIGN")
        .map_or(Ok(()), |script| succeed(Command::new("sh").arg(script).arg(path)))
}

pub fn run(cargo: &Path, target: Target, built: &Built, version: &str) -> Result<()> {
    for part in target.parts() {
        needs::check(&part.library(cargo), target.glibc)?;
        needs::check(&part.command(cargo), target.glibc)?;
    }
    built.ladspa.iter().try_for_each(|library| needs::check(library, target.glibc))?;
    let (dist, name) =
        (cargo.join("dist"), format!("{PACKAGE}-{version}-{}-{}", target.os, target.arch));
    let folder = dist.join(&name);
    remove(&folder)?;
    let put = |path: &Path| -> Result<PathBuf> {
        let destination = folder.join(path.file_name().context("no file name")?);
        copy(path, &destination).with_context(|| format!("cannot copy {}", path.display()))?;
        Ok(destination)
    };
    let bundles = BUNDLES.map(|bundle| built.bundles.join(bundle));
    for binary in bundles.iter().chain([&built.command]).chain(&built.ladspa) {
        sign(&put(binary)?)?;
    }
    let script = (target.os == "linux").then_some(SCRIPT);
    for path in DOCUMENTS.into_iter().chain([VST3_PRESETS]).chain(script) {
        put(Path::new(path))?;
    }
    fs::write(folder.join("THIRD-PARTY.txt"), notices::gather(PACKAGE, target)?)?;

    let archive = format!("{name}.{}", if target.os == "windows" { "zip" } else { "tar.gz" });
    if target.os == "windows" {
        let mut zip = ZipWriter::new(File::create(dist.join(&archive))?);
        add_to_zip(&mut zip, &dist, &name)?;
        zip.finish()?;
    } else {
        succeed(Command::new("tar").args(["-czf", &archive, &name]).current_dir(&dist))?;
    }
    println!("Packed {}", dist.join(archive).display());
    let installer = Release { folder: &folder, target, version }.installer()?;
    sign(&installer)?;
    println!("Packed {}", installer.display());
    Ok(())
}
