//! Tells the host of a change of latency, in the way that its format asks for.

use nice_plug::prelude::*;

use crate::dsp::{Denoiser, Latency};

pub struct LatencyReport {
    at_activation: Latency,
    reported: Latency,
}

impl LatencyReport {
    pub fn new(at_activation: Latency) -> Self {
        Self { at_activation, reported: at_activation }
    }

    /// Returns the latency to run at. Call for every block, because loading state while active
    /// changes the parameter and calls nothing.
    pub fn request<P: Plugin>(
        &mut self,
        wanted: Latency,
        denoiser: &Denoiser,
        context: &impl ProcessContext<P>,
    ) -> Latency {
        // CLAP forbids a change while active. Some VST3 hosts only read the figure again and never
        // reactivate, so there the change cannot wait.
        let waits_for_restart = context.plugin_api() == PluginApi::Clap;
        if std::mem::replace(&mut self.reported, wanted) != wanted {
            // Reported now: a figure that changed inside `activate` would cause a second restart.
            context.set_latency_samples(denoiser.latency_at(wanted) as u32);
            if waits_for_restart {
                // The framework asks too, but only a host that has the latency extension.
                context.request_restart();
            }
        }
        if waits_for_restart { self.at_activation } else { wanted }
    }
}
