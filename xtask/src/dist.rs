//! Packs a release archive.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::bundle::{Built, succeed};
use crate::files::{copy, remove};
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

pub fn run(cargo: &Path, target: Target, built: &Built, version: &str) -> Result<()> {
    for part in target.parts() {
        needs::check(&part.library(cargo), target.glibc)?;
        needs::check(&part.command(cargo), target.glibc)?;
    }
    built.ladspa.iter().try_for_each(|library| needs::check(library, target.glibc))?;
    let (dist, name) =
        (cargo.join("dist"), format!("{PACKAGE}-{version}-{}-{}", target.os, target.arch));
    remove(&dist.join(&name))?;
    let binaries =
        BUNDLES.map(|bundle| built.bundles.join(bundle)).into_iter().chain([built.command.clone()]);
    for path in binaries
        .chain(built.ladspa.clone())
        .chain(DOCUMENTS.map(Into::into))
        .chain([VST3_PRESETS.into()])
    {
        let destination = dist.join(&name).join(path.file_name().context("no file name")?);
        copy(&path, &destination).with_context(|| format!("cannot copy {}", path.display()))?;
    }
    fs::write(dist.join(&name).join("THIRD-PARTY.txt"), notices::gather(target)?)?;

    let archive = format!("{name}.{}", if target.os == "windows" { "zip" } else { "tar.gz" });
    if target.os == "windows" {
        let mut zip = ZipWriter::new(File::create(dist.join(&archive))?);
        add_to_zip(&mut zip, &dist, &name)?;
        zip.finish()?;
    } else {
        succeed(Command::new("tar").args(["-czf", &archive, &name]).current_dir(&dist))?;
    }
    println!("Packed {}", dist.join(archive).display());
    Ok(())
}
