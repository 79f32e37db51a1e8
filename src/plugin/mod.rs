//! The engine as a plugin.
//!
//! The entry points wrap nice-plug's instances, to work around the faults below. They rely on its
//! insides, so `Cargo.toml` pins it. Check each fault before raising its version. The paths in
//! brackets are in its `src`.
//!
//! - `setBusArrangements` compares each auxiliary bus with the bus before it: the start index is 0
//!   with a main bus, and should be 1. It accepts layouts that it does not have, and JUCE then
//!   crashes (`wrapper/vst3/wrapper.rs`). `vst3/arrangement.rs` negotiates. The framework stays in
//!   stereo.
//! - It refuses a host that names no auxiliary bus (`wrapper/vst3/wrapper.rs`).
//!   `vst3/arrangement.rs` negotiates. The framework stays in stereo.
//! - `process` reads auxiliary buses past the end of the host's list: VST3 compares the index with
//!   `numOutputs`, and both formats use `>` for `>=`. A null channel is dereferenced
//!   (`wrapper/{vst3,clap}/wrapper.rs`). `buses.rs` passes whole buses of our own.
//! - Main outputs are written and cleared before the auxiliary inputs are copied. A host that
//!   processes in place loses its sidechain (`wrapper/util/buffer_management.rs`). `buses.rs`
//!   passes whole buses of our own.
//! - Latency and tail are those of the last block, but hosts ask before one has run (both
//!   wrappers). `timing.rs` answers from the parameters.
//! - CLAP: a latency that is set in `activate` is announced after it, with another restart
//!   (`wrapper/clap/wrapper.rs`). `clap.rs` sets it before activating.
//! - CLAP: a change of render mode asks for a restart, which can stall a bounce
//!   (`wrapper/clap/wrapper.rs`). `clap.rs` offers no `clap.render`.
//! - VST3: a task for the main thread runs at once inside `process` if that is on the main thread.
//!   On Linux with the editor closed it runs on a background thread (`wrapper/vst3/inner.rs`,
//!   `event_loop/linux.rs`). `vst3/watcher.rs` polls, with the host's `IRunLoop` where there is
//!   one.
//! - VST3: `setParamNormalized` is ignored while audio runs (`wrapper/vst3/wrapper.rs`). Latency is
//!   set directly, so that it can be announced from that call.
//! - The background thread, which all instances share, ends for good on a task of an instance that
//!   is gone (`event_loop/background_thread.rs`). An instance waits for its task before it closes.
//! - A failed `activate` aborts a host that goes on to process (both wrappers). Activation always
//!   succeeds. At a rate that is not supported, audio passes untouched.
//! - Loaded state is not clamped, and a missing value keeps the instance's old one
//!   (`wrapper/state.rs`). `state.rs` repairs it.
//! - A plugin cannot be reached from its wrapper (both wrappers). `handles.rs` hands over what the
//!   entry points need.
//!
//! One fault remains. When a parameter changes during a block, the framework tells the editor
//! through a channel, which can take a short lock on the audio thread. It also holds an uncontended
//! lock on the plugin for each block.

mod buses;
mod clap;
mod handles;
mod remote_pages;
mod state;
mod timing;
mod vst3;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nice_plug::prelude::*;

use crate::controls::meters::{self, MeterReader, MeterWriter};
use crate::controls::params::StillvoiceParams;
use crate::controls::profile_store::{self, ProfilePort};
use crate::dsp::{Denoiser, Settings};
use crate::editor::StillvoiceEditor;
use buses::{Buses, Widths};
use handles::Handles;

/// The plugin.
pub struct Stillvoice {
    params: Arc<StillvoiceParams>,
    buses: Arc<Buses>,
    profile_port: ProfilePort,
    meter_writer: MeterWriter,
    /// Locked by the editor alone.
    meter_reader: Arc<Mutex<MeterReader>>,
    /// `None` until the first activation, and at a rate that the engine does not run at.
    stream: Option<Stream>,
    input_channels: usize,
}

struct Stream {
    denoiser: Denoiser,
    /// Hz.
    sample_rate: f32,
    /// The settings whose framing is held, in CLAP, which forbids a new delay while active. In VST3 a change cannot wait for the next
    /// activation, because some hosts only read the figure again.
    held_framing: Option<Settings>,
    has_asked_for_restart: bool,
    /// Where the next block should lie on the host's timeline, in samples, while it plays.
    next_position: Option<i64>,
    /// Samples since the input or the output last had anything but zeros.
    silent_for: usize,
}

impl Default for Stillvoice {
    fn default() -> Self {
        let (profile_store, profile_port) = profile_store::connect();
        let (meter_writer, meter_reader) = meters::connect();
        Self {
            params: Arc::new(StillvoiceParams::new(profile_store)),
            buses: Arc::default(),
            profile_port,
            meter_writer,
            meter_reader: Arc::new(Mutex::new(meter_reader)),
            stream: None,
            input_channels: 0,
        }
    }
}

/// Never call this on the audio thread.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// With the channels of the input, the output and the sidechain.
const fn layout(name: &'static str, [input, output, sidechain]: [u32; 3]) -> AudioIOLayout {
    const WIDTHS: [&[NonZeroU32]; 2] = [&[new_nonzero_u32(1)], &[new_nonzero_u32(2)]];
    let names = PortNames::const_default();
    AudioIOLayout {
        main_input_channels: NonZeroU32::new(input),
        main_output_channels: NonZeroU32::new(output),
        aux_input_ports: WIDTHS[sidechain as usize - 1],
        names: PortNames { layout: Some(name), aux_inputs: &["Sidechain"], ..names },
        ..AudioIOLayout::const_default()
    }
}

