//! Reads and sets parameters, each change inside an automation gesture.

use std::sync::{Mutex, MutexGuard, PoisonError};

use nice_plug::prelude::*;

use crate::controls::params::{Hosted, Source, StillvoiceParams, row_of};
use crate::dsp::settings::with_each_field;
use crate::dsp::{Parameter, Settings};

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// All that the editor sets.
#[derive(Clone)]
pub struct Snapshot {
    pub settings: Settings,
    /// The name of the preset that they came from.
    pub preset: Option<String>,
}

/// A value that the host has been sent.
struct Request {
    param: ParamPtr,
    /// The parameter's value at the time; both are normalised.
    before: f32,
    wanted: f32,
}

/// What the controls remember between repaints.
#[derive(Default)]
pub struct Edits {
    /// A VST3 host that is not processing applies a change only when it starts again. Until
    /// then the controls show what was asked for.
    requests: Vec<Request>,
    /// The parameters whose gestures are open, and their normalised values before rounding to a
    /// step. The wheel's stays open for a moment, so there may be two.
    open: Vec<(ParamPtr, f32)>,
    /// What has been sent since the history last looked.
    pub touched: Vec<&'static Parameter>,
}

impl Edits {
    pub fn is_in_a_gesture(&self) -> bool {
        !self.open.is_empty()
    }

    /// Call while audio runs: the host's values are then the truth.
    pub fn forget_requests(&mut self) {
        if !self.is_in_a_gesture() {
            self.requests.clear();
        }
    }
}

pub struct Controls<'a> {
    pub setter: &'a ParamSetter<'a>,
    pub edits: &'a mut Edits,
}

/// The values that the editor shows.
impl Source for Controls<'_> {
    fn value<P: Param>(&mut self, param: &P) -> P::Plain {
        param.preview_plain(self.normalized(param))
    }
}

impl Controls<'_> {
    pub fn normalized(&mut self, param: &impl Param) -> f32 {
        let (pointer, actual) = (param.as_ptr(), param.unmodulated_normalized_value());
        self.edits.requests.retain(|request| request.param != pointer || request.before == actual);
        let request = self.edits.requests.iter().find(|request| request.param == pointer);
        request.map_or(actual, |request| request.wanted)
    }

    /// One whole gesture.
    pub fn set<P: Param>(&mut self, param: &P, value: P::Plain) {
        self.release(param);
        self.setter.begin_set_parameter(param);
        self.send(param, param.preview_normalized(value));
        self.setter.end_set_parameter(param);
    }

    /// Moves by a share of the range, opening a gesture if none is open.
    pub fn drag(&mut self, param: &impl Param, change: f32) {
        let from = self.take_open(param).unwrap_or_else(|| {
            self.setter.begin_set_parameter(param);
            self.normalized(param)
        });
        let to = (from + change).clamp(0.0, 1.0);
        self.edits.open.push((param.as_ptr(), to));
        if to != from {
            self.send(param, param.preview_normalized(param.preview_plain(to)));
        }
    }

    /// Closes the parameter's gesture if it is open.
    pub fn release(&mut self, param: &impl Param) {
        if self.take_open(param).is_some() {
            self.setter.end_set_parameter(param);
        }
    }

    fn take_open(&mut self, param: &impl Param) -> Option<f32> {
        let index = self.edits.open.iter().position(|(open, _)| *open == param.as_ptr())?;
        Some(self.edits.open.swap_remove(index).1)
    }

    fn send(&mut self, param: &impl Param, wanted: f32) {
        let before = param.unmodulated_normalized_value();
        self.edits.requests.retain(|request| request.param != param.as_ptr());
        self.edits.requests.push(Request { param: param.as_ptr(), before, wanted });
        self.edits.touched.push(row_of(param));
        self.setter.set_parameter_normalized(param, wanted);
    }

    pub fn snapshot(&mut self, params: &StillvoiceParams) -> Snapshot {
        Snapshot { settings: params.read(self), preset: lock(&params.preset).clone() }
    }
}

macro_rules! for_all_parameters {
    ($($field:ident: $type:ty = $id:literal,)+) => {
        impl Controls<'_> {
            /// A gesture for each parameter that differs.
            pub fn restore(&mut self, params: &StillvoiceParams, wanted: Snapshot) {
                let shown = params.read(self);
                $(if wanted.settings.$field != shown.$field {
                    self.set(&params.$field, wanted.settings.$field.to_plain());
                })+
                *lock(&params.preset) = wanted.preset;
            }

            pub fn release_all(&mut self, params: &StillvoiceParams) {
                $(self.release(&params.$field);)+
            }
        }
    };
}

with_each_field!(for_all_parameters);
