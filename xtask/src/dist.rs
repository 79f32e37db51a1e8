//! Packs a release archive.

use std::env::consts::{ARCH, OS};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::{BUNDLES, PACKAGE, command_path, replace};

const DOCUMENTS: [&str; 4] = ["README.md", "docs", "LICENSE-MIT", "LICENSE-APACHE"];

pub fn run(target: &Path, bundled: &Path, version: &str) -> Result<()> {
    let (dist, name) = (target.join("dist"), format!("{PACKAGE}-{version}-{OS}-{ARCH}"));
    let built =
        BUNDLES.map(|bundle| bundled.join(bundle)).into_iter().chain([command_path(target)]);
    for path in built.chain(DOCUMENTS.map(Into::into)) {
        let destination = dist.join(&name).join(path.file_name().context("no file name")?);
        replace(&path, &destination).with_context(|| format!("cannot copy {}", path.display()))?;
    }
    std::fs::write(dist.join(&name).join("THIRD-PARTY.txt"), crate::notices::gather()?)?;
    // Linux, macOS and Windows all come with tar.
    let archive = format!("{name}.tar.gz");
    let status = Command::new("tar")
        .args(["-czf", &archive, &name])
        .current_dir(&dist)
        .status()
        .context("cannot run tar")?;
    ensure!(status.success(), "tar failed");
    println!("Packed {}", dist.join(archive).display());
    Ok(())
}
