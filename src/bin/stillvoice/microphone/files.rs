//! All that `microphone on` writes: a folder of our own, and one file that PipeWire reads at login.

use std::io::{ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::config::{Chain, LIBRARY};
use crate::staged::{StagedFile, named};

/// It finds its own folder, so that no path has to be quoted for a shell.
const SCRIPT: &str = r#"#!/bin/sh
# Written by `stillvoice microphone on`. `stillvoice microphone off` removes it.
export LADSPA_PATH="${0%/*}"
exec pipewire -c "$LADSPA_PATH/microphone.conf"
"#;

pub struct Files {
    pub script: PathBuf,
    pub config: PathBuf,
    /// A copy, so that the source does not depend on an archive or a build folder.
    library: PathBuf,
    /// Lists the folders that had to be made.
    made: PathBuf,
    at_login: PathBuf,
    home: PathBuf,
}

impl Files {
    pub fn new() -> Result<Self> {
        let home = env::home_dir().context("HOME is not set")?;
        let base = |variable: &str, usual: &str| {
            let set = env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
            set.unwrap_or_else(|| home.join(usual))
        };
        let own = base("XDG_DATA_HOME", ".local/share").join("stillvoice");
        Ok(Self {
            script: own.join("start-microphone"),
            config: own.join("microphone.conf"),
            library: own.join(LIBRARY).with_extension("so"),
            made: own.join("folders.json"),
            at_login: base("XDG_CONFIG_HOME", ".config")
                .join("pipewire/pipewire.conf.d/stillvoice.conf"),
            home,
        })
    }

    /// The library's bytes: from beside the command, as in an archive, or else where it is installed.
    pub fn find_library(&self) -> Result<Vec<u8>> {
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

    pub fn has(&self, library: &[u8]) -> bool {
        fs::read(&self.library).is_ok_and(|ours| ours == library)
    }

    pub fn chain(&self) -> Option<Chain> {
        Chain::from_json(&read_json(&self.config)?)
    }

    fn made_folders(&self) -> Vec<PathBuf> {
        read_json(&self.made).and_then(|list| serde_json::from_value(list).ok()).unwrap_or_default()
    }

    pub fn write(&self, chain: &Chain, library: &[u8]) -> Result<()> {
        let script = self.script.to_str().context("the home folder's name is not UTF-8")?;
        let mut made = self.made_folders();
        for folder in [&self.script, &self.at_login].into_iter().filter_map(|file| file.parent()) {
            made.extend(folder.ancestors().take_while(|one| !one.exists()).map(Path::to_owned));
            fs::create_dir_all(folder).with_context(named(folder))?;
            replace(&self.made, &serde_json::to_vec(&made)?)?;
        }
        replace(&self.library, library)?;
        replace(&self.config, &serde_json::to_vec_pretty(&chain.to_json())?)?;
        replace(&self.script, SCRIPT.as_bytes())?;
        fs::set_permissions(&self.script, PermissionsExt::from_mode(0o755))?;
        let start = json!({"context.exec": [{"path": script, "args": ""}]});
        replace(&self.at_login, &serde_json::to_vec_pretty(&start)?)
    }

    pub fn remove(&self) -> Result<()> {
        let mut made = self.made_folders();
        for path in [&self.at_login, &self.script, &self.config, &self.library, &self.made] {
            match fs::remove_file(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                outcome => outcome.with_context(named(path))?,
            }
        }
        made.sort();
        // The deepest first. One that something else has moved into stays.
        made.iter().rev().for_each(|folder| drop(fs::remove_dir(folder)));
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
