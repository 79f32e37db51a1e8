//! Each room of the source uses only the rooms below it, as `docs/architecture.md` says.

use std::fs;
use std::path::Path;

fn source_of(path: &Path) -> String {
    if path.is_dir() {
        fs::read_dir(path).unwrap().map(|entry| source_of(&entry.unwrap().path())).collect()
    } else {
        fs::read_to_string(path).unwrap()
    }
}

/// `rooms` are from the bottom up.
fn assert_layered(folder: &str, rooms: &[&str]) {
    for (index, room) in rooms.iter().enumerate() {
        let source = source_of(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).join(room));
        for above in &rooms[index + 1..] {
            let import = format!("crate::{}::", above.trim_end_matches(".rs"));
            assert!(!source.contains(&import), "{room} uses {above}");
        }
    }
}

#[test]
fn no_two_rooms_import_each_other() {
    assert_layered("src", &["dsp", "controls", "editor", "plugin"]);
    assert_layered("src/bin/stillvoice", &["audio", "delivery", "plot", "denoise.rs", "folder.rs"]);
}

/// Each source file under `folder`, by its path from there, without its unit tests.
fn files_of(folder: &Path, prefix: &str) -> Vec<(String, String)> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|path| {
        let name = format!("{prefix}{}", path.file_name().unwrap().to_str().unwrap());
        if path.is_dir() {
            return files_of(&path, &format!("{name}/"));
        }
        let source = fs::read_to_string(path).unwrap();
        vec![(name, source.split("mod tests {").next().unwrap().to_owned())]
    });
    files.filter(|(name, _)| !name.contains("tests")).collect()
}

#[test]
fn no_stage_uses_a_later_one() {
    let stages = [
        "common",
        "settings",
        "hum",
        "analyse",
        "predict",
        "estimate",
        "shape",
        "synthesise",
        "mix",
    ];
    for (index, stage) in stages.iter().enumerate() {
        for (name, source) in
            files_of(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/dsp").join(stage), "")
        {
            for later in &stages[index + 1..] {
                let uses = |root: &str| source.contains(&format!("use {root}::{later}::"));
                // The gain rules are named by a setting.
                let is_allowed = name == "gain_rule.rs" && *later == "settings";
                assert!(
                    is_allowed || !(uses("super") || uses("crate::dsp")),
                    "{stage}/{name} uses {later}"
                );
            }
        }
    }
}

#[test]
fn only_the_settings_and_the_plan_know_the_modes() {
    // These choose a mode, as any caller does, and test none.
    let callers = ["bin/stillvoice/plot/mod.rs", "bin/stillvoice/preview.rs"];
    for (name, source) in files_of(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "") {
        let names_a_mode = source.match_indices("Mode::").any(|(at, _)| {
            // Not the end of a longer name, such as `ProfileMode`.
            !source[..at].ends_with(char::is_alphabetic)
        });
        assert!(
            !names_a_mode || name.starts_with("dsp/settings/") || callers.contains(&&*name),
            "{name}"
        );
    }
}
