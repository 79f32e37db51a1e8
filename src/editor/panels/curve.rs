//! The Reduction curve, over the spectrum. Up takes more.

use egui::{Rect, Shape, Stroke, Ui, lerp, pos2};
use nice_plug::prelude::*;

use super::axes::{HIGHEST_HZ, LOWEST_HZ, x_of};
use crate::controls::params::{StillvoiceParams, row_of};
use crate::dsp::settings::Curve;
use crate::editor::gestures::Controls;
use crate::editor::theme::{DISABLED, TEXT};
use crate::editor::widgets::{self, Caption};

const SEGMENTS: usize = 120;
/// Between the plot's edge and a handle at the end of its range.
const MARGIN: f32 = 7.0;

pub fn show(ui: &mut Ui, controls: &mut Controls, params: &StillvoiceParams, plot: Rect) {
    let (shown, handles) = (params.read(controls), params.curve());
    let (curve, span) = (Curve::of(&shown), plot.y_range().shrink(MARGIN));
    let point = |hz: f32| {
        let share = handles[0].preview_normalized(curve.added_db(Curve::place_of(hz)));
        pos2(x_of(hz, plot), lerp(span.max..=span.min, share))
    };
    let why_unused = row_of(handles[0]).why_unused(&shown);
    let ink = if why_unused.is_some() || curve.is_flat() { DISABLED } else { TEXT };
    let frequencies = (0..=SEGMENTS)
        .map(|at| LOWEST_HZ * (HIGHEST_HZ / LOWEST_HZ).powf(at as f32 / SEGMENTS as f32));
    ui.painter().add(Shape::line(frequencies.map(point).collect(), Stroke::new(1.3, ink)));
    for (handle, hz) in handles.into_iter().zip(Curve::HANDLES_HZ) {
        widgets::handle(ui, controls, handle, point(hz), span, Caption::new(why_unused, ""));
    }
    let corner = plot.shrink(6.0);
    widgets::note(ui, corner, egui::Align2::RIGHT_TOP, why_unused.unwrap_or_default(), DISABLED);
}
