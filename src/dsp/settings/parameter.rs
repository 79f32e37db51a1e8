//! What a row of the table of parameters holds.

use std::ops::RangeInclusive;

use super::choice::Choice;
use super::values::Settings;

/// One field of [`Settings`], as the plugin and the command present it.
///
/// Every value is a number here: a choice is its index, and a switch is 0 or 1.
#[derive(Debug)]
pub struct Parameter {
    /// In saved projects, and with hyphens the command's flag.
    pub id: &'static str,
    /// For people.
    pub name: &'static str,
    /// The values that it takes.
    pub kind: Kind,
    /// What it does, for tooltips and `--help`.
    pub help: &'static str,
    /// False if a change interrupts the sound.
    pub is_automatable: bool,
    /// False for what belongs to the take or to listening, which a preset leaves alone.
    pub is_in_presets: bool,
    pub(super) unused: fn(&Settings) -> Option<&'static str>,
    pub(super) get: fn(&Settings) -> f32,
    pub(super) set: fn(&mut Settings, f32),
}

/// The values that a parameter takes.
#[derive(Debug)]
pub enum Kind {
    /// Any within a range.
    Number(Number),
    /// One of a few.
    #[non_exhaustive]
    Choice {
        /// As [`Choice::IDS`].
        ids: &'static [&'static str],
    },
    /// Off or on.
    Switch,
}

/// A numeric parameter's range and form.
#[derive(Debug)]
#[non_exhaustive]
pub struct Number {
    /// In `unit`.
    pub range: RangeInclusive<f32>,
    /// Empty for a plain ratio.
    pub unit: &'static str,
    /// The digits shown after the point.
    pub decimals: usize,
    /// Whether it is an amount of attenuation, which people write with or without a minus sign.
    pub is_attenuation: bool,
}

impl Parameter {
    /// What a row leaves out.
    pub(super) const USUAL: Self = Self {
        id: "",
        name: "",
        kind: Kind::Switch,
        help: "",
        is_automatable: true,
        is_in_presets: true,
        unused: |_| None,
        get: |_| 0.0,
        set: |_, _| {},
    };

    /// Its value in `settings`.
    pub fn get(&self, settings: &Settings) -> f32 {
        (self.get)(settings)
    }

    /// Its value in `Settings::default()`.
    pub fn default_value(&self) -> f32 {
        self.get(&Settings::default())
    }

    /// A value out of range is clamped, and NaN gives the default.
    pub fn set(&self, settings: &mut Settings, value: f32) {
        let (least, most) = match &self.kind {
            Kind::Number(Number { range, .. }) => (*range.start(), *range.end()),
            Kind::Choice { ids, .. } => (0.0, (ids.len() - 1) as f32),
            Kind::Switch => (0.0, 1.0),
        };
        let value = if value.is_nan() { self.default_value() } else { value.clamp(least, most) };
        (self.set)(settings, value);
    }

    /// Why it would not be heard with these settings, if it would not.
    pub fn why_unused(&self, settings: &Settings) -> Option<&'static str> {
        (self.unused)(settings)
    }

    /// The same for a control that was asked for by name. One that was turned off asks for nothing.
    pub fn why_ignored(&self, settings: &Settings) -> Option<&'static str> {
        self.why_unused(settings).filter(|_| self.get(settings) != 0.0)
    }
}

impl Kind {
    pub(super) const fn choice<T: Choice>() -> Self {
        Self::Choice { ids: T::IDS }
    }

    pub(super) const fn number(
        range: RangeInclusive<f32>,
        unit: &'static str,
        decimals: usize,
    ) -> Self {
        Self::Number(Number { range, unit, decimals, is_attenuation: false })
    }

    pub(super) const fn attenuation(range: RangeInclusive<f32>) -> Self {
        Self::Number(Number { range, unit: "dB", decimals: 1, is_attenuation: true })
    }
}

impl Number {
    /// Reads a number as people type it: with a decimal comma, the unit, or a typeset minus sign.
    pub fn parse(&self, text: &str) -> Option<f32> {
        let text = text.to_lowercase().replace(',', ".").replace('−', "-");
        let digits = text.trim().trim_end_matches(&self.unit.to_lowercase());
        digits.trim().parse().ok().filter(|value: &f32| value.is_finite())
    }
}

/// The type of a field of `Settings`.
pub trait Value {
    fn to_number(self) -> f32;
    fn from_number(number: f32) -> Self;
}

impl Value for f32 {
    fn to_number(self) -> f32 {
        self
    }

    fn from_number(number: f32) -> Self {
        number
    }
}

impl Value for bool {
    fn to_number(self) -> f32 {
        self.into()
    }

    fn from_number(number: f32) -> Self {
        number >= 0.5
    }
}

impl<T: Choice> Value for T {
    fn to_number(self) -> f32 {
        T::ALL.iter().position(|&choice| choice == self).unwrap_or(0) as f32
    }

    fn from_number(number: f32) -> Self {
        T::ALL.get((number + 0.5) as usize).copied().unwrap_or_default()
    }
}
