//! Input, noise and output over a logarithmic frequency axis.

use egui::{Align2, Color32, Painter, Pos2, Rect, Shape, Stroke, Ui, pos2, remap_clamp};

use super::axes::{self, HIGHEST_HZ};
use crate::controls::meters::SINE_PEAK;
use crate::controls::profile_store::ProfileStore;
use crate::dsp::{Hum, Listen, ProfileMode, Settings};
use crate::editor::display::{Display, SPECTRUM_FLOOR_DB};
use crate::editor::floor::power_db;
use crate::editor::theme::{
    self, HUM, INPUT, LINE, Mark, NOISE, NORMAL, QUIET_TEXT, VOICE, WELL, text,
};
use crate::editor::widgets::describe;

const TOP_DB: f32 = 0.0;
/// Bins closer than this many points are averaged into one.
const POINT_SPACING: f32 = 3.0;
const TICK_HEIGHT: f32 = 12.0;

struct Axes(Rect);

impl Axes {
    fn x(&self, hz: f32) -> f32 {
        axes::x_of(hz, self.0)
    }

    fn y(&self, db: f32) -> f32 {
        remap_clamp(db, SPECTRUM_FLOOR_DB..=TOP_DB, self.0.bottom()..=self.0.top())
    }

    fn curve(&self, powers: &[f32], bin_hz: f32) -> Vec<Pos2> {
        let (mut points, mut first) = (Vec::new(), 1);
        for last in 1..powers.len().min((HIGHEST_HZ / bin_hz) as usize + 1) {
            let [from, to] = [first, last + 1].map(|bin| self.x(bin as f32 * bin_hz));
            if to - from >= POINT_SPACING || first == 1 {
                let mean = powers[first..=last].iter().sum::<f32>() / (last + 1 - first) as f32;
                points.push(pos2(
                    self.x((first + last) as f32 / 2.0 * bin_hz),
                    self.y(power_db(mean)),
                ));
                first = last + 1;
            }
        }
        points
    }

    fn fill_under(&self, painter: &Painter, points: &[Pos2], colour: Color32) {
        theme::fill_under(painter, points, self.0.bottom(), [colour, colour.gamma_multiply(0.35)]);
    }

    /// A tick at the top for each, but none on top of another.
    fn mark_tones(&self, painter: &Painter, tones: impl Iterator<Item = f32>) {
        let mut last = f32::MIN;
        for x in tones.map(|hz| self.x(hz)) {
            if (x - last).abs() >= POINT_SPACING {
                painter.vline(x, self.0.top()..=self.0.top() + TICK_HEIGHT, (1.5, HUM));
                last = x;
            }
        }
    }

    fn grid(&self, painter: &Painter) {
        painter.rect_filled(self.0, 4.0, WELL);
        for hz in [50, 100, 200, 500, 1000, 2000, 5000, 10_000] {
            axes::mark(painter, self.0, self.x(hz as f32), &axes::hz_label(hz));
        }
        axes::label_end(painter, self.0, "Hz");
        for db in [30, 60, 90] {
            let y = self.y(-db as f32);
            painter.hline(self.0.x_range(), y, (1.0, LINE));
            axes::label_left(painter, self.0, y, &format!("−{db}"));
        }
        axes::label_left(painter, self.0, self.0.top(), "dB");
    }
}

/// The profile that is held, in the plot's units, and its bins' spacing in Hz.
fn held_profile(shown: &Settings, store: &ProfileStore) -> Option<(Vec<f32>, f32)> {
    let (bin_hz, mut powers) = store.mean_density();
    powers.iter_mut().for_each(|density| *density *= bin_hz / SINE_PEAK);
    (shown.noise_profile != ProfileMode::Track && !powers.is_empty()).then_some((powers, bin_hz))
}

pub fn legend(shown: &Settings) -> Vec<(&'static str, Mark, Color32)> {
    let output_name = match shown.listen {
        _ if shown.bypass => "Bypassed",
        Listen::Removed => "Removed",
        Listen::Output => "Output",
    };
    vec![
        ("Input", Mark::Area, INPUT.gamma_multiply(0.5)),
        ("Noise", Mark::Dashes, NOISE),
        (output_name, Mark::Line, VOICE),
    ]
}

pub fn show(
    ui: &Ui,
    room: Rect,
    display: &Display,
    bin_hz: f32,
    shown: &Settings,
    store: &ProfileStore,
) {
    let (painter, axes) = (ui.painter(), Axes(room));
    axes.grid(painter);

    let held = if display.running { None } else { held_profile(shown, store) };
    if let Some((powers, bin_hz)) = &held {
        theme::dashes(painter, &axes.curve(powers, *bin_hz), NOISE);
    }
    if display.spectra[0].is_empty() {
        let (hint, db) = match held {
            Some(_) => ("The held noise profile", -12.0),
            None => ("Play some audio to see what Stillvoice hears", -14.0),
        };
        let place = pos2(room.center().x, axes.y(db));
        describe(ui, text(painter, place, Align2::CENTER_CENTER, hint, NORMAL, QUIET_TEXT), hint);
        return;
    }
    let [input, noise, output] =
        display.spectra.each_ref().map(|powers| axes.curve(powers, bin_hz));
    axes.fill_under(painter, &input, INPUT.gamma_multiply(0.5));
    painter.add(Shape::line(input, Stroke::new(1.0, INPUT)));
    axes.fill_under(painter, &output, VOICE.gamma_multiply(0.16));
    painter.add(Shape::line(output, Stroke::new(1.8, VOICE)));
    if held.is_none() {
        theme::dashes(painter, &noise, NOISE);
    }
    axes.mark_tones(painter, display.hum.iter().flat_map(Hum::tones));
}
