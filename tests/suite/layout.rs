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
    assert_layered("src/bin/stillvoice", &["audio", "plot", "denoise.rs", "folder.rs"]);
}
