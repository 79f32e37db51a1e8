//! Drives each control as a user would, and checks what the host is told.

mod presets;
mod readouts;
mod undo;

use std::sync::{Arc, Mutex};

use egui::{Event, Key, Modifiers, PointerButton, Pos2, Vec2, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::{AccessKitNode, Queryable};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::EditorHandle;
use nice_plug::prelude::*;

use super::StillvoiceEditor;
use super::app::SMALLEST;
use super::panels::activity;
use super::panels::method::time_constant;
use super::view::View;
use crate::controls::meters::{self, MeterWriter};
use crate::controls::params::StillvoiceParams;
use crate::controls::profile_store::{self, ProfilePort};
use crate::dsp::{
    Denoiser, Detection, GainRule, Latency, Listen, Mode, PRESETS, ProfileMode, Settings,
};
use crate::presets::Folder;

#[derive(Default)]
struct FakeHost {
    /// "begin", "set" or "end", and the parameter's name.
    calls: Mutex<Vec<String>>,
    /// Like a VST3 host that is not processing.
    ignores_changes: bool,
}

impl FakeHost {
    fn record(&self, call: &str, param: ParamPtr) {
        // SAFETY: the parameters outlive the harness that calls this.
        self.calls.lock().unwrap().push(format!("{call} {}", unsafe { param.name() }));
    }
}

impl GuiContextInner for FakeHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Standalone
    }

    unsafe fn raw_begin_set_parameter(&self, param: ParamPtr) {
        self.record("begin", param);
    }

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        self.record("set", param);
        if !self.ignores_changes {
            // SAFETY: as in `record`.
            unsafe { param._internal_set_normalized_value(normalized) };
        }
    }

    unsafe fn raw_end_set_parameter(&self, param: ParamPtr) {
        self.record("end", param);
    }

    fn get_state(&self) -> PluginState {
        unreachable!("the editor sets parameters one by one")
    }

    fn set_state(&self, _: PluginState) {
        unreachable!("the editor sets parameters one by one")
    }

    fn request_restart(&self) {
        unreachable!("the audio thread asks for restarts")
    }
}

struct Rig {
    harness: Harness<'static, View>,
    params: Arc<StillvoiceParams>,
    host: Arc<FakeHost>,
    meters: MeterWriter,
    port: ProfilePort,
    /// Of the saved presets.
    folder: tempfile::TempDir,
}

impl Rig {
    fn new(host: FakeHost) -> Self {
        let (store, port) = profile_store::connect();
        let (params, host) = (Arc::new(StillvoiceParams::new(store)), Arc::new(host));
        let (meters, mut reader) = meters::connect();
        meters.describe_stream(48_000.0, 1, &Denoiser::new(48_000.0, 2).unwrap());
        let shared = (params.clone(), host.clone());
        let show = move |ui: &mut egui::Ui, view: &mut View| {
            view.show(ui, &shared.0, &ParamSetter::new(&*shared.1), &mut reader)
        };
        let builder = Harness::builder()
            .with_size(SMALLEST)
            .with_step_dt(0.02)
            .with_max_steps(400)
            .allow_missing_glyphs();
        let folder = tempfile::tempdir().unwrap();
        let view = View::new(Default::default(), Folder(Some(folder.path().join("presets"))));
        Self { harness: builder.build_ui_state(show, view), params, host, meters, port, folder }
    }

    fn slider<'a>(&'a self, name: &'a str) -> egui_kittest::Node<'a> {
        self.harness.get_by_role_and_label(egui::Role::Slider, name)
    }

    /// `label` is a control's name, or that of one of its choices.
    fn click(&mut self, label: &str) {
        let choice = format!(": {label}");
        let is_choice = |node: &AccessKitNode| node.label().is_some_and(|it| it.ends_with(&choice));
        self.harness
            .query_by(is_choice)
            .unwrap_or_else(|| self.harness.get_by_label(label))
            .click();
        self.harness.run_steps(3);
    }

    fn open_presets(&mut self) {
        self.harness.get_by_label_contains("Preset: ").click();
        self.harness.run_steps(4);
    }

