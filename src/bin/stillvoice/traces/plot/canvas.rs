//! Pixels, text and the PNG file.

use std::fs::File;
use std::io::{BufWriter, Write};

use ab_glyph::{Font, FontRef, PxScaleFont, ScaleFont, point};
use anyhow::Result;

pub type Colour = [u8; 3];
pub const INK: Colour = [240, 244, 247];
const PAPER: Colour = [18, 22, 27];
const TEXT_PIXELS: f32 = 16.0;

pub struct Canvas {
    width: usize,
    pixels: Vec<Colour>,
    font: PxScaleFont<FontRef<'static>>,
}

pub fn blend(from: Colour, to: Colour, share: f32) -> Colour {
    std::array::from_fn(|part| {
        (f32::from(from[part]) * (1.0 - share) + f32::from(to[part]) * share) as u8
    })
}

impl Canvas {
    pub fn new(width: usize, height: usize) -> Result<Self> {
        let font =
            FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT)?.into_scaled(TEXT_PIXELS);
        Ok(Self { width, pixels: vec![PAPER; width * height], font })
    }

    pub fn fill(&mut self, left: usize, top: usize, width: usize, height: usize, colour: Colour) {
        for row in top..top + height {
            self.pixels[row * self.width + left..][..width].fill(colour);
        }
    }

    /// `anchor` is the share of the text's width that lies left of `x`.
    pub fn text(&mut self, x: usize, baseline: usize, anchor: f32, text: &str) {
        let advance = |letter: char| self.font.h_advance(self.font.glyph_id(letter));
        let mut pen = x as f32 - anchor * text.chars().map(advance).sum::<f32>();
        for letter in text.chars() {
            let mut glyph = self.font.scaled_glyph(letter);
            glyph.position = point(pen, baseline as f32);
            pen += advance(letter);
            let Some(outline) = self.font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|across, down, coverage| {
                let index = (corner.y as usize + down as usize) * self.width
                    + corner.x as usize
                    + across as usize;
                if let Some(pixel) = self.pixels.get_mut(index) {
                    *pixel = blend(*pixel, INK, coverage.min(1.0).sqrt());
                }
            });
        }
    }

    pub fn write_png(&self, file: File) -> Result<()> {
        let mut file = BufWriter::new(file);
        let mut encoder = png::Encoder::new(
            &mut file,
            self.width as u32,
            (self.pixels.len() / self.width) as u32,
        );
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(file.flush()?)
    }
}
