//! Undo, redo and A/B.

use super::*;

#[test]
fn a_drag_and_a_preset_are_each_one_step_and_the_host_sees_gestures() {
    for ignores_changes in [false, true] {
        let mut rig = Rig::new(FakeHost { ignores_changes, ..FakeHost::default() });
        let mut titles = vec!["Defaults"];
        rig.choose("Podcast");
        titles.push("Podcast");
        rig.drag("Strength", vec2(40.0, 0.0), Modifiers::NONE);
        titles.push("Podcast (edited)");
        rig.choose("Singing");
        let last = rig.params.settings();
        for title in titles.iter().rev() {
            rig.take_calls();
            rig.click("Undo");
            rig.harness.get_by_label(&format!("Preset: {title}"));
            if *title == "Podcast" {
                rig.assert_one_gesture("Strength");
            }
        }
        assert_eq!(rig.params.settings(), Settings::default());
        rig.take_calls();
        rig.click("Undo");
        assert_eq!(rig.take_calls(), [""; 0]);
        (0..3).for_each(|_| rig.click("Redo"));
        assert!(rig.params.settings() == last && rig.has("Preset: Singing"));
    }
}

#[test]
fn undo_leaves_automation_bypass_and_the_profile_alone_and_a_new_change_ends_redo() {
    let mut rig = Rig::new(FakeHost::default());
    rig.type_into("Reduction", "7", Key::Enter);
    ["Method", "Bypass", "Hold"].into_iter().for_each(|label| rig.click(label));
    // SAFETY: the parameter outlives the call.
    unsafe { rig.params.strength.as_ptr()._internal_set_normalized_value(0.9) };
    rig.click("Undo");
    let (bypass, noise_profile) = (true, ProfileMode::Hold);
    let expected = Settings { strength: 90.0, bypass, noise_profile, ..Settings::default() };
    assert_eq!(rig.params.settings(), expected);
    rig.click("Bleed");
    rig.click("Redo");
    assert_eq!(rig.params.settings(), Settings { bleed: true, ..expected });
}

#[test]
fn a_and_b_each_keep_their_settings_and_their_steps() {
    let mut rig = Rig::new(FakeHost::default());
    rig.type_into("Reduction", "7", Key::Enter);
    rig.click("B");
    assert_eq!(rig.params.settings().reduction_db, 7.0);
    rig.type_into("Reduction", "44", Key::Enter);
    let usual = Settings::default().reduction_db;
    for (label, reduction_db) in [
        ("A", 7.0),
        ("Undo", usual),
        ("B", 44.0),
        ("Copy to A", 44.0),
        ("Undo", 7.0),
        ("A", 44.0),
        ("Undo", usual),
    ] {
        rig.click(label);
        assert_eq!(rig.params.settings().reduction_db, reduction_db, "{label}");
    }
}
