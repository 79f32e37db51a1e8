//! The editor embedded in a host's window, in both formats, with real pointer and key events.
//! Run on a display of at least 2000 by 1500: `cargo test -- --ignored editor_windows`

use std::sync::MutexGuard;
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::support::command::CONFIGURATION;
use crate::support::embedded::{Embedded, Vst3Window};
use crate::support::host::Host;
use crate::support::screen::{Key, Parent, Size, desktop_scales, set_desktop_scale, take_screen};
use crate::support::signals::*;

/// In logical pixels: the default size, and places in it.
const WHOLE: Size = [960, 720];
const KNOB: Size = [100, 166];
const VALUE: Size = [100, 239];
const STRENGTH: Size = [250, 166];
const DEREVERB: Size = [400, 166];
const BLEED: Size = [686, 184];
const OUTPUT: Size = [835, 249];
const METHOD: Size = [784, 27];
const UNDO: Size = [410, 27];
const REDO: Size = [464, 27];
const SIDE_A: Size = [520, 27];
const SIDE_B: Size = [552, 27];
/// The menu of presets, and places in it while the user has none of their own.
const PRESETS: Size = [250, 27];
const STREAMING: Size = [250, 152];
const NAME: Size = [300, 264];
/// Where the first of those comes.
const OWN_PRESET: Size = [250, 264];
#[cfg(target_os = "linux")]
const SPECTROGRAM: Size = [160, 396];
const HANDLE_1K: Size = [404, 485];
/// In the Method panel, and on the spectrum while that is closed.
const SRWF: Size = [706, 444];
const PLOT: Size = [300, 440];
const PANEL: [u8; 3] = [0x1b, 0x21, 0x29];
const BACKGROUND: [u8; 3] = [0x12, 0x16, 0x1b];
/// After this a test fails, and does not hang.
const PATIENCE: Duration = Duration::from_secs(40);

/// Makes an empty folder the user's, for this whole process.
fn forget_saved_presets() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("configuration");
    std::fs::remove_dir_all(&folder).ok();
    // SAFETY: the test that has the screen is the only one that runs.
    CONFIGURATION.into_iter().for_each(|name| unsafe { std::env::set_var(name, &folder) });
}

/// A host with one plugin, and its user.
struct Desk<P: Embedded> {
    plugin: P,
    parent: Parent,
    scale: f64,
    /// What the host has made its window.
    size: Size,
    /// What has reached the host.
    keys: Vec<Key>,
    _screen: Option<MutexGuard<'static, ()>>,
}

impl<P: Embedded> Desk<P> {
    fn new(desktop: Option<f64>) -> Self {
        let screen = take_screen();
        forget_saved_presets();
        let desk = Self { _screen: Some(screen), ..Self::beside(0, desktop) };
        set_desktop_scale(&desk.parent, desktop);
        desk
    }

    fn beside(left: i16, desktop: Option<f64>) -> Self {
        let (plugin, parent, scale) = (P::new(), Parent::new(left), desktop.unwrap_or(1.0));
        Self { plugin, parent, scale, size: [0; 2], keys: Vec::new(), _screen: None }
    }

    fn opened() -> Self {
        let mut desk = Self::new(desktop_scales()[0]);
        desk.open(None);
        desk.expect_fit(WHOLE);
        desk
    }

    fn open(&mut self, announced: Option<f64>) {
        self.size = self.plugin.create(announced);
        self.parent.resize(self.size);
        self.plugin.attach(&self.parent);
    }

    fn close(&mut self) {
        self.plugin.close();
        self.expect("no editor", |desk| desk.parent.editor_size().is_none());
    }

    fn idle(&mut self) {
        sleep(Duration::from_millis(10));
        self.keys.extend(self.parent.pump());
        if let Some(size) = self.plugin.idle() {
            self.size = size;
            self.parent.resize(size);
        }
    }

    #[track_caller]
    fn expect(&mut self, what: &str, holds: impl Fn(&mut Self) -> bool) {
        let started = Instant::now();
        let came = (0..).take_while(|_| started.elapsed() < PATIENCE).any(|_| {
            self.idle();
            holds(self)
        });
        let sizes = (self.size, self.parent.editor_size());
        assert!(came, "{what}, at scale {} with sizes {sizes:?} and {:?}", self.scale, self.keys);
    }

