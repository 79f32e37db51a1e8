//! Output files that get their name only when they are whole.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use crate::audio::is_standard_stream;

const MOST_LINKS: usize = 40;

/// Names a file in an error.
pub fn named(path: &Path) -> impl Fn() -> String {
    move || {
        if is_standard_stream(path) {
            "the standard stream".into()
        } else {
            path.display().to_string()
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where a link leads, even to a file that is not there yet. A loop of links is left as it is.
fn link_target(path: &Path) -> PathBuf {
    let follow = |path: &PathBuf| Some(folder_of(path).join(fs::read_link(path).ok()?));
    let chain = std::iter::successors(Some(path.to_owned()), follow);
    chain.take(MOST_LINKS).last().unwrap_or_default()
}

/// One spelling for each place, whether or not a file is there yet.
pub fn resolved(path: &Path) -> PathBuf {
    let path = &link_target(path);
    fs::canonicalize(path).unwrap_or_else(|_| match path.file_name() {
        Some(name) => resolved(folder_of(path)).join(name),
        None => path.to_owned(),
    })
}

/// Dropped without `commit`, it leaves nothing behind.
pub struct StagedFile {
    temporary: NamedTempFile,
    /// As the user named it, and where that leads.
    destination: PathBuf,
    target: PathBuf,
    force: bool,
}

impl StagedFile {
    pub fn create(destination: &Path, force: bool) -> Result<Self> {
        let target = link_target(destination);
        let create = || {
            let old = fs::metadata(&target);
            match &old {
                Ok(found) if found.is_dir() => bail!("is a folder; name a file"),
                Ok(found) if !found.is_file() => bail!("is not a regular file"),
                Ok(_) => ensure!(force, "exists already; --force replaces it"),
                Err(_) if target.is_symlink() => bail!("is a loop of links"),
                Err(_) => ensure!(folder_of(&target).is_dir(), "its folder does not exist"),
            }
            // `create_new` gives the usual permissions, which a temporary file would not have.
            let mut builder = tempfile::Builder::new();
            builder.prefix(".stillvoice-").suffix(".part");
            let temporary = builder
                .make_in(folder_of(&target), |path| File::create_new(path))
                .context("cannot write there")?;
            // Before any audio is in it, since the old file may be private. ffmpeg must be able to
            // open it, so a read-only one gets its permissions at the end.
            if let Some(old) = old.ok().filter(|old| !old.permissions().readonly()) {
                temporary.as_file().set_permissions(old.permissions())?;
            }
            Ok(temporary)
        };
        let temporary = create().with_context(named(destination))?;
        Ok(Self { temporary, destination: destination.to_owned(), target, force })
    }

    pub fn path(&self) -> &Path {
        self.temporary.path()
    }

    pub fn file(&self) -> Result<File> {
        self.temporary.as_file().try_clone().with_context(named(&self.destination))
    }

    pub fn commit(self) -> Result<()> {
        let Self { temporary, destination, target, force } = self;
        if let Ok(old) = fs::metadata(&target) {
            temporary
                .as_file()
                .set_permissions(old.permissions())
                .with_context(named(&destination))?;
        }
        temporary.as_file().sync_all().with_context(named(&destination))?;
        let renamed =
            if force { temporary.persist(&target) } else { temporary.persist_noclobber(&target) };
        renamed.map(drop).map_err(|failure| failure.error).with_context(named(&destination))
    }
}
