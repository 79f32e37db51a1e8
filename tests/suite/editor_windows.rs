//! The editor embedded in a host's X11 window, in both formats. Run with a display:
//! `xvfb-run cargo test -- --ignored editor_windows`

use std::ffi::c_void;
use std::ptr::null_mut;
use std::thread::sleep;
use std::time::Duration;

use clack_extensions::gui::{GuiApiType, GuiConfiguration, GuiSize, PluginGui, Window};
use vst3::Steinberg::Vst::{IEditController, IEditControllerTrait, ViewType};
use vst3::Steinberg::*;
use vst3::{ComPtr, Interface};
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ConnectionExt, ImageFormat, WindowClass};
use x11rb::rust_connection::RustConnection;

use crate::support::host::Host;
use crate::support::signals::{RATE, take};

const CLAP_WINDOW: GuiConfiguration =
    GuiConfiguration { api_type: GuiApiType::X11, is_floating: false };

/// A host's window. Small, so that four fit on the screen without overlapping.
struct Parent {
    connection: RustConnection,
    id: u32,
}

impl Parent {
    fn new(slot: i16) -> Self {
        let (connection, screen) = x11rb::connect(None).unwrap();
        let (id, root) = (connection.generate_id().unwrap(), connection.setup().roots[screen].root);
        connection
            .create_window(
                0,
                id,
                root,
                150 * slot,
                0,
                150,
                150,
                0,
                WindowClass::INPUT_OUTPUT,
                0,
                &Default::default(),
            )
            .unwrap();
        connection.map_window(id).unwrap().check().unwrap();
        Self { connection, id }
    }

    fn children(&self) -> usize {
        self.connection.query_tree(self.id).unwrap().reply().unwrap().children.len()
    }

    /// Waits until the accent colour of the editor's logo is on the screen.
    fn expect_editor(&self) {
        let painted = (0..1500).any(|_| {
            sleep(Duration::from_millis(20));
            let image = self.connection.get_image(ImageFormat::Z_PIXMAP, self.id, 0, 0, 60, 60, !0);
            image
                .unwrap()
                .reply()
                .unwrap()
                .data
                .chunks(4)
                .any(|pixel| pixel[..3] == [0xc0, 0xd8, 0x4f])
        });
        assert!(painted && self.children() == 1);
    }
}

trait Embedded {
    fn open(&mut self, parent: &Parent);
    fn close(&mut self);
}

fn open_and_close_in_either_order(mut plugins: [impl Embedded; 2], first_slot: i16) {
    let parents = [Parent::new(first_slot), Parent::new(first_slot + 1)];
    let orders = [[0, 1], [1, 0]];
    for round in 0..20 {
        for index in orders[round % 2] {
            plugins[index].open(&parents[index]);
            parents[index].expect_editor();
        }
        for index in orders[round / 2 % 2] {
            plugins[index].close();
            assert!((0..500).any(|_| parents[index].children() == 0 || {
                sleep(Duration::from_millis(20));
                false
            }));
        }
    }
}

impl Embedded for Host {
    fn open(&mut self, parent: &Parent) {
        let gui: PluginGui = self.extension();
        let plugin = self.instance.plugin_handle();
        gui.create(&plugin, CLAP_WINDOW).unwrap();
        // SAFETY: the parent outlives the editor.
        unsafe { gui.set_parent(&plugin, Window::from_x11_handle(parent.id.into())) }.unwrap();
        gui.show(&plugin).unwrap();
        // Now the meters are fed too, and the host checks that this does not allocate.
        self.play(&take(0.7), 2);
    }

    fn close(&mut self) {
        self.extension::<PluginGui>().destroy(&self.instance.plugin_handle());
    }
}

struct Vst3 {
    view: Option<ComPtr<IPlugView>>,
    controller: ComPtr<IEditController>,
}

unsafe extern "system" {
    fn GetPluginFactory() -> *mut IPluginFactory;
}

// SAFETY, in all of `Vst3`: these are the VST3 interface's calls, in the order that it prescribes.
impl Vst3 {
    fn new() -> Self {
        unsafe {
            let factory = ComPtr::from_raw(GetPluginFactory()).unwrap();
            let (mut class, mut object) = (std::mem::zeroed::<PClassInfo>(), null_mut::<c_void>());
            assert_eq!(factory.getClassInfo(0, &mut class), kResultOk);
            assert_eq!(
                factory.createInstance(
                    class.cid.as_ptr(),
                    IEditController::IID.as_ptr().cast(),
                    &mut object
                ),
                kResultOk
            );
            let controller = ComPtr::<IEditController>::from_raw(object.cast()).unwrap();
            assert_eq!(controller.initialize(null_mut()), kResultOk);
            Self { view: None, controller }
        }
    }
}

impl Embedded for Vst3 {
    fn open(&mut self, parent: &Parent) {
        unsafe {
            let view = ComPtr::from_raw(self.controller.createView(ViewType::kEditor)).unwrap();
            assert_eq!(
                view.attached(parent.id as usize as *mut c_void, kPlatformTypeX11EmbedWindowID),
                kResultOk
            );
            self.view = Some(view);
        }
    }

    fn close(&mut self) {
        assert_eq!(unsafe { self.view.take().unwrap().removed() }, kResultOk);
    }
}

#[test]
#[ignore = "needs a display"]
fn two_clap_editors_open_and_close_twenty_times() {
    open_and_close_in_either_order([(); 2].map(|()| Host::started(RATE, 2)), 0);
}

#[test]
#[ignore = "needs a display"]
fn two_vst3_editors_open_and_close_twenty_times() {
    open_and_close_in_either_order([Vst3::new(), Vst3::new()], 2);
}

#[test]
#[ignore = "needs a display"]
fn the_size_is_saved_with_the_project() {
    let (mut first, mut second) = (Host::new(), Host::new());
    let (gui, size) = (first.extension::<PluginGui>(), GuiSize { width: 1000, height: 700 });
    gui.create(&first.instance.plugin_handle(), CLAP_WINDOW).unwrap();
    gui.set_size(&first.instance.plugin_handle(), size).unwrap();
    sleep(Duration::from_secs(1));
    first.close();

    assert!(second.load(&first.save()));
    let gui = second.extension::<PluginGui>();
    gui.create(&second.instance.plugin_handle(), CLAP_WINDOW).unwrap();
    assert_eq!(gui.get_size(&second.instance.plugin_handle()), Some(size));
    second.close();
}
