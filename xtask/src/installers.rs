//! Makes each system's installer from the folder that its archive holds.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};

use crate::bundle::succeed;
use crate::files::{copy, remove};
use crate::target::Target;
use crate::{BUNDLES, LADSPA, PACKAGE, needs};

/// Installs the Linux archive for one user.
pub const SCRIPT: &str = "xtask/installers/install.sh";
const PRESETS: &str = "vst3-presets";

/// An archive's folder, and what it is for.
pub struct Release<'a> {
    pub folder: &'a Path,
    pub target: Target<'a>,
    pub version: &'a str,
}

/// Where a package puts things, under the root of the file system.
struct Places {
    vst3: &'static str,
    clap: &'static str,
    presets: &'static str,
    /// Has `bin` and `share`.
    prefix: &'static str,
}

const DEBIAN: Places = Places {
    vst3: "usr/lib/vst3",
    clap: "usr/lib/clap",
    presets: "usr/share/vst3/presets",
    prefix: "usr",
};
const MACOS: Places = Places {
    vst3: "Library/Audio/Plug-Ins/VST3",
    clap: "Library/Audio/Plug-Ins/CLAP",
    presets: "Library/Audio/Presets",
    prefix: "usr/local",
};

impl Release<'_> {
    pub fn installer(&self) -> Result<PathBuf> {
        if self.target.os == "windows" {
            return self.nsis();
        }
        let root = self.folder.with_added_extension("root");
        remove(&root)?;
        let made = if self.target.os == "macos" { self.pkg(&root) } else { self.deb(&root) }?;
        remove(&root)?;
        Ok(made)
    }

    fn lay_out(&self, root: &Path, places: &Places) -> Result<()> {
        let ([vst3, clap], prefix) = (BUNDLES, Path::new(places.prefix));
        for entry in fs::read_dir(self.folder)? {
            let name = entry?.file_name().to_string_lossy().into_owned();
            let place = match name.as_str() {
                "install.sh" => continue,
                PRESETS => Path::new(places.presets).join("Stillvoice/Stillvoice"),
                PACKAGE => prefix.join("bin").join(&name),
                LADSPA => prefix.join("lib/ladspa").join(&name),
                _ if name == vst3 => Path::new(places.vst3).join(&name),
                _ if name == clap => Path::new(places.clap).join(&name),
                _ => prefix.join("share/doc").join(PACKAGE).join(&name),
            };
            copy(&self.folder.join(name), &root.join(place))?;
        }
        Ok(())
    }

    fn nsis(&self) -> Result<PathBuf> {
        let output = self.folder.with_added_extension("exe");
        let arch = if self.target.arch == "aarch64" { "arm64" } else { self.target.arch };
        succeed(Command::new("makensis").args([
            "-V2",
            "-WX",
            &format!("-DVERSION={}", self.version),
            &format!("-DARCH={arch}"),
            &format!("-DFILES={}", self.folder.display()),
            &format!("-DOUTPUT={}", output.display()),
            &Path::new("xtask").join("installers").join("windows.nsi").to_string_lossy(),
        ]))?;
        Ok(output)
    }

    fn deb(&self, root: &Path) -> Result<PathBuf> {
        let arch = match self.target.arch {
            "x86_64" => "amd64",
            "aarch64" => "arm64",
            other => bail!("there is no .deb for {other}"),
        };
        let glibc = needs::glibc(&[PACKAGE, LADSPA, BUNDLES[1]].map(|it| self.folder.join(it)))?;
        // To dpkg a hyphen starts a revision, and a tilde a version before the release.
        let version = self.version.replace('-', "~");
        self.lay_out(root, &DEBIAN)?;
        fs::create_dir(root.join("DEBIAN"))?;
        let control = format!(
            "Package: {PACKAGE}\nVersion: {version}\nArchitecture: {arch}\nSection: sound\n\
             Priority: optional\nMaintainer: Stillvoice\nDepends: libc6 (>= {glibc}), libgcc-s1\n\
             Recommends: libgl1, libx11-xcb1, libxcursor1, libxkbcommon-x11-0\nSuggests: ffmpeg\n\
             Description: Real-time voice denoiser\n VST3, CLAP and LADSPA plugins, and a command.\n"
        );
        fs::write(root.join("DEBIAN/control"), control)?;
        let output = self.folder.with_added_extension("deb");
        // A builder's umask must not reach the users. Older systems cannot read zstd.
        succeed(Command::new("chmod").args(["-R", "u+w,go=rX"]).arg(root))?;
        let options = ["--root-owner-group", "-Zxz", "--build"];
        succeed(Command::new("dpkg-deb").args(options).args([root, &output]))?;
        Ok(output)
    }

    fn pkg(&self, root: &Path) -> Result<PathBuf> {
        let (files, components) = (root.join("files"), root.join("components.plist"));
        self.lay_out(&files, &MACOS)?;
        // With no components, Installer does not put a bundle where it finds another copy.
        fs::write(&components, r#"<plist version="1.0"><array/></plist>"#)?;
        let output = self.folder.with_added_extension("pkg");
        succeed(
            Command::new("pkgbuild")
                .args(["--identifier", "org.stillvoice.stillvoice", "--version", self.version])
                .args(["--install-location", "/", "--component-plist"])
                .arg(components)
                .arg("--root")
                .args([&files, &output]),
        )?;
        Ok(output)
    }
}