    fn choose(&mut self, preset: &str) {
        self.open_presets();
        self.harness.get_by_label(preset).click();
        self.harness.run_steps(3);
    }

    /// Long enough that the next click is no double click.
    fn pause(&mut self) {
        self.harness.run_steps(40);
    }

    fn button(&mut self, pos: Pos2, pressed: bool, modifiers: Modifiers) {
        self.harness.event_modifiers(
            Event::PointerButton { pos, button: PointerButton::Primary, pressed, modifiers },
            modifiers,
        );
        self.harness.step();
    }

    /// Returns where the pointer is, with its button still down.
    fn start_drag(&mut self, label: &str, by: Vec2, modifiers: Modifiers) -> Pos2 {
        let start = self.slider(label).rect().center();
        self.harness.hover_at(start);
        self.button(start, true, modifiers);
        for half in [0.5, 1.0] {
            self.harness.event_modifiers(Event::PointerMoved(start + half * by), modifiers);
            self.harness.step();
        }
        start + by
    }

    fn drag(&mut self, label: &str, by: Vec2, modifiers: Modifiers) {
        let end = self.start_drag(label, by, modifiers);
        self.button(end, false, modifiers);
        self.pause();
    }

    fn type_into(&mut self, name: &str, text: &str, last_key: Key) {
        self.click(&format!("{name} value"));
        self.harness.event(Event::Text(text.into()));
        self.harness.key_press(last_key);
        self.pause();
    }

    fn take_calls(&self) -> Vec<String> {
        std::mem::take(&mut self.host.calls.lock().unwrap())
    }

    #[track_caller]
    fn assert_one_gesture(&self, name: &str) {
        let mut calls = self.take_calls();
        calls.dedup_by(|a, b| a == b && a.starts_with("set"));
        assert_eq!(calls, ["begin", "set", "end"].map(|call| format!("{call} {name}")));
    }

    fn play(&mut self, denoiser: &mut Denoiser, signal: impl Iterator<Item = f32>) {
        self.play_beside(denoiser, signal.collect(), &mut []);
    }

    /// As the plugin does with a block. Returns the output.
    fn play_beside(
        &mut self,
        denoiser: &mut Denoiser,
        mut block: Vec<f32>,
        sidechain: &mut [f32],
    ) -> Vec<f32> {
        self.meters.process(denoiser, &mut [&mut block], &[sidechain], &Settings::default());
        self.port.send(denoiser, self.params.settings().noise_profile, block.len());
        self.harness.step();
        block
    }

    fn has(&self, words: &str) -> bool {
        self.harness.query_all_by_label_contains(words).next().is_some()
    }
}

#[test]
fn each_switch_and_toggle_sets_its_parameter_in_one_gesture() {
    let mut rig = Rig::new(FakeHost::default());
    type Change = fn(&mut Settings);
    let clicks: [(&str, &str, Change); 19] = [
        ("Adaptive", "Mode", |s| s.mode = Mode::Adaptive),
        ("Classic", "Mode", |s| s.mode = Mode::Classic),
        ("Neural", "Mode", |s| s.mode = Mode::Neural),
        ("Bleed", "Bleed", |s| s.bleed = true),
        ("MMSE-STSA", "Gain Rule", |s| s.gain_rule = GainRule::MmseStsa),
        ("SRWF", "Gain Rule", |s| s.gain_rule = GainRule::Srwf),
        ("MMSE-LSA", "Gain Rule", |s| s.gain_rule = GainRule::MmseLsa),
        ("Learn", "Noise Profile", |s| s.noise_profile = ProfileMode::Learn),
        ("Hold", "Noise Profile", |s| s.noise_profile = ProfileMode::Hold),
        ("Track", "Noise Profile", |s| s.noise_profile = ProfileMode::Track),
        ("Removed", "Listen", |s| s.listen = Listen::Removed),
        ("Output", "Listen", |s| s.listen = Listen::Output),
        ("Stereo Link", "Stereo Link", |s| s.stereo_link = true),
        ("Look-ahead", "Look-ahead", |s| s.look_ahead = true),
        ("Hum Removal", "Hum Removal", |s| s.hum = false),
        ("Live", "Latency", |s| s.latency = Latency::Live),
        ("Monitor", "Latency", |s| s.latency = Latency::Monitor),
        ("Studio", "Latency", |s| s.latency = Latency::Studio),
        ("Bypass", "Bypass", |s| s.bypass = true),
    ];
    let mut expected = Settings::default();
    for (label, name, change) in clicks {
        if !rig.has("Gain Rule") {
            rig.click("Method");
        }
        rig.click(label);
        change(&mut expected);
        assert_eq!(rig.params.settings(), expected);
        rig.assert_one_gesture(name);
    }
}

