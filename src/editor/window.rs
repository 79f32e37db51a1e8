//! Opens the view in a host's window, at the size that the project remembers.

use std::cell::RefCell;
use std::error::Error;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use egui::{Vec2, vec2};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::{LogicalSize, NativeSize};
use nice_plug::editor::{HostMethods, SpawnedEditor};
use nice_plug::prelude::*;
use nice_plug_egui::baseview::{HandlerError, WindowSize};
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditor, EguiEditorHandle, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp,
    create_egui_editor,
};

use super::theme;
use super::view::View;
use crate::plugin::meters::MeterReader;
use crate::plugin::params::StillvoiceParams;

/// Logical pixels.
pub const SMALLEST: Vec2 = vec2(860.0, 540.0);
const DEFAULT: Vec2 = vec2(940.0, 620.0);
const LARGEST: Vec2 = vec2(3840.0, 2160.0);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn logical(size: Vec2) -> LogicalSize<f32> {
    LogicalSize::new(size.x, size.y)
}

fn resize_hint() -> ResizeHint {
    ResizeHint::resizable()
        .with_min_max_logical_size(Some(logical(SMALLEST)), Some(logical(LARGEST)))
}

/// The framework fixes an egui editor's size when the plugin is made, which is before its state
/// is loaded. So each opening gets an editor of its own.
pub struct StillvoiceEditor {
    params: Arc<StillvoiceParams>,
    meters: Arc<Mutex<MeterReader>>,
    last_opened: RefCell<Option<(EguiEditor<App>, Arc<EguiEditorState>)>>,
}

impl StillvoiceEditor {
    pub(crate) fn new(params: Arc<StillvoiceParams>, meters: Arc<Mutex<MeterReader>>) -> Self {
        Self { params, meters, last_opened: RefCell::new(None) }
    }

    fn remembered_size(&self) -> LogicalSize<f32> {
        logical(lock(&self.params.editor_size).map_or(DEFAULT, Vec2::from).clamp(SMALLEST, LARGEST))
    }
}

impl Editor for StillvoiceEditor {
    type Handle = EguiEditorHandle;

    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        wait_for_parent: bool,
        fallback_scale_factor: Option<f64>,
        gui_context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Self::Handle>, Box<dyn Error>> {
        let state = EguiEditorState::from_size(self.remembered_size(), 1.0);
        let repaint = lock(&self.meters).shared.repaint.clone();
        let settings =
            EguiNiceSettings::new().with_tile("Stillvoice").with_resize_hint(resize_hint());
        let app = App { params: self.params.clone(), meters: self.meters.clone(), open: None };
        let editor =
            create_egui_editor(state.clone(), repaint, settings, app).ok_or("no editor")?;
        let spawned =
            editor.spawn(parent, wait_for_parent, fallback_scale_factor, gui_context, host);
        self.last_opened.replace(Some((editor, state)));
        spawned
    }

    fn size(&self) -> NativeSize<u32> {
        match &*self.last_opened.borrow() {
            Some((editor, state)) if state.is_open() => editor.size(),
            _ => NativeSize::from_size(self.remembered_size().into(), 1.0),
        }
    }

    fn resize_hint(&self) -> ResizeHint {
        resize_hint()
    }
}

struct App {
    params: Arc<StillvoiceParams>,
    meters: Arc<Mutex<MeterReader>>,
    open: Option<(View, GuiContext)>,
}

impl NiceEguiApp for App {
    fn build(
        &mut self,
        context: egui::Context,
        host: GuiContext,
        _: &mut Frame,
    ) -> Result<(), HandlerError> {
        theme::install(&context);
        self.open = Some((View::default(), host));
        let mut meters = lock(&self.meters);
        while meters.readings.pop().is_ok() {}
        meters.shared.watched.store(true, Relaxed);
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut Frame) {
        if let Some((view, host)) = &mut self.open {
            ResizableWindow::new("window").min_size(SMALLEST).max_size(LARGEST).show(ui, |ui| {
                view.show(ui, &self.params, &host.param_setter(), &mut lock(&self.meters));
            });
        }
    }

    fn resized(&mut self, size: WindowSize) {
        *lock(&self.params.editor_size) =
            Some([size.logical.width as f32, size.logical.height as f32]);
    }

    fn editor_closed(&mut self) {
        lock(&self.meters).shared.watched.store(false, Relaxed);
        if let Some((mut view, host)) = self.open.take() {
            view.close(&self.params, &host.param_setter());
        }
    }
}
