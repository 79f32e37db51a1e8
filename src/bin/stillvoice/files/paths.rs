//! Names of files, and where they lead.

use std::fs;
use std::path::{Path, PathBuf};

const MOST_LINKS: usize = 40;

/// The name for standard input or output.
pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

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

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where a link leads, even to a file that is not there yet. A loop of links is left as it is.
pub fn link_target(path: &Path) -> PathBuf {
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
