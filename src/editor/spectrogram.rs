//! The last ten seconds as a texture. It is a ring, so a new frame sends the screen one column.

use egui::{Color32, ColorImage, Context, Painter, Rect, TextureHandle, TextureOptions, pos2};

use super::floor::power_db;
use super::theme::{NOISE, VOICE, WELL};
use crate::controls::column::{Column, ROWS};
use crate::dsp::common::math::ramp;

/// A row's level at which its colour begins, and at which it is full, in dBFS.
const RANGE_DB: [f32; 2] = [-100.0, -15.0];

pub struct Spectrogram {
    texture: TextureHandle,
    /// The oldest column, which the next replaces.
    next: usize,
}

/// The brightness is the level, and the hue is the share that was removed.
fn colour(kept: f32, removed: f32) -> Color32 {
    let share = removed / (kept + removed + f32::MIN_POSITIVE);
    let level = ramp(power_db(kept + removed), RANGE_DB);
    WELL.lerp_to_gamma(VOICE.lerp_to_gamma(NOISE, share), level * level)
}

impl Spectrogram {
    pub fn new(context: &Context, columns: usize) -> Self {
        let empty = ColorImage::filled([columns, ROWS], WELL);
        Self {
            texture: context.load_texture("spectrogram", empty, TextureOptions::LINEAR_REPEAT),
            next: 0,
        }
    }

    pub fn add(&mut self, column: &Column) {
        let pixels = (0..ROWS).rev().map(|row| colour(column.kept[row], column.removed[row]));
        let image = ColorImage::new([1, ROWS], pixels.collect());
        self.texture.set_partial([self.next, 0], image, TextureOptions::LINEAR_REPEAT);
        self.next = (self.next + 1) % self.texture.size()[0];
    }

    pub fn paint(&self, painter: &Painter, rect: Rect) {
        // Half a pixel in from each edge, where the texture would blend with its other side.
        let half_pixel = egui::Vec2::splat(0.5) / self.texture.size_vec2();
        let start = self.next as f32 / self.texture.size_vec2().x;
        let part = Rect::from_min_max(pos2(start, 0.0), pos2(start + 1.0, 1.0)).shrink2(half_pixel);
        painter.image(self.texture.id(), rect, part, Color32::WHITE);
    }
}
