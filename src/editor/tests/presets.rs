//! Saving, renaming and deleting.

use std::fs;

use super::*;

impl Rig {
    /// Types over what the menu's field has, and clicks a button.
    fn manage(&mut self, name: &str, button: &str) {
        if self.harness.query_by_role(egui::Role::TextInput).is_none() {
            self.open_presets();
        }
        self.harness.get_by_role(egui::Role::TextInput).focus();
        self.harness.step();
        self.harness.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.harness.event(Event::Text(name.into()));
        self.harness.run_steps(4);
        self.click(button);
    }

    fn files(&self) -> Vec<std::path::PathBuf> {
        let all = walkdir::WalkDir::new(self.folder.path()).into_iter();
        all.map(|entry| entry.unwrap().into_path()).filter(|path| path.is_file()).collect()
    }
}

#[test]
fn a_preset_is_saved_replaced_renamed_and_deleted() {
    let mut rig = Rig::new(FakeHost::default());
    rig.type_into("Reduction", "7", Key::Enter);
    rig.harness.get_by_label("Preset: Custom");
    rig.manage("Booth", "Save");
    rig.type_into("Reduction", "8", Key::Enter);
    rig.harness.get_by_label("Preset: Booth (edited)");
    rig.manage("booth", "Replace");
    rig.type_into("Reduction", "9", Key::Enter);
    rig.manage("Attic", "Rename");
    rig.choose("Defaults");
    assert_eq!(rig.params.settings(), Settings::default());
    rig.choose("Attic");
    assert_eq!((rig.params.settings().reduction_db, rig.files().len()), (8.0, 1));
    rig.open_presets();
    rig.click("Delete");
    assert_eq!(rig.files().len(), 1);
    rig.click("Really delete");
    assert!(rig.files().is_empty() && rig.has("Preset: Custom"));
}

#[test]
fn a_name_is_only_text_and_takes_no_other_presets_place() {
    let mut rig = Rig::new(FakeHost::default());
    let names = ["../up", "/a/b", r"C:\x", "CON", ".", "声", "音", "a\"b"];
    for (name, db) in names.into_iter().zip(1..) {
        rig.type_into("Reduction", &db.to_string(), Key::Enter);
        rig.manage(name, "Save");
    }
    let folder = rig.folder.path().join("presets");
    assert!(
        rig.files().iter().filter(|path| path.parent() == Some(&folder)).count() == names.len()
    );
    for (name, db) in names.into_iter().zip(1..) {
        rig.choose(name);
        assert_eq!(rig.params.settings().reduction_db, db as f32);
    }
    for (name, button, why) in [
        ("con", "Rename", "“con” is taken."),
        ("video", "Save", "“video” is a built-in preset."),
        (" ", "Save", "Type a name first."),
        (&"x".repeat(61), "Save", "A name has 60 characters at most."),
    ] {
        rig.manage(name, button);
        assert!(rig.has(why) && rig.files().len() == names.len(), "{why}");
    }
}

#[test]
fn a_damaged_or_newer_file_is_named_and_left_alone() {
    let mut rig = Rig::new(FakeHost::default());
    rig.manage("Mine", "Save");
    let path = rig.files().remove(0);
    for (text, why) in
        [("{\"version\": 1, \"na", "is damaged"), ("{\"version\": 2}", "is from a newer")]
    {
        fs::write(&path, text).unwrap();
        rig.open_presets();
        assert!(rig.has(&format!("mine-1.json: {why}")));
        rig.manage("Mine", if rig.files().len() == 1 { "Save" } else { "Replace" });
        assert_eq!((fs::read_to_string(&path).unwrap().as_str(), rig.files().len()), (text, 2));
    }
}

#[test]
fn each_preset_sets_its_latency() {
    let mut rig = Rig::new(FakeHost::default());
    ["Streaming", "Singing"].into_iter().for_each(|preset| rig.choose(preset));
    assert_eq!(rig.params.settings().latency, Latency::Studio);
}
