//! The menu of presets, where users also save, rename and delete their own.

use egui::{
    Button as Entry, Key, Layout, Popup, PopupCloseBehavior, Rect, RichText, ScrollArea, TextEdit,
    Ui,
};

use crate::controls::params::StillvoiceParams;
use crate::dsp::{PRESETS, Settings};
use crate::editor::gestures::{Controls, Snapshot, lock};
use crate::editor::theme::{NOISE, SMALL};
use crate::editor::widgets::Button;
use crate::presets::{Contents, DEFAULTS, Error, Folder};

const WIDTH: f32 = 250.0;
const TALLEST_LIST: f32 = 400.0;
/// Characters of a name that fit the button, beside "(edited)".
const SHOWN_CHARACTERS: usize = 18;

pub struct Menu {
    folder: Folder,
    /// As they were when the window or the menu last opened.
    saved: Contents,
    typed: String,
    is_asking_to_delete: bool,
    refusal: Option<Error>,
}

struct Choice<'a> {
    name: &'a str,
    help: &'a str,
    /// What the controls would become.
    settings: Settings,
}

impl Menu {
    pub fn new(folder: Folder) -> Self {
        Self {
            saved: folder.read(),
            folder,
            typed: String::new(),
            is_asking_to_delete: false,
            refusal: None,
        }
    }

    fn choices(&self, shown: Settings) -> impl Iterator<Item = Choice<'_>> {
        let settings = shown.with_sound_of(&Settings::default());
        let defaults = Choice { name: DEFAULTS, help: "As a new instance has them.", settings };
        let built_in = PRESETS.iter().map(move |it| Choice {
            name: it.name,
            help: it.help,
            settings: it.applied_to(shown),
        });
        let saved = self.saved.presets.iter().map(move |it| Choice {
            name: &it.name,
            help: "Your own.",
            settings: shown.with_sound_of(&it.settings),
        });
        [defaults].into_iter().chain(built_in).chain(saved)
    }

    fn title(&self, now: &Snapshot) -> String {
        let chosen = self.choices(now.settings).find(|it| Some(it.name) == now.preset.as_deref());
        let alike = || self.choices(now.settings).find(|it| it.settings == now.settings);
        let Some(Choice { name, settings, .. }) = chosen.or_else(alike) else {
            return "Custom".into();
        };
        let cut =
            name.char_indices().nth(SHOWN_CHARACTERS).map(|(end, _)| format!("{}…", &name[..end]));
        cut.unwrap_or(name.into()) + if settings == now.settings { "" } else { " (edited)" }
    }

    /// The name of the chosen preset, if it is one of the user's.
    fn own(&self, now: &Snapshot) -> Option<String> {
        Some(self.saved.named(now.preset.as_deref()?)?.name.clone())
    }

    pub fn show(
        &mut self,
        ui: &Ui,
        controls: &mut Controls,
        params: &StillvoiceParams,
        rect: Rect,
    ) {
        let (now, menu) = (controls.snapshot(params), egui::Id::unique("presets"));
        let title = self.title(&now);
        let button = Button::new("Preset", "Settings for a job, and your own.").reading(&title);
        let response = button.with_arrow(Popup::is_id_open(ui.ctx(), menu)).show(ui, rect);
        if response.clicked() {
            *self = Self::new(self.folder.clone());
            self.typed = self.own(&now).unwrap_or_default();
        }
        let popup = Popup::from_toggle_button_response(&response).id(menu).gap(4.0).width(WIDTH);
        popup.close_behavior(PopupCloseBehavior::CloseOnClickOutside).show(|ui| {
            ui.set_width(WIDTH);
            ui.spacing_mut().button_padding = egui::vec2(8.0, 4.0);
            if let Some(chosen) = ScrollArea::vertical()
                .max_height(TALLEST_LIST)
                .show(ui, |ui| self.list(ui, &now))
                .inner
            {
                controls.restore(params, chosen);
                ui.close();
            }
            ui.separator();
            match self.manage(ui, &now) {
                Some(Ok(name)) => {
                    *lock(&params.preset) = name;
                    *self = Self::new(self.folder.clone());
                    ui.close();
                }
                Some(Err(why)) => self.refusal = Some(why),
                None => {}
            }
            self.refusal.iter().for_each(|why| warn(ui, why));
        });
    }

    fn list(&self, ui: &mut Ui, now: &Snapshot) -> Option<Snapshot> {
        let mut chosen = None;
        ui.with_layout(Layout::top_down_justified(egui::Align::LEFT), |ui| {
            for (index, Choice { name, help, settings }) in self.choices(now.settings).enumerate() {
                if index == 1 || index == 1 + PRESETS.len() {
                    ui.separator();
                }
                let entry = Entry::selectable(Some(name) == now.preset.as_deref(), name).truncate();
                if ui.add(entry).on_hover_text(help).clicked() {
                    chosen = Some(Snapshot { settings, preset: Some(name.into()) });
                }
            }
        });
        self.saved.unread.iter().for_each(|why| warn(ui, why));
        chosen
    }

    /// Returns the outcome of what was asked for, with the name of the preset that is then chosen.
    fn manage(&mut self, ui: &mut Ui, now: &Snapshot) -> Option<Result<Option<String>, Error>> {
        let field = TextEdit::singleline(&mut self.typed).hint_text("A name for these settings");
        let field = ui.add(field.desired_width(f32::INFINITY).margin(4.0));
        let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
        let (own, name) = (self.own(now), self.typed.trim().to_owned());
        let replaces = self.saved.named(&name).is_some();
        let buttons = |ui: &mut Ui| {
            // Enter never replaces a preset.
            if ui.button(if replaces { "Replace" } else { "Save" }).clicked()
                || is_entered && !replaces
            {
                return Some(self.folder.save(&name, &now.settings).map(|()| Some(name)));
            }
            let own = own?;
            if ui.add_enabled(own != name, Entry::new("Rename")).clicked() {
                return Some(self.folder.rename(&own, &name).map(|()| Some(name)));
            }
            let delete =
                ui.button(if self.is_asking_to_delete { "Really delete" } else { "Delete" });
            let is_sure = delete.on_hover_text(&own).clicked()
                && std::mem::replace(&mut self.is_asking_to_delete, true);
            is_sure.then(|| self.folder.delete(&own).map(|()| None))
        };
        ui.horizontal(buttons).inner
    }
}

fn warn(ui: &mut Ui, why: &Error) {
    ui.label(RichText::new(why.to_string()).size(SMALL).color(NOISE));
}