    fn scaled(&self, point: Size) -> Size {
        point.map(|value| (f64::from(value) * self.scale).round() as u32)
    }

    /// Both windows have this logical size, and the bottom panel ends where it should.
    #[track_caller]
    fn expect_fit(&mut self, size: Size) {
        self.expect("a fit", |desk| {
            let shows =
                |inset: u32, colour| desk.parent.shows(desk.scaled([30, size[1] - inset]), colour);
            (desk.size, desk.parent.editor_size()) == (desk.scaled(size), Some(desk.scaled(size)))
                && shows(16, PANEL)
                && shows(8, BACKGROUND)
        });
    }

    fn point(&mut self, at: Size) {
        self.parent.move_pointer(self.scaled(at));
        self.idle();
    }

    fn click(&mut self, at: Size) {
        self.point(at);
        self.parent.button(true);
        self.parent.button(false);
    }

    fn tap(&mut self, key: Key) {
        self.parent.key(key, true);
        self.parent.key(key, false);
    }

    #[track_caller]
    fn expect_host_to_get(&mut self, key: Key) {
        self.tap(key);
        self.expect("the key", |desk| desk.keys == [key]);
        self.keys.clear();
    }

    /// Long enough for a menu to open, and for the next click to be no double click.
    fn click_and_wait(&mut self, at: Size) {
        self.click(at);
        (0..100).for_each(|_| self.idle());
    }

    /// Up and to the right, by 15 pixels each.
    fn start_drag(&mut self, from: Size) {
        let [begun, _] = self.plugin.gestures();
        self.point(from);
        self.parent.button(true);
        // A press goes to what is under the pointer at the end of its frame.
        (0..50).for_each(|_| self.idle());
        for step in 1..=5 {
            self.point([from[0] + 3 * step, from[1] - 3 * step]);
        }
        self.expect("a drag", |desk| desk.plugin.gestures() == [begun + 1, begun]);
    }

    /// The host has this value, and has seen so many gestures begin and end.
    #[track_caller]
    fn expect_value(&mut self, name: &str, value: &str, gestures: usize) {
        self.expect(&format!("{name} at {value}"), |desk| {
            desk.plugin.value(name) == value && desk.plugin.gestures() == [gestures; 2]
        });
    }

    #[track_caller]
    fn expect_focus(&mut self, is_editors: bool) {
        self.expect("the focus", |desk| desk.parent.editor_has_focus() == is_editors);
    }
}

fn fits_at_the_desktops_scale<P: Embedded>() {
    for desktop in desktop_scales() {
        let mut desk = Desk::<P>::new(desktop);
        for (before, after) in [(None, None), (desktop, None), (None, desktop)] {
            desk.open(before);
            after.into_iter().for_each(|scale| desk.plugin.set_scale(scale));
            desk.expect_fit(WHOLE);
            desk.close();
        }
    }
}

/// Windows always has a scale of its own.
#[cfg(target_os = "linux")]
fn fits_at_the_hosts_scale<P: Embedded>() {
    let mut desk = Desk::<P>::opened();
    for scale in [2.0, 1.25, 1.5, 1.0, 2.0] {
        desk.plugin.set_scale(scale);
        desk.scale = scale;
        desk.expect_fit(WHOLE);
        desk.close();
        desk.open(Some(scale));
        desk.expect_fit(WHOLE);
    }
    desk.close();
}

fn keeps_the_size_that_the_host_gives<P: Embedded>() {
    let mut desk = Desk::<P>::new(desktop_scales().pop().unwrap());
    desk.open(None);
    desk.expect_fit(WHOLE);
    desk.size = desk.scaled([1000, 700]);
    desk.parent.resize(desk.size);
    desk.plugin.set_size(desk.size);
    desk.expect_fit([1000, 700]);
    desk.close();
    desk.open(None);
    desk.expect_fit([1000, 700]);
    desk.close();
}

fn leaves_the_keys_to_the_host<P: Embedded>() {
    let mut desk = Desk::<P>::opened();
    desk.point(PLOT);
    desk.expect_host_to_get(Key::Space);
    desk.start_drag(KNOB);
    desk.expect_focus(false);
    desk.expect_host_to_get(Key::Space);
    desk.parent.button(false);
    desk.expect("the drag's end", |desk| desk.plugin.gestures() == [1, 1]);
    for key in [Key::Space, Key::Right, Key::Q] {
        desk.expect_host_to_get(key);
    }
    desk.close();
}

