//! The engine as a plugin.

pub mod meters;
pub mod params;
mod profile_store;
mod saved_profile;
mod state;

use std::sync::{Arc, Mutex};

use nice_plug::prelude::*;

use crate::dsp::Denoiser;
use crate::editor::StillvoiceEditor;
use meters::{MeterReader, MeterWriter};
use params::StillvoiceParams;
use profile_store::ProfilePort;

/// The plugin.
pub struct Stillvoice {
    params: Arc<StillvoiceParams>,
    profile_port: ProfilePort,
    meter_writer: MeterWriter,
    /// Locked by the editor alone.
    meter_reader: Arc<Mutex<MeterReader>>,
    /// `None` until the first activation.
    denoiser: Option<Denoiser>,
}

impl Default for Stillvoice {
    fn default() -> Self {
        let (profile_store, profile_port) = profile_store::connect();
        let (meter_writer, meter_reader) = meters::connect();
        Self {
            params: Arc::new(StillvoiceParams::new(profile_store)),
            profile_port,
            meter_writer,
            meter_reader: Arc::new(Mutex::new(meter_reader)),
            denoiser: None,
        }
    }
}

const fn layout(channels: u32) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: NonZeroU32::new(channels),
        main_output_channels: NonZeroU32::new(channels),
        ..AudioIOLayout::const_default()
    }
}

impl Plugin for Stillvoice {
    const NAME: &'static str = "Stillvoice";
    const VENDOR: &'static str = "Stillvoice";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = &[layout(2), layout(1)];

    type Editor = StillvoiceEditor;
    type SysExMessage = ();
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.params.clone()
    }

    fn editor(&mut self, _: AsyncExecutor<Self>) -> Option<Self::Editor> {
        Some(StillvoiceEditor::new(self.params.clone(), self.meter_reader.clone()))
    }

    fn filter_state(state: &mut PluginState) {
        state::repair(state);
    }

    fn activate(
        &mut self,
        layout: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        let channels = layout.main_output_channels.map_or(0, |count| count.get() as usize);
        let mut denoiser = match Denoiser::new(config.sample_rate, channels) {
            Ok(denoiser) => denoiser,
            Err(error) => {
                nice_error!("Stillvoice cannot start: {error}");
                return false;
            }
        };
        denoiser.set_settings(self.params.settings());
        self.params.profile_store.resend();
        context.set_latency_samples(denoiser.latency() as u32);
        self.meter_writer.describe_stream(config.sample_rate, denoiser.latency(), channels);
        self.denoiser = Some(denoiser);
        true
    }

    fn reset(&mut self) {
        if let Some(denoiser) = &mut self.denoiser {
            denoiser.reset();
        }
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        _: &mut AuxiliaryBuffers,
        _: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let Some(denoiser) = &mut self.denoiser else {
            return ProcessStatus::Normal;
        };
        // A state load writes parameters, then the profile. Reading them the other way round
        // means that a new profile never meets old parameters.
        let loaded_profile = self.profile_port.receive();
        let settings = self.params.settings();
        denoiser.set_settings(settings);
        if let Some(profile) = loaded_profile {
            denoiser.set_noise_profile(profile);
        }

        let block = buffer.as_slice();
        if self.meter_writer.is_watched() {
            self.meter_writer.measure_input(block);
            denoiser.process_observed(block, |frame| self.meter_writer.observe(frame, &settings));
            self.meter_writer.measure_output(block);
        } else {
            denoiser.process(block);
        }

        if denoiser.take_profile_changed() {
            self.profile_port.send(denoiser.noise_profile());
        }
        // The delay, and the frame over which the last sample is spread.
        ProcessStatus::Tail(2 * denoiser.latency() as u32)
    }
}

impl ClapPlugin for Stillvoice {
    const CLAP_ID: &'static str = "org.stillvoice.stillvoice";
    const CLAP_DESCRIPTION: Option<&'static str> = Some("A real-time voice denoiser");
    const CLAP_MANUAL_URL: Option<&'static str> = None;
    const CLAP_SUPPORT_URL: Option<&'static str> = None;
    const CLAP_FEATURES: &'static [ClapFeature] = &[
        ClapFeature::AudioEffect,
        ClapFeature::Restoration,
        ClapFeature::Mono,
        ClapFeature::Stereo,
    ];
}

impl Vst3Plugin for Stillvoice {
    const VST3_CLASS_ID: [u8; 16] = *b"StillvoiceDenois";
    const VST3_SUBCATEGORIES: &'static [Vst3SubCategory] =
        &[Vst3SubCategory::Fx, Vst3SubCategory::Restoration];
}