#[test]
fn each_number_is_dragged_typed_stepped_and_reset() {
    let mut rig = Rig::new(FakeHost::default());
    let params = rig.params.clone();
    rig.click("Method");
    for (param, typed, value) in [
        (&params.reduction_db, "12,5 dB", 12.5),
        (&params.beta_silence, "0.75", 0.75),
        (&params.beta_speech, "7", 0.999),
        (&params.snr_smoothing, ".9", 0.9),
        (&params.output_db, "-20", -20.0),
        (&params.strength, "70 %", 70.0),
    ] {
        let (name, start) = (param.name(), param.unmodulated_normalized_value());
        rig.drag(name, vec2(-40.0, 0.0), Modifiers::NONE);
        rig.assert_one_gesture(name);
        let coarse = start - param.unmodulated_normalized_value();
        assert!(coarse > 0.1, "{name} moved by {coarse}");

        rig.drag(name, vec2(-40.0, 0.0), Modifiers::SHIFT);
        rig.assert_one_gesture(name);
        let fine = start - coarse - param.unmodulated_normalized_value();
        assert!((fine / coarse - 0.1).abs() < 0.02, "{name} moved by {fine}");

        rig.type_into(name, typed, Key::Enter);
        rig.assert_one_gesture(name);
        assert!((param.value() - value).abs() < 1e-5, "{name} is {}", param.value());

        rig.slider(name).focus();
        rig.harness.run_steps(2);
        rig.harness.key_press(Key::ArrowLeft);
        rig.pause();
        rig.assert_one_gesture(name);
        assert!(param.value() < value - 1e-4);

        for _ in 0..2 {
            rig.slider(name).click();
            rig.harness.run_steps(3);
        }
        rig.assert_one_gesture(name);
        assert_eq!(params.settings(), Settings::default());
        rig.pause();
    }
}

#[test]
fn the_knob_turns_up_with_an_upward_drag() {
    let mut rig = Rig::new(FakeHost::default());
    rig.drag("Reduction", vec2(0.0, -40.0), Modifiers::NONE);
    assert_eq!(rig.params.settings().reduction_db, 40.0);
}

#[test]
fn a_handle_follows_the_pointer_up_and_down_and_steps_with_the_keys() {
    let mut rig = Rig::new(FakeHost::default());
    for handle in rig.params.clone().curve() {
        let (name, start) = (handle.name(), rig.slider(handle.name()).rect().center());
        rig.drag(name, vec2(50.0, -20.0), Modifiers::NONE);
        rig.assert_one_gesture(name);
        let (moved, dragged) = (rig.slider(name).rect().center() - start, handle.value());
        assert!(dragged > 5.0 && (moved - vec2(0.0, -20.0)).length() < 1.0, "{name}: {moved}");
        rig.slider(name).click();
        rig.pause();
        for (key, sign) in [(Key::ArrowUp, 1.0), (Key::ArrowDown, -1.0)] {
            let before = handle.value();
            rig.harness.key_press(key);
            rig.pause();
            rig.assert_one_gesture(name);
            assert!(sign * (handle.value() - before) > 0.05);
        }
        rig.type_into(name, "-12", Key::Enter);
        rig.assert_one_gesture(name);
        assert!((handle.value() + 12.0).abs() < 1e-4);
    }
}

#[test]
fn escape_or_nonsense_leaves_a_value_alone() {
    let mut rig = Rig::new(FakeHost::default());
    rig.type_into("Reduction", "5", Key::Escape);
    rig.type_into("Reduction", "lots", Key::Enter);
    assert_eq!(rig.take_calls(), [""; 0]);
}

