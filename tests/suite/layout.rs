//! The source is layered as `docs/architecture.md` says.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

type Module = Vec<String>;

/// Each module under `root` by its path from there, with its code but no comments or unit tests.
fn modules(root: &Path) -> BTreeMap<Module, String> {
    let files = walkdir::WalkDir::new(root).into_iter().map(|entry| entry.unwrap().into_path());
    let module = |file: std::path::PathBuf| {
        let path = file.strip_prefix(root).unwrap().with_extension("");
        let mut name = Vec::from_iter(path.iter().map(|part| part.to_str().unwrap().to_owned()));
        name.pop_if(|last| ["mod", "lib", "main"].contains(&&**last));
        let source = fs::read_to_string(&file).unwrap();
        let lines = source.split("mod tests {").next().unwrap().lines();
        // An indented `super` is the file's own module, and a visibility is no import.
        let lines =
            lines.filter(|line| !line.contains("  use super::") && !line.contains("pub(in "));
        (name, lines.map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join("\n"))
    };
    let all = files.filter(|file| file.is_file()).map(module);
    all.filter(|(name, _)| !name.iter().any(|part| part == "tests")).collect()
}

/// The modules that `own` names in a path. An item that a parent exports counts as the parent's.
fn imports(own: &Module, all: &BTreeMap<Module, String>) -> BTreeSet<Module> {
    let is_in_path = |letter: char| letter.is_alphanumeric() || "_:".contains(letter);
    let paths = all[own].split(|letter| !is_in_path(letter)).filter(|word| word.contains("::"));
    let resolve = |path: &str| {
        let mut module = own.clone();
        for part in path.split("::") {
            match part {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                _ if all.contains_key(&[&module[..], &[part.into()]].concat()) => {
                    module.push(part.into())
                }
                _ => break,
            }
        }
        module
    };
    paths.map(resolve).filter(|module| module != own).collect()
}

fn graph(root: &str) -> BTreeMap<Module, BTreeSet<Module>> {
    let all = modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join(root));
    all.keys().map(|module| (module.clone(), imports(module, &all))).collect()
}

/// `rooms` are all that `parent` has, from the bottom up.
fn assert_layered(root: &str, parent: &[&str], rooms: &str) {
    let rank = |module: &Module| {
        let room = module.get(parent.len()).filter(|_| module[..parent.len()] == *parent)?;
        Some(rooms.split(' ').position(|one| one == room).expect(room))
    };
    let mut downward = 0;
    for (module, imports) in graph(root) {
        for (own, used) in imports.iter().filter_map(|import| rank(&module).zip(rank(import))) {
            assert!(used <= own, "{module:?} uses {}", rooms.split(' ').nth(used).unwrap());
            downward += usize::from(used < own);
        }
    }
    assert!(downward > 10, "the imports of {root} were not understood");
}

#[test]
fn each_folder_uses_only_those_below_it() {
    assert_layered("src", &[], "dsp presets controls editor plugin bin");
    let command =
        "units files audio delivery traces interface survey decide render batch microphone";
    assert_layered("src/bin/stillvoice", &[], command);
    let engine = "common settings network frame hum repair analyse dereverb estimate refine shape \
                  synthesise mix report listen pipeline denoiser training";
    assert_layered("src", &["dsp"], engine);
}

#[test]
fn the_stages_meet_only_in_the_frame() {
    let stages = [
        "hum",
        "repair",
        "analyse",
        "dereverb",
        "estimate",
        "refine",
        "shape",
        "synthesise",
        "mix",
        "report",
    ];
    let stage = |module: &Module| module.get(1).cloned().filter(|it| stages.contains(&&**it));
    for (module, imports) in graph("src") {
        for (own, used) in imports.iter().filter_map(|import| stage(&module).zip(stage(import))) {
            assert_eq!(own, used, "{module:?}");
        }
    }
}

#[test]
fn the_engine_has_no_import_circle() {
    let mut left = graph("src");
    left.retain(|module, _| module.first().is_some_and(|room| room == "dsp"));
    // Modules that import none of the others are taken away. A circle would stay.
    while let Some((leaf, _)) =
        left.iter().find(|(_, used)| !used.iter().any(|it| left.contains_key(it)))
    {
        left.remove(&leaf.clone());
    }
    assert!(left.is_empty(), "{left:?}");
}

#[test]
fn only_the_settings_and_the_plan_know_the_modes() {
    // This chooses a mode, as any caller does, and tests none.
    let callers = ["bin/stillvoice/traces/plot"];
    for (module, source) in modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")) {
        let name = module.join("/");
        // Not the end of a longer name, such as `ProfileMode`.
        let mut uses = source.match_indices("Mode::");
        let names_a_mode = uses.any(|(at, _)| !source[..at].ends_with(char::is_alphabetic));
        assert!(
            !names_a_mode || name.starts_with("dsp/settings") || callers.contains(&&*name),
            "{name}"
        );
    }
}
