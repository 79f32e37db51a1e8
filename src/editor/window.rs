//! Opens the editor in a host's window, and keeps the two the same size at any scale.

use std::error::Error;
use std::sync::{Arc, Mutex};

use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::NativeSize;
use nice_plug::editor::{
    EditorHandle, HostCallbacks, HostMainThreadCaller, HostMethods, SpawnedEditor,
};
use nice_plug::prelude::*;
use nice_plug_egui::baseview;
use nice_plug_egui::{EguiEditorHandle, EguiEditorState, EguiNiceSettings, create_egui_editor};

use super::app::{App, LARGEST, Model, SMALLEST, logical};
use super::desktop;
use super::gestures::lock;
use super::host::SharedHost;
use super::thread_exit::{self, ExitWait};
use crate::controls::meters::MeterReader;
use crate::controls::params::StillvoiceParams;

fn resize_hint() -> ResizeHint {
    ResizeHint::resizable()
        .with_min_max_logical_size(Some(logical(SMALLEST)), Some(logical(LARGEST)))
}

/// The framework fixes an egui editor's size when the plugin is made, which is before its state
/// is loaded. So each opening gets an editor of its own.
pub struct StillvoiceEditor {
    model: Arc<Model>,
    host_knows: Arc<Mutex<HostKnowledge>>,
}

#[derive(Default)]
struct HostKnowledge {
    /// The size that it last asked for or was given.
    size: Option<NativeSize<u32>>,
    /// The scale that it last announced. That counts only where the desktop has none.
    scale: Option<f64>,
}

impl StillvoiceEditor {
    pub(crate) fn new(params: Arc<StillvoiceParams>, meters: Arc<Mutex<MeterReader>>) -> Self {
        Self { model: Arc::new(Model::new(params, meters)), host_knows: Arc::default() }
    }
}

impl Editor for StillvoiceEditor {
    type Handle = Handle;

    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        wait_for_parent: bool,
        fallback_scale_factor: Option<f64>,
        gui_context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Handle>, Box<dyn Error>> {
        let state = EguiEditorState::from_size(self.model.size(), 1.0);
        let repaint = lock(&self.model.meters).shared.repaint.clone();
        let settings =
            EguiNiceSettings::new().with_tile("Stillvoice").with_resize_hint(resize_hint());
        let (exit_signal, exit_wait) = thread_exit::pair();
        let app = App::new(self.model.clone(), exit_signal);
        let editor = create_egui_editor(state, repaint, settings, app);
        let host = host.map(SharedHost::new);
        let announced = fallback_scale_factor.or(lock(&self.host_knows).scale);
        // On X11 a scale that is given here would shrink the contents and not grow the window.
        // In a Windows host that scales by monitor, the contents get no other.
        let first_scale = if cfg!(windows) { announced.or_else(desktop::scale) } else { None };
        let SpawnedEditor { handle, window } = editor.ok_or("no editor")?.spawn(
            parent,
            wait_for_parent,
            first_scale,
            gui_context.clone(),
            host.as_ref().map(SharedHost::methods),
        )?;
        if cfg!(target_os = "linux") {
            // It is not shown yet, but this waits for its thread's loop to start. That loop forgets
            // an earlier stop, and closing would then hang the host.
            window.hide()?;
        }
        if let Some(scale) = announced {
            handle.set_fallback_scale_factor(scale, &window)?;
        }
        self.model.open(gui_context.clone());
        let (model, host_knows) = (self.model.clone(), self.host_knows.clone());
        Ok(SpawnedEditor {
            handle: Handle { inner: handle, model, host_knows, gui_context },
            window: Window { inner: window, host, _exit_wait: exit_wait },
        })
    }

    /// Hosts ask before the window exists, so its scale may have to be foreseen.
    fn size(&self) -> NativeSize<u32> {
        let mut host_knows = lock(&self.host_knows);
        let scale = lock(&self.model.scale).or_else(desktop::scale).or(host_knows.scale);
        let size = NativeSize::from_size(self.model.size().into(), scale.unwrap_or(1.0));
        *host_knows.size.insert(size)
    }

