//! Reads and sets parameters, each change inside an automation gesture.

use nice_plug::prelude::*;

use crate::controls::params::Source;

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
}

impl Edits {
    /// Call while audio runs: the host's values are then the truth.
    pub fn forget_requests(&mut self) {
        if self.open.is_empty() {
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
        self.setter.set_parameter_normalized(param, wanted);
    }
}
