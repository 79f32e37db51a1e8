//! The view's life in a window: from opening, through each repaint, to closing.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use egui::{Vec2, vec2};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug_egui::baseview::{HandlerError, WindowSize};
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{Frame, NiceEguiApp};

use super::gestures::lock;
use super::history::History;
use super::keyboard::Keyboard;
use super::theme;
use super::thread_exit::ExitSignal;
use super::view::View;
use crate::controls::meters::MeterReader;
use crate::controls::params::StillvoiceParams;
use crate::presets::Folder;

/// Logical pixels.
pub const SMALLEST: Vec2 = vec2(900.0, 680.0);
const DEFAULT: Vec2 = vec2(960.0, 720.0);
pub const LARGEST: Vec2 = vec2(3840.0, 2160.0);

pub fn logical(size: Vec2) -> LogicalSize<f32> {
    LogicalSize::new(size.x, size.y)
}

/// What the host's thread and the window's share.
pub struct Model {
    params: Arc<StillvoiceParams>,
    pub meters: Arc<Mutex<MeterReader>>,
    /// `None` while the window is closed or hidden.
    shown: Mutex<Option<Shown>>,
    /// Kept here while there is no view.
    history: Mutex<History>,
    /// The window's, while there is one.
    pub scale: Mutex<Option<f64>>,
}

struct Shown {
    view: View,
    host: GuiContext,
    is_new: bool,
}

impl Model {
    pub fn new(params: Arc<StillvoiceParams>, meters: Arc<Mutex<MeterReader>>) -> Self {
        Self {
            params,
            meters,
            shown: Mutex::default(),
            history: Mutex::default(),
            scale: Mutex::default(),
        }
    }

    /// As the project remembers it.
    pub fn size(&self) -> LogicalSize<f32> {
        logical(lock(&self.params.editor_size).map_or(DEFAULT, Vec2::from).clamp(SMALLEST, LARGEST))
    }

    pub fn open(&self, host: GuiContext) {
        lock(&self.shown).get_or_insert_with(|| Shown {
            view: View::new(std::mem::take(&mut lock(&self.history)), Folder::of_user()),
            host,
            is_new: true,
        });
        let mut meters = lock(&self.meters);
        while meters.readings.pop().is_ok() {}
        meters.shared.peaks.iter().for_each(|peak| peak.store(0.0, Relaxed));
        meters.shared.watched.store(true, Relaxed);
        meters.shared.repaint.request_repaint();
    }

    pub fn close(&self) {
        lock(&self.meters).shared.watched.store(false, Relaxed);
        let shown = lock(&self.shown).take();
        if let Some(Shown { view, host, .. }) = shown {
            *lock(&self.history) = view.close(&self.params, &host.param_setter());
        }
    }
}

pub struct App {
    model: Arc<Model>,
    keyboard: Keyboard,
    exit_signal: Option<ExitSignal>,
}

impl App {
    pub fn new(model: Arc<Model>, exit_signal: ExitSignal) -> Self {
        Self { model, keyboard: Keyboard::default(), exit_signal: Some(exit_signal) }
    }
}

impl NiceEguiApp for App {
    fn build(
        &mut self,
        context: egui::Context,
        _: GuiContext,
        frame: &mut Frame,
    ) -> Result<(), HandlerError> {
        self.exit_signal.take().into_iter().for_each(ExitSignal::with_this_thread);
        theme::install(&context);
        self.keyboard = Keyboard::new(&context, frame);
        *lock(&self.model.scale) = Some(frame.baseview_window().scale_factor());
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
        let Model { params, meters, shown, .. } = &*self.model;
        self.keyboard.sort_keys(ui.ctx());
        if let Some(Shown { view, host, is_new }) = &mut *lock(shown) {
            if std::mem::take(is_new) {
                // A window that was hidden in a drag never saw the button come up.
                ui.ctx().stop_dragging();
            }
            ResizableWindow::new("window").min_size(SMALLEST).max_size(LARGEST).show(ui, |ui| {
                view.show(ui, params, &host.param_setter(), &mut lock(meters));
            });
        }
        self.keyboard.settle(ui.ctx(), frame);
    }

    fn resized(&mut self, size: WindowSize) {
        *lock(&self.model.scale) = Some(size.scale_factor);
        *lock(&self.model.params.editor_size) =
            Some([size.logical.width as f32, size.logical.height as f32]);
    }
}