#[test]
#[ignore = "needs a display"]
fn the_meters_run_only_while_the_window_is_shown() {
    let (writer, reader) = meters::connect();
    let editor = StillvoiceEditor::new(Arc::default(), Arc::new(Mutex::new(reader)));
    let host = GuiContext::new(Arc::new(FakeHost::default()));
    let opened = editor.spawn(None, false, None, host, None).unwrap();
    let mut seen = vec![writer.is_wanted()];
    opened.handle.hide(&opened.window).unwrap();
    seen.push(writer.is_wanted());
    opened.handle.show(&opened.window).unwrap();
    seen.push(writer.is_wanted());
    // This is all that the framework does to close it.
    drop(opened);
    seen.push(writer.is_wanted());
    assert_eq!(seen, [true, false, true, false]);
}

#[test]
fn a_rate_that_is_not_supported_is_explained() {
    let (mut rig, why) = (Rig::new(FakeHost::default()), "768000 Hz is outside 8 to 384 kHz");
    rig.meters.describe_refusal(768_000.0);
    rig.harness.step();
    rig.harness.get_by_label_contains(why);
    rig.meters.describe_stream(48_000.0, 1, &Denoiser::new(48_000.0, 1).unwrap());
    rig.harness.step();
    assert!(rig.harness.query_by_label_contains(why).is_none());
}

#[test]
fn speech_is_up_in_the_detector_plot() {
    let heights = |value, speech| {
        let detection = Detection { value, threshold: 0.5, speech };
        [activity::height(&detection, |d| d.value), activity::height(&detection, |d| d.threshold)]
    };
    assert_eq!([heights(0.25, true), heights(0.75, false)], [[0.75, 0.5], [0.25, 0.5]]);
    assert_eq!(activity::height(&Detection::default(), |d| d.value), 0.0);
}

#[test]
fn controls_move_even_if_the_host_applies_changes_later() {
    let mut rig = Rig::new(FakeHost { ignores_changes: true, ..FakeHost::default() });
    ["Method", "Hold"].into_iter().for_each(|label| rig.click(label));
    assert_eq!(rig.params.settings(), Settings::default());
    rig.harness.get_by_label("Nothing learned yet: tracking first.");
}

#[test]
fn learn_is_paused_after_a_load_until_it_is_clicked() {
    let mut rig = Rig::new(FakeHost::default());
    ["Method", "Learn"].into_iter().for_each(|label| rig.click(label));
    rig.params.deserialize_fields(&rig.params.serialize_fields());
    rig.pause();
    rig.harness.get_by_label("Held. Click Learn to learn anew.");
    assert_eq!(rig.params.settings().noise_profile, ProfileMode::Hold);
    rig.click("Learn");
    rig.harness.get_by_label("Play the room alone, then press Hold.");
    assert_eq!(rig.params.settings().noise_profile, ProfileMode::Learn);
}

#[test]
fn a_preset_sets_what_differs_and_leaves_what_belongs_to_the_take() {
    let mut rig = Rig::new(FakeHost::default());
    ["Bleed", "Method", "Hold"].into_iter().for_each(|label| rig.click(label));
    let take = rig.params.settings();
    for preset in PRESETS {
        rig.click("Hum Removal");
        let before = rig.params.settings();
        rig.take_calls();
        rig.choose(preset.name);
        let after = rig.params.settings();
        assert_eq!(after, preset.applied_to(before));
        assert_eq!(after.hum, preset.id != "video");
        assert!(after.bleed && after.noise_profile == take.noise_profile);
        let changed =
            crate::dsp::PARAMETERS.iter().filter(|row| row.get(&before) != row.get(&after));
        let gestures = changed
            .flat_map(|row| ["begin", "set", "end"].map(|call| format!("{call} {}", row.name)));
        assert_eq!(rig.take_calls(), gestures.collect::<Vec<_>>());
    }
    rig.choose("2021 Paper");
    let paper = Settings { mode: Mode::Classic, reduction_db: 60.0, ..take };
    assert_eq!(rig.params.settings(), paper);
}

