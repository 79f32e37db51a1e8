//! The engine's table of parameters as the framework's, and the rest of what a project saves.

use std::sync::{Arc, Mutex};

use nice_plug::prelude::*;

use super::profile_store::ProfileStore;
use crate::dsp::settings::{Value, with_each_field};
use crate::dsp::{
    Choice, GainRule, Kind, Latency, Listen, Mode, PARAMETERS, Parameter, ProfileMode, Settings,
};

/// The framework's `Enum` for an engine type, which itself knows nothing of hosts.
#[derive(Clone, Copy, PartialEq)]
pub struct Chosen<T>(pub T);

impl<T: Choice> Enum for Chosen<T> {
    fn variants() -> &'static [&'static str] {
        T::NAMES
    }

    fn ids() -> Option<&'static [&'static str]> {
        Some(T::IDS)
    }

    fn to_index(self) -> usize {
        self.0.to_number() as usize
    }

    fn from_index(index: usize) -> Self {
        Self(T::from_number(index as f32))
    }
}

/// The type of a field of `Settings`, and the framework's parameter for it.
pub trait Hosted: Value {
    type Param: Param;

    fn param(row: &'static Parameter) -> Self::Param;

    fn from_plain(plain: <Self::Param as Param>::Plain) -> Self;

    fn to_plain(self) -> <Self::Param as Param>::Plain;
}

impl Hosted for f32 {
    type Param = FloatParam;

    fn param(row: &'static Parameter) -> FloatParam {
        let Kind::Number(number) = &row.kind else { unreachable!("{} has no range", row.id) };
        let range = FloatRange::Linear { min: *number.range.start(), max: *number.range.end() };
        let parse = move |text: &str| {
            number.parse(text).map(|value| if number.is_attenuation { value.abs() } else { value })
        };
        let unit = match number.unit {
            "dB" => " dB",
            unit => unit,
        };
        let param = FloatParam::new(row.name, row.default_value(), range)
            .with_unit(unit)
            .with_step_size(1.0 / 10f32.powi(number.decimals as i32))
            .with_value_to_string(formatters::v2s_f32_rounded(number.decimals))
            .with_string_to_value(Arc::new(parse));
        if row.is_automatable { param } else { param.non_automatable() }
    }

    /// A value that has been through a host's 0 to 1 range is a rounding error off its step.
    fn from_plain(plain: f32) -> Self {
        (plain * 1e3).round() / 1e3
    }

    fn to_plain(self) -> f32 {
        self
    }
}

impl Hosted for bool {
    type Param = BoolParam;

    fn param(row: &'static Parameter) -> BoolParam {
        let param = BoolParam::new(row.name, Self::from_number(row.default_value()));
        if row.is_automatable { param } else { param.non_automatable() }
    }

    fn from_plain(plain: bool) -> Self {
        plain
    }

    fn to_plain(self) -> bool {
        self
    }
}

impl<T: Choice> Hosted for T {
    type Param = EnumParam<Chosen<T>>;

    fn param(row: &'static Parameter) -> Self::Param {
        let param = EnumParam::new(row.name, Chosen(T::from_number(row.default_value())));
        if row.is_automatable { param } else { param.non_automatable() }
    }

    fn from_plain(plain: Chosen<T>) -> Self {
        plain.0
    }

    fn to_plain(self) -> Chosen<T> {
        Chosen(self)
    }
}

/// Where `StillvoiceParams::read` takes each value from.
pub trait Source {
    fn value<P: Param>(&mut self, param: &P) -> P::Plain;
}

/// The values in force, with any modulation by the host.
struct InForce;

impl Source for InForce {
    fn value<P: Param>(&mut self, param: &P) -> P::Plain {
        param.modulated_plain_value()
    }
}

macro_rules! host_params {
    ($($field:ident: $type:ty = $id:literal,)+) => {
        #[derive(Params)]
        pub struct StillvoiceParams {
            $(#[id = $id] pub $field: <$type as Hosted>::Param,)+
            #[persist = "profile"]
            pub profile_store: ProfileStore,
            /// Width and height in logical pixels, once the window has been resized.
            #[persist = "editor_size"]
            pub editor_size: Mutex<Option<[f32; 2]>>,
            /// The name of the preset that was last chosen.
            #[persist = "preset"]
            pub preset: Mutex<Option<String>>,
        }

        impl StillvoiceParams {
            fn from_table(profile_store: ProfileStore) -> Self {
                let mut rows = PARAMETERS.iter();
                Self {
                    $($field: <$type>::param(rows.next().expect("a row for each field")),)+
                    profile_store,
                    editor_size: Mutex::new(None),
                    preset: Mutex::new(None),
                }
            }

            pub fn read(&self, source: &mut impl Source) -> Settings {
                Settings { $($field: <$type>::from_plain(source.value(&self.$field))),+ }
            }
        }
    };
}

with_each_field!(host_params);

/// A parameter's row in the table.
pub fn row_of(param: &impl Param) -> &'static Parameter {
    PARAMETERS.iter().find(|row| row.name == param.name()).expect("each is made from a row")
}

impl StillvoiceParams {
    pub fn new(profile_store: ProfileStore) -> Self {
        let switch = profile_store.switch.clone();
        let mut params = Self::from_table(profile_store);
        params.bypass = params.bypass.make_bypass();
        params.noise_profile =
            params.noise_profile.with_callback(Arc::new(move |Chosen(mode)| switch.select(mode)));
        params
    }

    /// In the order of `Curve::HANDLES_HZ`.
    pub fn curve(&self) -> [&FloatParam; 5] {
        [
            &self.curve_100_db,
            &self.curve_300_db,
            &self.curve_1k_db,
            &self.curve_3k_db,
            &self.curve_10k_db,
        ]
    }

    /// What the engine is to run with.
    pub fn settings(&self) -> Settings {
        let settings = self.read(&mut InForce);
        Settings { noise_profile: self.profile_store.switch.in_force(), ..settings }
    }
}

#[cfg(test)]
impl Default for StillvoiceParams {
    fn default() -> Self {
        Self::new(super::profile_store::connect().0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_defaults_are_the_engines() {
        assert_eq!(StillvoiceParams::default().settings(), Settings::default());
    }
}
