//! Copying that treats a file and a bundle's folder alike.

use std::path::Path;
use std::{fs, io};

pub fn remove(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Ok(found) if found.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    }
}

pub fn copy(from: &Path, to: &Path) -> io::Result<()> {
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    if !from.is_dir() {
        return fs::copy(from, to).map(drop);
    }
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        copy(&from.join(&name), &to.join(&name))?;
    }
    Ok(())
}

/// What is there stays whole if this fails, and a running host keeps the copy that it has loaded.
pub fn replace(from: &Path, to: &Path) -> io::Result<()> {
    let [new, old] = ["new", "old"].map(|ending| to.with_added_extension(ending));
    remove(&new)?;
    remove(&old)?;
    let has_old = to.symlink_metadata().is_ok();
    copy(from, &new)
        .and_then(|()| if has_old { fs::rename(to, &old) } else { Ok(()) })
        .inspect_err(|_| drop(remove(&new)))?;
    fs::rename(&new, to)?;
    // Windows lets a loaded library be renamed but not deleted. The next run removes it.
    remove(&old).ok();
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bundle_is_replaced_whole_or_not_at_all() {
        let folder = tempfile::tempdir().unwrap();
        let [from, to, missing] = ["from", "to", "missing"].map(|name| folder.path().join(name));
        for (bundle, file) in [(&from, "fresh"), (&to, "stale")] {
            fs::create_dir(bundle).unwrap();
            fs::write(bundle.join(file), "").unwrap();
        }
        assert!(replace(&missing, &to).is_err() && to.join("stale").exists());
        replace(&from, &to).unwrap();
        assert!(to.join("fresh").exists() && !to.join("stale").exists());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}
