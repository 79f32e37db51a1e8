//! Users' own presets, a JSON file each, and finding a preset of either kind by what a user typed.

mod file;
mod folder;

use std::path::{Path, PathBuf};

use crate::dsp::{PRESETS, Preset, Settings};
pub use file::Saved;
pub use folder::{Contents, Folder};

/// What the editor calls the settings of a new instance. No saved preset has that name.
pub const DEFAULTS: &str = "Defaults";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}: {why}", path.display())]
    File { path: PathBuf, why: String },
    #[error("{0}")]
    Name(String),
}

impl Error {
    fn in_file<Why: ToString>(path: &Path) -> impl Fn(Why) -> Self {
        move |why| Self::File { path: path.into(), why: why.to_string() }
    }
}

fn is_same_name(one: &str, other: &str) -> bool {
    one.trim().to_lowercase() == other.trim().to_lowercase()
}

fn built_in(name: &str) -> Option<&'static Preset> {
    PRESETS.iter().find(|it| is_same_name(it.id, name) || is_same_name(it.name, name))
}

#[derive(Clone)]
pub enum Found {
    BuiltIn(&'static Preset),
    Saved(Saved),
}

impl Found {
    /// A built-in preset's id or name, a saved one's name, or else a file.
    pub fn by(wanted: &Path) -> Result<Self, Error> {
        let name = wanted.to_string_lossy();
        if let Some(preset) = built_in(&name) {
            return Ok(Self::BuiltIn(preset));
        }
        let contents = Folder::of_user().read();
        if let Some(saved) = contents.named(&name) {
            return Ok(Self::Saved(saved.clone()));
        }
        if wanted.exists() {
            return Saved::read(wanted).map(Self::Saved);
        }
        let known =
            PRESETS.iter().map(|it| it.id).chain(contents.presets.iter().map(|it| &*it.name));
        let known = Vec::from_iter(known.map(|name| format!("'{name}'"))).join(", ");
        let unread =
            String::from_iter(contents.unread.iter().map(|why| format!(". Not read: {why}")));
        Err(Error::Name(format!("preset must be a file or one of {known}, not '{name}'{unread}")))
    }

    pub fn applied_to(&self, settings: Settings) -> Settings {
        match self {
            Self::BuiltIn(preset) => preset.applied_to(settings),
            Self::Saved(saved) => settings.with_sound_of(&saved.settings),
        }
    }

    /// A saved preset sounds the same wherever it is used, so a file does not turn Look-ahead on for it.
    pub fn is_saved(&self) -> bool {
        matches!(self, Self::Saved(_))
    }
}
