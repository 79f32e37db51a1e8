//! Output files that get their name only when they are whole.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

/// Names a file in an error.
pub fn named(path: &Path) -> impl Fn() -> String {
    move || path.display().to_string()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// One spelling for each place, whether or not a file is there yet.
pub fn resolved(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| match path.file_name() {
        Some(name) => resolved(folder_of(path)).join(name),
        None => path.to_owned(),
    })
}

/// Dropped without `commit`, it leaves nothing behind.
pub struct StagedFile {
    temporary: NamedTempFile,
    destination: PathBuf,
    force: bool,
}

impl StagedFile {
    pub fn create(destination: &Path, force: bool) -> Result<Self> {
        let create = || {
            match fs::metadata(destination) {
                Ok(found) if found.is_dir() => bail!("is a folder; name a file"),
                Ok(found) if !found.is_file() => bail!("is not a regular file"),
                Ok(_) => ensure!(force, "exists already; --force replaces it"),
                Err(_) => ensure!(folder_of(destination).is_dir(), "its folder does not exist"),
            }
            // `create_new` gives the usual permissions, which a temporary file would not have.
            let mut builder = tempfile::Builder::new();
            builder.prefix(".stillvoice-").suffix(".part");
            builder
                .make_in(folder_of(destination), |path| File::create_new(path))
                .context("cannot write there")
        };
        let temporary = create().with_context(named(destination))?;
        Ok(Self { temporary, destination: destination.to_owned(), force })
    }

    pub fn file(&self) -> Result<File> {
        self.temporary.as_file().try_clone().with_context(named(&self.destination))
    }

    pub fn commit(self) -> Result<()> {
        let Self { temporary, destination, force } = self;
        temporary.as_file().sync_all().with_context(named(&destination))?;
        let renamed = if force {
            temporary.persist(&destination)
        } else {
            temporary.persist_noclobber(&destination)
        };
        renamed.map(drop).map_err(|failure| failure.error).with_context(named(&destination))
    }
}