    fn resize_hint(&self) -> ResizeHint {
        resize_hint()
    }
}

pub struct Window {
    inner: baseview::Window,
    host: Option<SharedHost>,
    /// Dropped after `inner`.
    _exit_wait: ExitWait,
}

impl Window {
    fn size(&self) -> NativeSize<u32> {
        let size = self.inner.size();
        NativeSize::from_logical_or_physical(size.logical, size.physical)
    }
}

/// The framework drops it when the editor closes, and tells us in no other way.
pub struct Handle {
    inner: EguiEditorHandle,
    model: Arc<Model>,
    host_knows: Arc<Mutex<HostKnowledge>>,
    gui_context: GuiContext,
}

impl Handle {
    fn misfits(&self, window: &Window) -> bool {
        lock(&self.host_knows).size.is_some_and(|known| known != window.size())
    }

    fn ask_host_to_fit(&self, window: &Window) {
        if let Some(host) = window.host.as_ref().filter(|_| self.misfits(window)) {
            lock(&self.host_knows).size = Some(window.size());
            let size = window.inner.size();
            // A host that refuses keeps its size, and the corner can still resize the editor.
            host.callbacks.clone().request_resize(size.physical.into(), size.scale_factor).ok();
        }
    }
}

impl EditorHandle for Handle {
    type Window = Window;
    type Error = baseview::Error;

    fn run_until_closed(window: Window) -> Result<(), Self::Error> {
        EguiEditorHandle::run_until_closed(window.inner)
    }

    fn set_parent(&self, parent: ParentWindowHandle, window: &Window) -> Result<(), Self::Error> {
        self.inner.set_parent(parent, &window.inner)
    }

    fn show(&self, window: &Window) -> Result<(), Self::Error> {
        self.model.open(self.gui_context.clone());
        self.inner.show(&window.inner)?;
        // Windows has a scale for each monitor, which is known only now. The VST3 wrapper drops a
        // request that comes before this call has returned; one from another thread is queued.
        if let Some(host) = window.host.as_ref().filter(|_| cfg!(windows) && self.misfits(window)) {
            let mut main_thread = host.main_thread.clone();
            std::thread::scope(|scope| drop(scope.spawn(|| main_thread.call_main_thread())));
        }
        Ok(())
    }

    fn hide(&self, window: &Window) -> Result<(), Self::Error> {
        self.model.close();
        self.inner.hide(&window.inner)
    }

    fn set_size(&self, size: NativeSize<u32>, window: &Window) -> Result<(), Self::Error> {
        self.inner.set_size(size, &window.inner)?;
        lock(&self.host_knows).size = Some(window.size());
        Ok(())
    }

    fn host_main_thread_callback(&self, window: &Window) {
        self.inner.host_main_thread_callback(&window.inner);
        self.ask_host_to_fit(window);
    }

    fn adjust_size(&self, size: NativeSize<u32>, window: &Window) -> Option<NativeSize<u32>> {
        self.inner.adjust_size(size, &window.inner)
    }

    fn set_fallback_scale_factor(&self, scale: f64, window: &Window) -> Result<(), Self::Error> {
        self.inner.set_fallback_scale_factor(scale, &window.inner)?;
        lock(&self.host_knows).scale = Some(scale);
        self.ask_host_to_fit(window);
        Ok(())
    }

    fn state_changed(&self) {
        self.inner.state_changed();
    }

    fn param_value_changed(&self, id: &str, normalized_value: f32) {
        self.inner.param_value_changed(id, normalized_value);
    }

    fn param_modulation_changed(&self, id: &str, modulation_offset: f32) {
        self.inner.param_modulation_changed(id, modulation_offset);
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.model.close();
        *lock(&self.model.scale) = None;
    }
}
