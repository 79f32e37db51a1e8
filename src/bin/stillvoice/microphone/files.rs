//! All that `microphone on` writes: a folder of our own, and one file that PipeWire reads at login.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::config::{Chain, LIBRARY};
use crate::files::{StagedFile, folder_of, named};

/// It finds its own folder, so that no path has to be quoted for a shell.
const SCRIPT: &str = r#"#!/bin/sh
# Written by `stillvoice microphone on`. `stillvoice microphone off` removes it.
export LADSPA_PATH="${0%/*}"
exec "$LADSPA_PATH/stillvoice" microphone supervise
"#;

/// Each file's bytes, if it is there.
pub type Contents = [Option<Vec<u8>>; 5];

pub struct Files {
    pub script: PathBuf,
    pub config: PathBuf,
    /// Copies, so that the source does not depend on an archive or a build folder.
    pub command: PathBuf,
    library: PathBuf,
    /// Lists the folders that had to be made.
    made: PathBuf,
    at_login: PathBuf,
    home: PathBuf,
}

impl Files {
    /// `own` is our folder, if that is known.
    pub fn new(own: Option<PathBuf>) -> Result<Self> {
        let home = env::home_dir().context("HOME is not set")?;
        let base = |variable: &str, usual: &str| {
            let set = env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
            set.unwrap_or_else(|| home.join(usual))
        };
        let own = own.unwrap_or_else(|| base("XDG_DATA_HOME", ".local/share").join("stillvoice"));
        Ok(Self {
            script: own.join("start-microphone"),
            config: own.join("microphone.conf"),
            command: own.join("stillvoice"),
            library: own.join(LIBRARY).with_extension("so"),
            made: own.join("folders.json"),
            at_login: base("XDG_CONFIG_HOME", ".config")
                .join("pipewire/pipewire.conf.d/stillvoice.conf"),
            home,
        })
    }

    /// The library's bytes: from beside the command, as in an archive, or else where it is installed.
    fn find_library(&self) -> Result<Vec<u8>> {
        let own = env::current_exe()?.parent().context("the command is in no folder")?.to_owned();
        let mut folders = vec![own.clone(), own.with_file_name("bundled")];
        folders.extend(env::var_os("LADSPA_PATH").iter().flat_map(env::split_paths));
        folders.push(self.home.join(".ladspa"));
        folders.extend(
            ["/usr/local/lib/ladspa", "/usr/lib/ladspa", "/usr/lib64/ladspa"].map(Into::into),
        );
        let mut paths = folders.iter().map(|folder| folder.join(LIBRARY).with_extension("so"));
        let path = paths.find(|path| path.is_file()).with_context(|| {
            format!(
                "{LIBRARY}.so is missing, and `cargo install` does not install it. Run `cargo xtask \
                 install` in the source, or copy it from a release archive to {}",
                self.home.join(".ladspa").display()
            )
        })?;
        fs::read(&path).with_context(named(&path))
    }

    /// What the files are to hold. The configuration is last.
    pub fn contents(&self, chain: &Chain) -> Result<Contents> {
        let script = self.script.to_str().context("the home folder's name is not UTF-8")?;
        let at_login = json!({"context.exec": [{"path": script, "args": ""}]});
        Ok([
            self.find_library()?,
            fs::read(env::current_exe()?).context("the command cannot be copied")?,
            SCRIPT.into(),
            serde_json::to_vec_pretty(&at_login)?,
            serde_json::to_vec_pretty(&chain.to_json())?,
        ]
        .map(Some))
    }

    fn paths(&self) -> [&PathBuf; 5] {
        [&self.library, &self.command, &self.script, &self.at_login, &self.config]
    }

    pub fn read(&self) -> Contents {
        self.paths().map(|path| fs::read(path).ok())
    }

    pub fn chain(&self) -> Option<Chain> {
        Chain::from_json(&read_json(&self.config)?)
    }

    fn made_folders(&self) -> Vec<PathBuf> {
        read_json(&self.made).and_then(|list| serde_json::from_value(list).ok()).unwrap_or_default()
    }

    /// Writes each file that differs, and removes those that are to hold nothing.
    pub fn write(&self, contents: &Contents) -> Result<()> {
        let mut made = self.made_folders();
        for ((path, new), old) in self.paths().into_iter().zip(contents).zip(self.read()) {
            match new {
                _ if *new == old => {}
                Some(bytes) => {
                    let folder = folder_of(path);
                    made.extend(
                        folder.ancestors().take_while(|it| !it.exists()).map(Path::to_owned),
                    );
                    fs::create_dir_all(folder).with_context(named(folder))?;
                    replace(&self.made, &serde_json::to_vec(&made)?)?;
                    replace(path, bytes)?;
                    if [&self.command, &self.script].contains(&path) {
                        fs::set_permissions(path, PermissionsExt::from_mode(0o755))?;
                    }
                }
                None => fs::remove_file(path).with_context(named(path))?,
            }
        }
        if contents.iter().all(Option::is_none) {
            fs::remove_file(&self.made).ok();
            made.sort();
            // The deepest first. One that something else has moved into stays.
            made.iter().rev().for_each(|folder| drop(fs::remove_dir(folder)));
        }
        Ok(())
    }
}

fn read_json(path: &Path) -> Option<Value> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let staged = StagedFile::create(path, true)?;
    staged.file()?.write_all(bytes).with_context(named(path))?;
    staged.commit()
}
