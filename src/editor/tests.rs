//! Drives each control as a user would, and checks what the host is told.

use std::sync::{Arc, Mutex};

use egui::{Event, Key, Modifiers, PointerButton, Pos2, Vec2, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::EditorHandle;
use nice_plug::prelude::*;

use super::app::SMALLEST;
use super::others::time_constant;
use super::view::View;
use super::{StillvoiceEditor, activity};
use crate::controls::meters::{self, MeterWriter};
use crate::controls::params::StillvoiceParams;
use crate::dsp::{Denoiser, Detection, GainRule, Latency, Listen, Mode, ProfileMode, Settings};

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
}

impl Rig {
    fn new(host: FakeHost) -> Self {
        let (params, host) = (Arc::new(StillvoiceParams::default()), Arc::new(host));
        let (meters, mut reader) = meters::connect();
        meters.describe_stream(48_000.0, 1, &Denoiser::new(48_000.0, 2).unwrap());
        let shared = (params.clone(), host.clone());
        let show = move |ui: &mut egui::Ui, view: &mut View| {
            view.show(ui, &shared.0, &ParamSetter::new(&*shared.1), &mut reader)
        };
        let builder = Harness::builder().with_size(SMALLEST).with_step_dt(0.02).with_max_steps(400);
        Self { harness: builder.build_ui_state(show, View::default()), params, host, meters }
    }

    fn slider<'a>(&'a self, name: &'a str) -> egui_kittest::Node<'a> {
        self.harness.get_by_role_and_label(egui::Role::Slider, name)
    }

    /// "Output" names a slider and a choice, and this takes the choice.
    fn click(&mut self, label: &str) {
        let choice = self.harness.query_by_role_and_label(egui::Role::RadioButton, label);
        choice.unwrap_or_else(|| self.harness.get_by_label(label)).click();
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
        let mut block: Vec<f32> = signal.collect();
        self.meters.process(denoiser, &mut [&mut block], &[], &Settings::default());
        self.harness.step();
    }
}

