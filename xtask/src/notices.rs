//! Gathers the licences of the crates and fonts that are compiled into a release.

use std::fmt::Write;
use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use cargo_metadata::MetadataCommand;

use crate::target::Target;

fn is_licence(name: &str) -> bool {
    let name = name.to_uppercase();
    ["LICENSE", "LICENCE", "COPYING", "NOTICE", "OFL", "UFL", "HACK-REGULAR.TXT"]
        .iter()
        .any(|word| name.contains(word))
}

pub fn gather(package: &str, target: Target) -> Result<String> {
    let tree = Command::new("cargo")
        .args(["tree", "--locked", "--edges=normal", "--prefix=none", "--package", package])
        .args(target.parts().iter().filter_map(|part| Some(format!("--target={}", part.triple()?))))
        .output()?;
    ensure!(tree.status.success(), "cargo tree failed");
    let linked = String::from_utf8(tree.stdout)?;

    let mut text = String::from(
        "Stillvoice contains these crates, unchanged. Their source is on crates.io.\n",
    );
    for package in MetadataCommand::new().exec()?.packages {
        let title = format!("{} v{}", package.name, package.version);
        if package.source.is_none() || !linked.lines().any(|line| line.starts_with(&title)) {
            continue;
        }
        writeln!(text, "\n==== {title}: {} ====", package.license.unwrap_or_default())?;
        let root = package.manifest_path.parent().context("no crate folder")?;
        let entries = [root.to_owned(), root.join("fonts")]
            .into_iter()
            .flat_map(fs::read_dir)
            .flatten()
            .flatten();
        let mut paths: Vec<_> = entries
            .filter(|entry| is_licence(&entry.file_name().to_string_lossy()))
            .map(|entry| entry.path())
            .collect();
        paths.sort();
        for path in paths.iter().filter(|path| path.is_file()) {
            writeln!(text, "\n{}", String::from_utf8_lossy(&fs::read(path)?))?;
        }
    }
    Ok(text)
}
