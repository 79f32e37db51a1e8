//! What `--target` names.

use std::env::consts::{ARCH, OS};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

const UNIVERSAL: &str = "universal-apple-darwin";

#[derive(Clone, Copy)]
pub struct Target<'a> {
    /// As it was given. `None` for the machine that builds.
    pub name: Option<&'a str>,
    pub os: &'a str,
    pub arch: &'a str,
    /// The oldest that it is to run on, such as "2.17".
    pub glibc: Option<&'a str>,
}

impl<'a> Target<'a> {
    pub const HOST: Self = Self { name: None, os: OS, arch: ARCH, glibc: None };

    pub fn named(name: &'a str) -> Result<Self> {
        let systems = [("-linux-", "linux"), ("-windows-", "windows"), ("-apple-darwin", "macos")];
        let (_, os) = systems
            .into_iter()
            .find(|(part, _)| name.contains(part))
            .with_context(|| format!("{name} is not a target for Linux, Windows or macOS"))?;
        let glibc = name.split_once('.').map(|(_, version)| version);
        ensure!(glibc.is_none() || os == "linux", "{name}: only Linux has a glibc version");
        Ok(Self { name: Some(name), os, arch: name.split('-').next().unwrap_or(name), glibc })
    }

    pub fn is_universal(self) -> bool {
        self.name == Some(UNIVERSAL)
    }

    /// The name without the glibc version.
    pub fn triple(self) -> Option<&'a str> {
        self.name?.split('.').next()
    }

    /// What has to be compiled for it.
    pub fn parts(self) -> Vec<Self> {
        let part = |name, arch| Self { name: Some(name), arch, ..self };
        if self.is_universal() {
            vec![part("x86_64-apple-darwin", "x86_64"), part("aarch64-apple-darwin", "aarch64")]
        } else {
            vec![self]
        }
    }

    /// Its own folder inside Cargo's.
    pub fn folder(self, cargo: &Path) -> PathBuf {
        self.triple().map_or(cargo.to_owned(), |triple| cargo.join(triple))
    }

    pub fn library(self, cargo: &Path) -> PathBuf {
        self.folder(cargo).join("release").join(match self.os {
            "windows" => "stillvoice.dll",
            "macos" => "libstillvoice.dylib",
            _ => "libstillvoice.so",
        })
    }

    pub fn command(self, cargo: &Path) -> PathBuf {
        let name = if self.os == "windows" { "stillvoice.exe" } else { "stillvoice" };
        self.folder(cargo).join("release").join(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_target_has_its_own_files() {
        let files = |name| {
            let parts = Target::named(name).unwrap().parts().into_iter();
            parts.map(|part| part.library(Path::new("t"))).collect::<Vec<_>>()
        };
        let expected = Path::new("t/x86_64-unknown-linux-gnu/release/libstillvoice.so");
        assert_eq!(files("x86_64-unknown-linux-gnu.2.17"), [expected]);
        let expected = Path::new("t/x86_64-pc-windows-gnu/release/stillvoice.dll");
        assert_eq!(files("x86_64-pc-windows-gnu"), [expected]);
        let expected = Path::new("t/aarch64-apple-darwin/release/libstillvoice.dylib");
        assert_eq!(files(UNIVERSAL)[1], expected);
        assert!(Target::named("wasm32-wasip1").is_err());
    }
}
