//! The keyboard is the host's, but while a value is typed or a control is stepped. The framework
//! takes it at every click, so it has to be given back.

use egui::{Context, Event, Key};
use nice_plug_egui::{Frame, KeyCapture};

use super::desktop::Focus;

const STEPPING_KEYS: [Key; 7] = [
    Key::ArrowLeft,
    Key::ArrowRight,
    Key::ArrowUp,
    Key::ArrowDown,
    Key::Tab,
    Key::Enter,
    Key::Escape,
];

#[derive(Default)]
pub struct Keyboard {
    /// `None` on macOS, which passes unused keys on by itself.
    focus: Option<Focus>,
    is_taken: bool,
    /// The key that has just ended stepping. It is meant for the host.
    unused: Option<Key>,
}

fn end_editing(context: &Context) {
    context.memory_mut(|memory| memory.stop_text_input());
}

/// On macOS this alone decides which keys the host does not get.
fn keys_to_keep(context: &Context) -> KeyCapture {
    use nice_plug_egui::Key as Named;
    if context.text_edit_focused() {
        KeyCapture::CaptureAll
    } else if context.egui_wants_keyboard_input() {
        let names = STEPPING_KEYS.map(|key| format!("{key:?}").parse::<Named>().ok());
        KeyCapture::CaptureKeys(names.into_iter().flatten().collect())
    } else {
        KeyCapture::IgnoreAll
    }
}

impl Keyboard {
    pub fn new(context: &Context, frame: &Frame) -> Self {
        context.options_mut(|options| {
            options.quit_shortcuts.clear();
            options.zoom_with_keyboard = false;
        });
        Self { focus: Focus::of(frame.baseview_window()), ..Self::default() }
    }

    /// Call before the controls see the input.
    pub fn sort_keys(&mut self, context: &Context) {
        if self.is_taken && self.focus.as_ref().is_some_and(|focus| !focus.is_ours()) {
            // The user has clicked somewhere in the host.
            end_editing(context);
        }
        if !context.text_edit_focused() {
            self.unused = context.input(|input| {
                input.events.iter().find_map(|event| match event {
                    Event::Key { key, pressed: true, .. } if !STEPPING_KEYS.contains(key) => {
                        Some(*key)
                    }
                    _ => None,
                })
            });
            if self.unused.is_some() {
                end_editing(context);
            }
        }
    }

    /// Call afterwards.
    pub fn settle(&mut self, context: &Context, frame: &mut Frame) {
        frame.set_key_capture(keys_to_keep(context));
        let (is_wanted, unused) = (context.egui_wants_keyboard_input(), self.unused.take());
        let was_taken = std::mem::replace(&mut self.is_taken, is_wanted);
        let Some(focus) = &mut self.focus else { return };
        if is_wanted {
            focus.take(!was_taken);
        } else if was_taken || frame.baseview_window().has_focus() {
            focus.give_back(unused);
        }
    }
}

#[cfg(test)]
mod tests {
    use egui_kittest::{Harness, kittest::Queryable};

    use super::*;

    #[test]
    fn the_stepping_keys_are_kept_only_while_a_control_has_the_focus() {
        let mut harness = Harness::new_ui(|ui| drop(ui.button("Control")));
        assert!(matches!(keys_to_keep(&harness.ctx), KeyCapture::IgnoreAll));
        harness.get_by_label("Control").focus();
        harness.run();
        let kept = keys_to_keep(&harness.ctx);
        assert!(matches!(kept, KeyCapture::CaptureKeys(keys) if keys.len() == STEPPING_KEYS.len()));
        end_editing(&harness.ctx);
        assert!(matches!(keys_to_keep(&harness.ctx), KeyCapture::IgnoreAll));
    }
}