fn takes_the_keys_to_type_and_to_step<P: Embedded>() {
    let mut desk = Desk::<P>::opened();
    let take_keys = |desk: &mut Desk<P>, at| {
        // Any click has the focus for a moment.
        desk.click_and_wait(at);
        desk.expect_focus(true);
    };
    take_keys(&mut desk, VALUE);
    [Key::Seven, Key::Space, Key::Enter].into_iter().for_each(|key| desk.tap(key));
    desk.expect("the typed value", |desk| desk.plugin.value("Reduction") == "7.0");
    desk.expect_focus(false);
    desk.expect_host_to_get(Key::Right);

    take_keys(&mut desk, KNOB);
    desk.tap(Key::Right);
    desk.expect("a step", |desk| desk.plugin.value("Reduction") != "7.0");
    desk.expect_host_to_get(Key::Space);
    desk.expect_host_to_get(Key::Right);

    take_keys(&mut desk, VALUE);
    desk.parent.key(Key::Control, true);
    desk.tap(Key::Q);
    desk.parent.key(Key::Control, false);
    desk.tap(Key::Seven);
    (0..50).for_each(|_| desk.idle());
    desk.parent.take_focus();
    desk.expect("the value, once the host is clicked", |desk| {
        desk.plugin.value("Reduction") == "7.0"
    });
    // The value is set early in a frame, and the keys are let go at its end.
    (0..100).for_each(|_| desk.idle());
    desk.expect_host_to_get(Key::Space);
    desk.expect_fit(WHOLE);
    desk.close();
}

fn each_control_reaches_the_host_in_a_gesture<P: Embedded>() {
    let mut desk = Desk::<P>::opened();
    for (done, (name, place)) in
        [("Strength", STRENGTH), ("De-reverb", DEREVERB), ("Output", OUTPUT)]
            .into_iter()
            .enumerate()
    {
        let number = |desk: &mut Desk<P>| desk.plugin.value(name).parse::<f32>().unwrap();
        let before = number(&mut desk);
        desk.start_drag(place);
        desk.parent.button(false);
        desk.expect(name, |desk| number(desk) > before && desk.plugin.gestures() == [done + 1; 2]);
    }
    desk.click(BLEED);
    desk.expect_value("Bleed", "On", 4);
    desk.point(KNOB);
    desk.parent.wheel();
    desk.expect_value("Reduction", "31.0", 5);

    desk.click(METHOD);
    desk.expect("the panel", |desk| desk.parent.shows(desk.scaled([512, 444]), PANEL));
    // Under Wine no colour can be read, and the panel takes clicks only from its second frame on.
    (0..30).for_each(|_| desk.idle());
    desk.click(SRWF);
    desk.expect_value("Gain Rule", "SRWF", 6);
    desk.click_and_wait(PRESETS);
    desk.click(STREAMING);
    for (name, value) in [
        ("Gain Rule", "MMSE-LSA"),
        ("Reduction", "40.0"),
        ("Latency", "Live"),
        ("Strength", "70"),
        ("De-reverb", "0"),
    ] {
        desk.expect_value(name, value, 11);
    }
    desk.expect_host_to_get(Key::Space);
    desk.close();
}

fn a_drag_of_the_curve_is_undone_and_compared_after_the_window_was_closed<P: Embedded>() {
    let (mut desk, name) = (Desk::<P>::opened(), "Curve 1 kHz");
    desk.start_drag(HANDLE_1K);
    desk.expect("3 dB more", |desk| desk.plugin.value(name).parse::<f32>().unwrap() > 3.0);
    desk.parent.button(false);
    desk.expect("the drag's end", |desk| desk.plugin.gestures() == [1, 1]);
    let dragged = desk.plugin.value(name);
    desk.plugin.listen_to(&[0.0; 64]);
    desk.close();
    desk.open(None);
    desk.expect_fit(WHOLE);
    for (place, value, gestures) in [
        (UNDO, "0.0", 2),
        (SIDE_B, "0.0", 2),
        (SIDE_A, "0.0", 2),
        (REDO, &dragged, 3),
        (SIDE_B, "0.0", 4),
    ] {
        desk.click_and_wait(place);
        desk.expect_value(name, value, gestures);
    }
    desk.expect_host_to_get(Key::Space);
    desk.close();
}