#[test]
fn the_wheel_turns_a_number_in_round_steps_and_one_gesture() {
    let mut rig = Rig::new(FakeHost::default());
    let params = rig.params.clone();
    rig.click("Method");
    for (param, notch, modifiers, expected) in [
        (&params.reduction_db, 1.0, Modifiers::NONE, 33.0),
        (&params.reduction_db, -1.0, Modifiers::SHIFT, 32.7),
        (&params.dereverb, 1.0, Modifiers::NONE, 6.0),
        (&params.output_db, -1.0, Modifiers::NONE, -3.0),
        (&params.beta_silence, -1.0, Modifiers::NONE, 0.87),
    ] {
        rig.slider(param.name()).hover();
        for _ in 0..3 {
            let (unit, phase) = (egui::MouseWheelUnit::Line, egui::TouchPhase::Move);
            let turn = Event::MouseWheel {
                unit,
                delta: vec2(0.0, notch),
                phase,
                source: egui::MouseWheelSource::Wheel,
                modifiers,
            };
            rig.harness.event_modifiers(turn, modifiers);
            rig.harness.run_steps(3);
        }
        rig.pause();
        rig.assert_one_gesture(param.name());
        assert!((param.value() - expected).abs() < 1e-4, "{}", param.value());
    }
}

#[test]
fn the_method_panel_opens_with_a_click_and_with_classic() {
    let mut rig = Rig::new(FakeHost::default());
    assert!(!rig.has("Beta Speech"));
    for (label, is_open) in [
        ("Method", true),
        ("Adaptive", true),
        ("Method", false),
        ("Classic", true),
        ("Method", false),
        ("Neural", false),
        ("2021 Paper", true),
        ("Podcast", false),
    ] {
        if PRESETS.iter().any(|preset| preset.name == label) {
            rig.choose(label)
        } else {
            rig.click(label)
        }
        assert_eq!((rig.has("Beta Speech"), rig.has("Detector:")), (is_open, true), "{label}");
    }
}

#[test]
fn every_parameter_has_a_named_control_and_says_why_it_is_unused() {
    let mut rig = Rig::new(FakeHost::default());
    rig.click("Classic");
    crate::dsp::PARAMETERS.iter().for_each(|row| assert!(rig.has(row.name), "{}", row.name));
    assert_eq!(rig.harness.query_all_by_label("Unused in Classic").count(), 7);
    rig.click("Neural");
    assert!(!rig.has("Unused"));
    rig.type_into("Reduction", "0", Key::Enter);
    assert_eq!(rig.harness.query_all_by_label("Unused at Reduction 0").count(), 6);
}

#[test]
fn the_delay_in_force_is_shown() {
    let (mut rig, mut denoiser) =
        (Rig::new(FakeHost::default()), Denoiser::new(44_100.0, 2).unwrap());
    rig.harness.get_by_label("32.0 ms");
    denoiser.set_settings(Settings { latency: Latency::Live, ..Settings::default() });
    rig.meters.describe_stream(44_100.0, 2, &denoiser);
    rig.harness.step();
    rig.harness.get_by_label("8.0 ms");
}

#[test]
fn a_tooltip_leaves_the_value_in_view() {
    let mut rig = Rig::new(FakeHost::default());
    rig.click("Method");
    for handle in rig.params.clone().curve() {
        rig.drag(handle.name(), vec2(0.0, -10.0), Modifiers::NONE);
    }
    for row in
        crate::dsp::PARAMETERS.iter().filter(|row| matches!(row.kind, crate::dsp::Kind::Number(_)))
    {
        rig.slider(row.name).hover();
        rig.harness.run_steps(60);
        let value = rig.harness.get_by_label(&format!("{} value", row.name)).rect();
        assert!(
            !rig.harness.get_by_label(row.help).rect().expand(6.0).intersects(value),
            "{}",
            row.name
        );
        rig.harness.hover_at(Pos2::ZERO);
        rig.pause();
    }
}

#[test]
fn a_memory_is_shown_as_its_time_constant() {
    assert_eq!([0.9, 0.98, 0.999].map(time_constant), ["152 ms", "792 ms", "16.0 s"]);
}
