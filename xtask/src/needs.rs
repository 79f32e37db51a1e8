//! Checks that a binary will load on machines other than the one that built it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use goblin::Object;
use goblin::elf::Elf;

/// Libraries that come with a compiler, and not with Windows.
const RUNTIMES: [&str; 5] = ["vcruntime", "msvcp", "libgcc", "libstdc++", "libwinpthread"];

fn numbers(version: &str) -> Vec<u32> {
    version.split('.').filter_map(|part| part.parse().ok()).collect()
}

fn newest_glibc<'a>(elf: &Elf<'a>) -> Option<&'a str> {
    let needs = elf.verneed.iter().flat_map(|section| section.iter());
    let names: Vec<usize> =
        needs.flat_map(|need| need.iter().map(|aux| aux.vna_name).collect::<Vec<_>>()).collect();
    let versions =
        names.into_iter().filter_map(|at| elf.dynstrtab.get_at(at)?.strip_prefix("GLIBC_"));
    versions.max_by_key(|version| numbers(version))
}

/// The oldest glibc that all of these run on.
pub fn glibc(binaries: &[PathBuf]) -> Result<String> {
    let mut versions = Vec::new();
    for binary in binaries {
        versions.extend(newest_glibc(&Elf::parse(&std::fs::read(binary)?)?).map(str::to_owned));
    }
    versions.into_iter().max_by_key(|version| numbers(version)).context("none names a glibc")
}

/// Fails if it needs a runtime, or a glibc newer than `oldest_glibc`.
pub fn check(binary: &Path, oldest_glibc: Option<&str>) -> Result<()> {
    let (bytes, name) = (std::fs::read(binary)?, binary.display());
    match Object::parse(&bytes)? {
        Object::Elf(elf) => {
            let needed = newest_glibc(&elf).with_context(|| format!("{name} names no glibc"))?;
            let is_old_enough =
                oldest_glibc.is_none_or(|oldest| numbers(needed) <= numbers(oldest));
            ensure!(is_old_enough, "{name} needs glibc {needed}");
            println!("{name} needs glibc {needed} or later");
        }
        Object::PE(pe) => {
            for library in pe.libraries.iter().map(|library| library.to_lowercase()) {
                let is_runtime = RUNTIMES.iter().any(|runtime| library.starts_with(runtime));
                ensure!(!is_runtime, "{name} needs {library}, which Windows does not have");
            }
        }
        _ => {}
    }
    Ok(())
}

#[cfg(test)]
#[cfg(target_os = "linux")]
mod tests {
    #[test]
    fn a_binary_that_needs_a_newer_glibc_is_refused() {
        let own = std::env::current_exe().unwrap();
        assert!(
            super::check(&own, Some("2.9")).is_err() && super::check(&own, Some("2.100")).is_ok()
        );
    }
}