impl Plugin for Stillvoice {
    const NAME: &'static str = "Stillvoice";
    const VENDOR: &'static str = "Stillvoice";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    /// A CLAP host saves the index, so add to the end. The VST3 always runs in the first.
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = &[
        layout("Stereo", [2, 2, 2]),
        layout("Mono", [1, 1, 1]),
        layout("Mono to stereo", [1, 2, 1]),
        layout("Stereo, mono sidechain", [2, 2, 1]),
        layout("Mono, stereo sidechain", [1, 1, 2]),
        layout("Mono to stereo, stereo sidechain", [1, 2, 2]),
    ];

    type Editor = StillvoiceEditor;
    type SysExMessage = ();
    type BackgroundTask = vst3::Task;

    fn params(&self) -> Arc<dyn Params> {
        self.params.clone()
    }

    fn task_executor(&mut self) -> TaskExecutor<Self> {
        Box::new(vst3::Task::run)
    }

    fn editor(&mut self, executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        let (params, buses) = (self.params.clone(), self.buses.clone());
        Handles { params, buses, executor, meters: self.meter_writer.shared.clone() }.leave();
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
        let Widths { track: channels, sidechain } =
            self.buses.activate(layout, config.max_buffer_size as usize);
        self.input_channels = channels;
        // Some hosts go on after a failed activation, and the framework then aborts them.
        let Ok(mut denoiser) = Denoiser::with_sidechain(config.sample_rate, channels, sidechain)
        else {
            self.meter_writer.describe_refusal(config.sample_rate);
            self.stream = None;
            return true;
        };
        let (settings, sample_rate) = (self.params.settings(), config.sample_rate);
        denoiser.set_settings(settings);
        self.params.profile_store.resend();
        self.meter_writer.describe_stream(sample_rate, channels, &denoiser);
        let held_framing = (context.plugin_api() == PluginApi::Clap).then_some(settings);
        self.stream = Some(Stream {
            denoiser,
            sample_rate,
            held_framing,
            has_asked_for_restart: false,
            next_position: None,
            silent_for: 0,
        });
        true
    }

    fn reset(&mut self) {
        if let Some(stream) = &mut self.stream {
            stream.denoiser.reset();
        }
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        others: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let channels = buffer.as_slice();
        let (block, copies) = channels.split_at_mut(self.input_channels.min(channels.len()));
        let sidechain = others.inputs.first().map_or(&[][..], Buffer::as_slice_immutable);
        let status = self.denoise(block, sidechain, context);
        if let ([mono], [right]) = (block, copies) {
            right.copy_from_slice(mono);
        }
        status
    }
}

impl Stillvoice {
    fn denoise(
        &mut self,
        block: &mut [&mut [f32]],
        sidechain: &[&mut [f32]],
        context: &impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let Some(Stream {
            denoiser,
            sample_rate,
            held_framing,
            has_asked_for_restart,
            next_position,
            silent_for,
        }) = &mut self.stream
        else {
            return ProcessStatus::Normal;
        };
        // A state load writes parameters, then the profile. Reading them the other way round
        // means that a new profile never meets old parameters.
        let has_loaded_profile = self.profile_port.has_update();
        let (mut settings, old_latency) = (self.params.settings(), denoiser.latency());
        let held = held_framing.map_or(settings, |fixed| settings.with_framing_of(&fixed));
        if std::mem::replace(&mut settings, held) != held
            && !std::mem::replace(has_asked_for_restart, true)
        {
            context.request_restart();
        }
        denoiser.set_settings(settings);
        if denoiser.latency() != old_latency {
            self.meter_writer.describe_stream(*sample_rate, block.len(), denoiser);
        }
        if has_loaded_profile {
            self.profile_port.deliver(denoiser);
        }

        let (transport, samples) = (context.transport(), block.first().map_or(0, |one| one.len()));
        let position = transport.pos_samples().filter(|_| transport.playing);
        let expected =
            std::mem::replace(next_position, position.map(|at| at.saturating_add(samples as i64)));
        // At another playback speed the position is off by a part of each block.
        let least_jump = 4 * denoiser.frame_length().max(samples) as u64;
        if position.zip(expected).is_some_and(|(at, expected)| at.abs_diff(expected) > least_jump) {
            denoiser.note_jump();
        }

        let has_input = has_sound(block);
        if self.meter_writer.is_wanted() {
            self.meter_writer.process(denoiser, block, sidechain, &settings);
        } else {
            denoiser.run(block, sidechain, None);
        }

        self.profile_port.send(denoiser, settings.noise_profile, samples);
        *silent_for =
            if has_input || has_sound(block) { 0 } else { silent_for.saturating_add(samples) };
        // A CLAP host may put us to sleep in digital silence, but not in a pause, whose noise is tracked.
        let has_drained = *silent_for > denoiser.latency() + denoiser.frame_length();
        if has_drained { ProcessStatus::Normal } else { ProcessStatus::KeepAlive }
    }
}

fn has_sound(block: &[&mut [f32]]) -> bool {
    block.iter().any(|channel| channel.iter().any(|&sample| sample != 0.0))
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

    fn remote_controls(&self, context: &mut impl RemoteControlsContext) {
        remote_pages::describe(&self.params, context);
    }
}

impl Vst3Plugin for Stillvoice {
    const VST3_CLASS_ID: [u8; 16] = *b"StillvoiceDenois";
    const VST3_SUBCATEGORIES: &'static [Vst3SubCategory] =
        &[Vst3SubCategory::Fx, Vst3SubCategory::Restoration];
}