fn a_preset_that_one_instance_saves_is_in_the_next<P: Embedded>() {
    let mut desk = Desk::<P>::opened();
    desk.point(KNOB);
    desk.parent.wheel();
    desk.expect_value("Reduction", "31.0", 1);
    [PRESETS, NAME].into_iter().for_each(|place| desk.click_and_wait(place));
    [Key::Q, Key::Enter].into_iter().for_each(|key| desk.tap(key));
    desk.expect_focus(false);
    desk.close();
    desk.plugin = P::new();
    desk.open(None);
    desk.expect_fit(WHOLE);
    [PRESETS, OWN_PRESET].into_iter().for_each(|place| desk.click_and_wait(place));
    desk.expect_value("Reduction", "31.0", 1);
    desk.close();
}

/// Under Wine no colour can be read.
#[cfg(target_os = "linux")]
fn the_spectrogram_has_the_voice_in_one_colour_and_the_noise_in_another<P: Embedded>() {
    let mut desk = Desk::<P>::opened();
    desk.click_and_wait(SPECTROGRAM);
    let sung = after(1.5, &note(1.0));
    desk.plugin.listen_to(&sum(&sung, &scaled(&white(sung.len(), 1), 0.01)));
    desk.expect("both colours", |desk| {
        let column = |x, heights: std::ops::Range<u32>| {
            Vec::from_iter(heights.map(|y| desk.parent.colour(desk.scaled([x, y]))))
        };
        let is_voice = |&[red, green, _]: &[u8; 3]| green > 120 && red < green / 2;
        let is_removed = |&[red, green, blue]: &[u8; 3]| red > 50 && red > green && green > blue;
        // Half a second ago, 2 s ago and 4 s ago. The top is 20 kHz.
        column(693, 510..555).iter().any(is_voice)
            && column(693, 420..430).iter().all(is_removed)
            && !column(592, 420..555).iter().any(is_voice)
            && !column(460, 420..555).iter().any(is_removed)
    });
    desk.close();
}

fn closing_ends_a_drag<P: Embedded>() {
    let mut desk = Desk::<P>::opened();
    desk.start_drag(KNOB);
    desk.close();
    desk.parent.button(false);
    assert_eq!(desk.plugin.gestures(), [1, 1]);
}

fn two_open_and_close_in_either_order<P: Embedded>() {
    let desktop = desktop_scales()[0];
    let mut desks = [Desk::<P>::new(desktop), Desk::beside(150, desktop)];
    let orders = [[0, 1], [1, 0]];
    for round in 0..20 {
        for index in orders[round % 2] {
            desks[index].open(None);
            desks[index].expect_fit(WHOLE);
        }
        orders[round / 2 % 2].into_iter().for_each(|index| desks[index].close());
    }
}

macro_rules! in_both_formats {
    ($($test:ident),*) => {$(
        mod $test {
            #[test]
            #[ignore = "needs a display"]
            fn clap() {
                super::$test::<super::Host>();
            }

            #[test]
            #[ignore = "needs a display"]
            fn vst3() {
                super::$test::<super::Vst3Window>();
            }
        }
    )*};
}

#[cfg(target_os = "linux")]
in_both_formats!(
    fits_at_the_hosts_scale,
    the_spectrogram_has_the_voice_in_one_colour_and_the_noise_in_another
);
in_both_formats!(
    fits_at_the_desktops_scale,
    keeps_the_size_that_the_host_gives,
    leaves_the_keys_to_the_host,
    takes_the_keys_to_type_and_to_step,
    each_control_reaches_the_host_in_a_gesture,
    a_drag_of_the_curve_is_undone_and_compared_after_the_window_was_closed,
    a_preset_that_one_instance_saves_is_in_the_next,
    closing_ends_a_drag,
    two_open_and_close_in_either_order
);

#[test]
#[ignore = "needs a display"]
fn the_size_is_saved_with_the_project_and_the_meters_do_not_allocate() {
    let mut desk = Desk::<Host>::opened();
    desk.plugin.play(&take(0.7), 2);
    let size = desk.scaled([1000, 700]);
    desk.plugin.set_size(size);
    desk.close();
    let mut second = Host::new();
    assert!(second.load(&desk.plugin.save()));
    // Closing at once races with the start of the window's thread.
    for _ in 0..30 {
        assert_eq!(second.create(None), size);
        second.close();
    }
}
