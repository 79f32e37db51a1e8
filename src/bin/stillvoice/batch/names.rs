//! The names that files get in an output folder.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::audio::{Container, extension};
use crate::interface::SAME_FORMAT;

/// The ending that a file's output gets. A format that cannot be written becomes WAV.
fn new_ending(name: &Path, format: Option<&str>) -> String {
    let own = extension(name);
    match format {
        Some(SAME_FORMAT) if Container::named_by(name).is_ok() => own,
        None if own == "flac" => own,
        Some(SAME_FORMAT) | None => "wav".into(),
        Some(ending) => ending.into(),
    }
}

/// The name that a file's output has unless another's would have it too.
pub fn short_name(name: &Path, format: Option<&str>) -> PathBuf {
    let ending = new_ending(name, format);
    if ending == extension(name) { name.to_owned() } else { name.with_extension(ending) }
}

/// The indices of the names, in sets that have one short name. Many file systems ignore case.
pub fn namesakes(names: &[PathBuf], format: Option<&str>) -> Vec<Vec<usize>> {
    let mut sets = HashMap::<String, Vec<usize>>::new();
    for (index, name) in names.iter().enumerate() {
        let key = short_name(name, format).to_string_lossy().to_lowercase();
        sets.entry(key).or_default().push(index);
    }
    sets.into_values().filter(|set| set.len() > 1).collect()
}

/// Where new endings would give two files one name, the old ending stays in it: `take.mp3.wav`.
pub fn output_names(names: &[PathBuf], format: Option<&str>) -> Vec<PathBuf> {
    let mut outputs = Vec::from_iter(names.iter().map(|name| short_name(name, format)));
    for index in namesakes(names, format).concat() {
        if outputs[index] != names[index] {
            outputs[index] = names[index].with_added_extension(new_ending(&names[index], format));
        }
    }
    outputs
}