#[test]
fn each_switch_and_toggle_sets_its_parameter_in_one_gesture() {
    let mut rig = Rig::new(FakeHost::default());
    type Change = fn(&mut Settings);
    let clicks: [(&str, &str, Change); 17] = [
        ("Adaptive", "Mode", |s| s.mode = Mode::Adaptive),
        ("Classic", "Mode", |s| s.mode = Mode::Classic),
        ("Neural", "Mode", |s| s.mode = Mode::Neural),
        ("MMSE-STSA", "Gain Rule", |s| s.gain_rule = GainRule::MmseStsa),
        ("SRWF", "Gain Rule", |s| s.gain_rule = GainRule::Srwf),
        ("MMSE-LSA", "Gain Rule", |s| s.gain_rule = GainRule::MmseLsa),
        ("Learn", "Noise Profile", |s| s.noise_profile = ProfileMode::Learn),
        ("Hold", "Noise Profile", |s| s.noise_profile = ProfileMode::Hold),
        ("Track", "Noise Profile", |s| s.noise_profile = ProfileMode::Track),
        ("Removed", "Listen", |s| s.listen = Listen::Removed),
        ("Output", "Listen", |s| s.listen = Listen::Output),
        ("Stereo Link", "Stereo Link", |s| s.stereo_link = true),
        ("Hum Removal", "Hum Removal", |s| s.hum = false),
        ("Live", "Latency", |s| s.latency = Latency::Live),
        ("Monitor", "Latency", |s| s.latency = Latency::Monitor),
        ("Studio", "Latency", |s| s.latency = Latency::Studio),
        ("Bypass", "Bypass", |s| s.bypass = true),
    ];
    let mut expected = Settings::default();
    for (label, name, change) in clicks {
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
    for (param, typed, value) in [
        (&params.reduction_db, "12,5 dB", 12.5),
        (&params.beta_silence, "0.75", 0.75),
        (&params.beta_speech, "7", 0.999),
        (&params.snr_smoothing, ".9", 0.9),
        (&params.output_db, "-20", -20.0),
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
    assert_eq!(rig.params.settings().reduction_db, 30.0);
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
    let mut seen = vec![writer.is_watched()];
    opened.handle.hide(&opened.window).unwrap();
    seen.push(writer.is_watched());
    opened.handle.show(&opened.window).unwrap();
    seen.push(writer.is_watched());
    // This is all that the framework does to close it.
    drop(opened);
    seen.push(writer.is_watched());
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
    rig.click("Hold");
    assert_eq!(rig.params.settings(), Settings::default());
    rig.harness.get_by_label("Nothing learned yet: tracking first.");
}

#[test]
fn learn_is_paused_after_a_load_until_it_is_clicked() {
    let mut rig = Rig::new(FakeHost::default());
    rig.click("Learn");
    rig.params.deserialize_fields(&rig.params.serialize_fields());
    rig.pause();
    rig.harness.get_by_label("Held. Click Learn to learn anew.");
    assert_eq!(rig.params.settings().noise_profile, ProfileMode::Hold);
    rig.click("Learn");
    rig.harness.get_by_label("Play the room alone, then press Hold.");
    assert_eq!(rig.params.settings().noise_profile, ProfileMode::Learn);
}

#[test]
fn each_starting_point_sets_the_sound() {
    let mut rig = Rig::new(FakeHost::default());
    for (name, mode, reduction_db) in [
        ("Gentle", Mode::Neural, 10.0),
        ("Strong", Mode::Neural, 35.0),
        ("Singing", Mode::Adaptive, 12.0),
        ("Paper", Mode::Classic, 60.0),
        ("Podcast", Mode::Neural, 20.0),
    ] {
        rig.click("SRWF");
        rig.take_calls();
        rig.click(name);
        assert_eq!(rig.params.settings(), Settings { mode, reduction_db, ..Settings::default() });
        let calls = rig.take_calls();
        assert!(
            calls.len() == 18
                && calls
                    .chunks(3)
                    .all(|call| call[0].starts_with("begin") && call[2].starts_with("end"))
        );
    }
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
fn a_control_shows_its_tooltip() {
    let mut rig = Rig::new(FakeHost::default());
    rig.harness.get_by_label("Reduction").hover();
    rig.harness.run_steps(60);
    rig.harness.get_by_label("The most that the noise is turned down.");
}

#[test]
fn the_lamp_follows_the_voice_and_repainting_stops_with_the_audio() {
    let mut rig = Rig::new(FakeHost::default());
    let (mut denoiser, mut random) =
        (Denoiser::new(48_000.0, 1).unwrap(), fastrand::Rng::with_seed(1));
    denoiser.set_settings(Settings { mode: Mode::Adaptive, ..Settings::default() });
    assert_eq!(rig.harness.run(), 1);
    rig.harness.get_by_label("Detector: No signal");

    rig.play(&mut denoiser, (0..48_000).map(|_| 0.01 * (random.f32() - 0.5)));
    rig.harness.get_by_label("Detector: Silence");
    rig.play(&mut denoiser, (0..9600).map(|n| 0.2 * ((n % 240) as f32 / 240.0 - 0.5)));
    rig.harness.get_by_label("Detector: Speech");

    let wants_repaint = |rig: &Rig| {
        rig.harness.output().viewport_output.values().any(|port| port.repaint_delay.as_secs() < 1)
    };
    assert!(wants_repaint(&rig));
    rig.harness.run_steps(150);
    assert!(!wants_repaint(&rig));
    rig.harness.get_by_label("Detector: No signal");
}

#[test]
fn the_hum_that_was_found_is_named() {
    let (mut rig, mut denoiser) =
        (Rig::new(FakeHost::default()), Denoiser::new(48_000.0, 1).unwrap());
    let mut random = fastrand::Rng::with_seed(1);
    let mut hum = |n: u32| {
        let phase = std::f32::consts::TAU * (n % 960) as f32 / 960.0;
        0.01 * (phase.sin() + (2.0 * phase).sin() + (3.0 * phase).sin())
            + 0.001 * (random.f32() - 0.5)
    };
    rig.play(&mut denoiser, (0..9600).map(&mut hum));
    rig.harness.get_by_label("No steady tones found");
    rig.play(&mut denoiser, (0..96_000).map(&mut hum));
    rig.harness.get_by_label("50 Hz and 2 harmonics");
    rig.click("Classic");
    rig.harness.get_by_label("Unused in Classic");
}

#[test]
fn a_memory_is_shown_as_its_time_constant() {
    assert_eq!([0.9, 0.98, 0.999].map(time_constant), ["152 ms", "792 ms", "16.0 s"]);
}
