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
    /// The parameter whose gesture is open, and its normalised value before rounding to a step.
    drag: Option<(ParamPtr, f32)>,
}

impl Edits {
    /// Call while audio runs: the host's values are then the truth.
    pub fn forget_requests(&mut self) {
        if self.drag.is_none() {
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
        self.setter.begin_set_parameter(param);
        self.send(param, param.preview_normalized(value));
        self.setter.end_set_parameter(param);
    }

    /// Moves by a share of the range, opening a gesture if none is open.
    pub fn drag(&mut self, param: &impl Param, change: f32) {
        let from = match self.edits.drag {
            Some((dragged, value)) if dragged == param.as_ptr() => value,
            _ => {
                self.setter.begin_set_parameter(param);
                self.normalized(param)
            }
        };
        let to = (from + change).clamp(0.0, 1.0);
        self.edits.drag = Some((param.as_ptr(), to));
        if to != from {
            self.send(param, param.preview_normalized(param.preview_plain(to)));
        }
    }

    /// Closes the parameter's gesture if it is open.
    pub fn release(&mut self, param: &impl Param) {
        if self.edits.drag.take_if(|(dragged, _)| *dragged == param.as_ptr()).is_some() {
            self.setter.end_set_parameter(param);
        }
    }

    fn send(&mut self, param: &impl Param, wanted: f32) {
        let before = param.unmodulated_normalized_value();
        self.edits.requests.retain(|request| request.param != param.as_ptr());
        self.edits.requests.push(Request { param: param.as_ptr(), before, wanted });
        self.setter.set_parameter_normalized(param, wanted);
    }
}
