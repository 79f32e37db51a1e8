//! The layout.

use std::time::Duration;

use egui::{Align2, Rect, StrokeKind, Ui, vec2};
use nice_plug::prelude::*;

use super::display::Display;
use super::gestures::{Controls, Edits, Snapshot};
use super::history::{History, Move};
use super::panels::plots::Plot;
use super::panels::presets::Menu;
use super::panels::{activity, header, knobs, levels, method, options, plots, profile, repair};
use super::theme::{self, Cut, GAP, NOISE, ROW_HEIGHT, TEXT};
use super::widgets;
use crate::controls::meters::{MeterReader, Stream};
use crate::controls::params::StillvoiceParams;
use crate::dsp::Error;
use crate::presets::Folder;

/// While meters fall with no audio to wake the window.
const ANIMATION_INTERVAL: Duration = Duration::from_millis(33);

pub struct View {
    display: Display,
    edits: Edits,
    history: History,
    menu: Menu,
    plot: Plot,
    /// The Method panel opens with Classic and closes with it. A click holds until then.
    is_method_open: bool,
    was_published: bool,
}

impl View {
    pub fn new(history: History, presets: Folder) -> Self {
        let (display, edits, menu) = (Display::default(), Edits::default(), Menu::new(presets));
        Self {
            display,
            edits,
            history,
            menu,
            plot: Plot::Spectrum,
            is_method_open: false,
            was_published: false,
        }
    }

    pub fn show(
        &mut self,
        ui: &mut Ui,
        params: &StillvoiceParams,
        setter: &ParamSetter,
        meters: &mut MeterReader,
    ) {
        if !meters.readings.is_empty() {
            self.edits.forget_requests();
        }
        if self.display.update(meters, params.settings(), ui.ctx()) {
            ui.ctx().request_repaint_after(ANIMATION_INTERVAL);
        }
        let before = Controls { setter, edits: &mut self.edits }.snapshot(params);
        let wanted = self.lay_out(ui, params, setter, meters.shared.stream());
        self.follow_history(params, setter, &before, wanted);
    }

    fn follow_history(
        &mut self,
        params: &StillvoiceParams,
        setter: &ParamSetter,
        before: &Snapshot,
        wanted: Option<Move>,
    ) {
        let mut controls = Controls { setter, edits: &mut self.edits };
        let now = controls.snapshot(params);
        self.history.record(std::mem::take(&mut controls.edits.touched), before, &now);
        if wanted.is_some() {
            controls.release_all(params);
        }
        if !controls.edits.is_in_a_gesture() {
            self.history.finish_step();
        }
        if let Some(result) = wanted.and_then(|wanted| self.history.make(wanted, now)) {
            controls.restore(params, result);
            controls.edits.touched.clear();
        }
    }

    /// Returns the move in the history that was asked for.
    fn lay_out(
        &mut self,
        ui: &mut Ui,
        params: &StillvoiceParams,
        setter: &ParamSetter,
        stream: Stream,
    ) -> Option<Move> {
        let controls = &mut Controls { setter, edits: &mut self.edits };
        let shown = params.read(controls);
        if shown.mode.is_published() != self.was_published {
            [self.is_method_open, self.was_published] = [shown.mode.is_published(); 2];
        }

        let mut room = ui.max_rect();
        ui.painter().rect_filled(room, 0.0, theme::BACKGROUND);
        room = room.shrink(GAP + 2.0);
        let top = room.cut_top(ROW_HEIGHT + 2.0);
        let wanted = header::show(
            ui,
            controls,
            params,
            top,
            &mut self.menu,
            &self.history,
            &mut self.is_method_open,
        );
        room.cut_top(GAP);

        let mut face = room.cut_top(((room.height() - repair::HEIGHT) * 0.37).clamp(232.0, 300.0));
        let beside = face.cut_right((face.width() * 0.48).clamp(424.0, 560.0));
        face.cut_right(GAP);
        knobs::show(ui, controls, params, face);
        options::show(ui, controls, params, beside, &self.display, stream);
        room.cut_top(GAP);
        repair::show(ui, controls, params, room.cut_top(repair::HEIGHT), &self.display);
        room.cut_top(GAP);

        levels::show(ui, room.cut_right(levels::WIDTH), &mut self.display);
        room.cut_right(GAP);
        if self.is_method_open {
            method::show(ui, controls, params, room.cut_right(method::WIDTH));
            room.cut_right(GAP);
        }
        let detector = room.cut_bottom((room.height() * 0.34).clamp(104.0, 220.0));
        activity::show(ui, detector, &self.display, shown.mode);
        room.cut_bottom(GAP);

        let mut room = theme::panel(ui.painter(), room);
        if self.is_method_open || profile::matters(&shown) {
            profile::show(ui, controls, params, room.cut_bottom(ROW_HEIGHT));
            room.cut_bottom(GAP + 2.0);
        }
        plots::show(ui, controls, params, room, &mut self.plot, &self.display, stream.bin_hz);
        if stream.refused_rate != 0.0 {
            let notice = Rect::from_center_size(room.center(), vec2(room.width() - 60.0, 44.0));
            ui.painter().rect(notice, 6.0, theme::BACKGROUND, (1.0, NOISE), StrokeKind::Inside);
            let why = format!("Not denoising: the {}.", Error::SampleRate(stream.refused_rate));
            widgets::note(ui, notice.shrink(6.0), Align2::CENTER_CENTER, &why, TEXT);
        }
        wanted
    }

    /// Ends the gestures that the window's closing has cut short.
    pub fn close(mut self, params: &StillvoiceParams, setter: &ParamSetter) -> History {
        Controls { setter, edits: &mut self.edits }.release_all(params);
        self.history.finish_step();
        self.history
    }
}
