//! What a user can set, and the plan that follows from it.

mod choice;
mod curve;
mod parameter;
mod plan;
mod preset;
mod table;
mod values;

pub use super::common::gain_rule::GainRule;
pub use choice::Choice;
pub use curve::Curve;
#[cfg(feature = "plugin")]
pub(crate) use parameter::Value;
pub use parameter::{Kind, Number, Parameter};
pub use plan::{AHEAD, Framing, Plan, PriorEstimator};
pub use preset::{PRESETS, Preset};
pub use table::PARAMETERS;
#[cfg(feature = "plugin")]
pub(crate) use table::with_each_field;
pub use values::{Latency, Listen, Mode, ProfileMode, Settings};
