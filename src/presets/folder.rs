//! The folder of saved presets. A preset's name is inside its file, so it is never a path.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use etcetera::{BaseStrategy, choose_base_strategy};
use tempfile::NamedTempFile;

use super::{DEFAULTS, Error, Saved, built_in, is_same_name};
use crate::dsp::Settings;

/// In characters.
const LONGEST_NAME: usize = 60;

/// `None` for a user who has no home.
#[derive(Clone)]
pub struct Folder(pub Option<PathBuf>);

#[derive(Default)]
pub struct Contents {
    /// By name.
    pub presets: Vec<Saved>,
    /// Files that are damaged or newer. Nothing here changes them.
    pub unread: Vec<Error>,
}

impl Contents {
    pub fn named(&self, name: &str) -> Option<&Saved> {
        self.presets.iter().find(|it| is_same_name(&it.name, name))
    }
}

fn checked(name: &str) -> Result<&str, Error> {
    let name = name.trim();
    let why = match name.chars().count() {
        0 => "Type a name first.".into(),
        length if length > LONGEST_NAME => format!("A name has {LONGEST_NAME} characters at most."),
        _ if name.contains(char::is_control) => "A name is one line of text.".into(),
        _ if built_in(name).is_some() || is_same_name(name, DEFAULTS) => {
            format!("“{name}” is a built-in preset.")
        }
        _ => return Ok(name),
    };
    Err(Error::Name(why))
}

/// Whole on the disk, under a name that is not read as a preset.
fn staged(folder: &Path, text: &str) -> io::Result<NamedTempFile> {
    fs::create_dir_all(folder)?;
    let mut file = NamedTempFile::new_in(folder)?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    Ok(file)
}

/// The letters of the name only help a user to find the file.
fn create(folder: &Path, name: &str, text: &str) -> io::Result<()> {
    let letters = name.to_lowercase().replace(|it: char| !it.is_ascii_alphanumeric(), "-");
    let (mut file, mut count) = (staged(folder, text)?, 1);
    while let Err(failed) = file.persist_noclobber(folder.join(format!("{letters}-{count}.json"))) {
        if failed.error.kind() != io::ErrorKind::AlreadyExists {
            return Err(failed.error);
        }
        (file, count) = (failed.file, count + 1);
    }
    Ok(())
}

impl Folder {
    pub fn of_user() -> Self {
        Self(
            choose_base_strategy()
                .ok()
                .map(|it| it.config_dir().join("stillvoice").join("presets")),
        )
    }

    fn path(&self) -> Result<&Path, Error> {
        self.0.as_deref().ok_or(Error::Name("There is no home folder to keep presets in.".into()))
    }

    pub fn read(&self) -> Contents {
        let (mut contents, Ok(folder)) = (Contents::default(), self.path()) else {
            return Contents::default();
        };
        let mut paths = match fs::read_dir(folder) {
            Ok(entries) => Vec::from_iter(entries.flatten().map(|entry| entry.path())),
            Err(why) if why.kind() == io::ErrorKind::NotFound => Vec::new(),
            Err(why) => return Contents { unread: vec![Error::in_file(folder)(why)], ..contents },
        };
        paths.retain(|path| path.extension().is_some_and(|it| it.eq_ignore_ascii_case("json")));
        paths.sort();
        for path in paths {
            match Saved::read(&path) {
                Ok(saved) if contents.named(&saved.name).is_some() => {
                    let why = format!("another file is named “{}” too", saved.name);
                    contents.unread.push(Error::in_file(&path)(why));
                }
                Ok(saved) => contents.presets.push(saved),
                Err(why) => contents.unread.push(why),
            }
        }
        contents.presets.sort_by_key(|it| it.name.to_lowercase());
        contents
    }

    /// It replaces a preset of that name.
    pub fn save(&self, name: &str, settings: &Settings) -> Result<(), Error> {
        let (name, folder) = (checked(name)?, self.path()?);
        match self.read().named(name) {
            Some(old) => self.replace(old, name, settings),
            None => {
                create(folder, name, &Saved::text(name, settings)).map_err(Error::in_file(folder))
            }
        }
    }

    pub fn rename(&self, old: &str, new: &str) -> Result<(), Error> {
        let (new, contents) = (checked(new)?, self.read());
        if contents.named(new).is_some() && !is_same_name(old, new) {
            return Err(Error::Name(format!("“{new}” is taken.")));
        }
        let old = contents.named(old).ok_or(Error::Name(format!("“{old}” is gone.")))?;
        self.replace(old, new, &old.settings)
    }

    pub fn delete(&self, name: &str) -> Result<(), Error> {
        let remove = |it: &Saved| fs::remove_file(&it.path).map_err(Error::in_file(&it.path));
        self.read().named(name).map_or(Ok(()), remove)
    }

    fn replace(&self, old: &Saved, name: &str, settings: &Settings) -> Result<(), Error> {
        let file = staged(self.path()?, &Saved::text(name, settings))
            .map_err(Error::in_file(&old.path))?;
        file.persist(&old.path).map(drop).map_err(Error::in_file(&old.path))
    }
}
