//! Output files that get their name only when they are whole.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use super::interrupt;
use super::paths::{folder_of, link_target, named};

/// Whether the file system lacks the call, as SMB and exFAT lack some. 45 is macOS's ENOTSUP.
fn is_unsupported(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
        || (cfg!(target_os = "macos") && error.raw_os_error() == Some(45))
}

fn if_supported(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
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
                Ok(_) => ensure!(
                    force,
                    "exists already. If that is an input, name the output after it; otherwise --force replaces it"
                ),
                Err(_) if target.is_symlink() => bail!("is a loop of links"),
                Err(_) => ensure!(folder_of(&target).is_dir(), "its folder does not exist"),
            }
            // `create_new` gives the usual permissions, which a temporary file would not have.
            let mut builder = tempfile::Builder::new();
            builder.prefix(".stillvoice-").suffix(".part");
            let make = || builder.make_in(folder_of(&target), |path| File::create_new(path));
            let temporary = interrupt::guarded(make).context("cannot write there")?;
            // Before any audio is in it, since the old file may be private. ffmpeg must be able to
            // open it, so a read-only one gets its permissions at the end.
            if let Some(old) = old.ok().filter(|old| !old.permissions().readonly()) {
                if_supported(temporary.as_file().set_permissions(old.permissions()))?;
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
        interrupt::end_if_signalled();
        let commit = || {
            if let Ok(old) = fs::metadata(&target) {
                if_supported(temporary.as_file().set_permissions(old.permissions()))?;
            }
            if_supported(temporary.as_file().sync_all())?;
            let renamed = if force {
                temporary.persist(&target)
            } else {
                temporary.persist_noclobber(&target)
            };
            match renamed {
                // An exclusive rename is a call of its own, or a hard link. Not every folder has either.
                Err(failure) if !force && !target.exists() => failure.file.persist(&target),
                renamed => renamed,
            }
            .map(drop)
            .map_err(|failure| failure.error)
        };
        commit().with_context(named(&destination))
    }
}
