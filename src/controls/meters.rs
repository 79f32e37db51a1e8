//! Measurements on their way from the audio thread to the editor, without locks or allocation.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use atomic_float::AtomicF32;
use nice_plug_egui::RepaintNotifier;
use triple_buffer::{Input, Output, triple_buffer};

use crate::dsp::{Denoiser, Detection, Frame, Hum, Listen, MOST_HUMS, Observer, Settings};

/// Enough for 20 kHz at any sample rate.
const SHOWN_BINS: usize = 660;
/// Four seconds of frames, in case the editor stalls.
const QUEUE_LENGTH: usize = 256;

/// Powers a bin, in which a full-scale sine peaks at 1.
#[derive(Clone)]
pub struct Spectra {
    pub bins: usize,
    pub input: [f32; SHOWN_BINS],
    pub noise: [f32; SHOWN_BINS],
    pub output: [f32; SHOWN_BINS],
    /// Of the channel that has most.
    pub hum: [Option<Hum>; MOST_HUMS],
    tones: u32,
}

impl Spectra {
    const SILENT: Self = Self {
        bins: 0,
        input: [0.0; SHOWN_BINS],
        noise: [0.0; SHOWN_BINS],
        output: [0.0; SHOWN_BINS],
        hum: [None; _],
        tones: 0,
    };
}

#[derive(Clone, Copy, Default)]
pub struct Reading {
    pub detection: Detection,
    /// The frame's power before and after the gains, in any one unit.
    pub power_in: f32,
    pub power_out: f32,
}

#[derive(Default)]
pub struct Shared {
    pub watched: AtomicBool,
    pub repaint: RepaintNotifier,
    /// 0 before the first activation.
    pub latency_seconds: AtomicF32,
    /// The host's sample rate in Hz if the engine does not run at it, and otherwise 0.
    pub refused_rate: AtomicF32,
    pub bin_hz: AtomicF32,
    pub channels: AtomicUsize,
    /// The greatest magnitudes since the editor last took them.
    pub input_peak: AtomicF32,
    pub output_peak: AtomicF32,
}

pub struct MeterWriter {
    shared: Arc<Shared>,
    readings: rtrb::Producer<Reading>,
    spectra: Input<Spectra>,
    /// Gathers the frames of unlinked channels.
    reading: Reading,
}

pub struct MeterReader {
    pub shared: Arc<Shared>,
    pub readings: rtrb::Consumer<Reading>,
    pub spectra: Output<Spectra>,
}

pub fn connect() -> (MeterWriter, MeterReader) {
    let shared = Arc::new(Shared::default());
    let (producer, consumer) = rtrb::RingBuffer::new(QUEUE_LENGTH);
    let (input, output) = triple_buffer(&Spectra::SILENT);
    (
        MeterWriter {
            shared: shared.clone(),
            readings: producer,
            spectra: input,
            reading: Reading::default(),
        },
        MeterReader { shared, readings: consumer, spectra: output },
    )
}

fn peak(samples: &[f32]) -> f32 {
    samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}

/// Watches one block go through the engine.
struct Block<'a> {
    writer: &'a mut MeterWriter,
    settings: &'a Settings,
    input_peak: f32,
}

impl Observer for Block<'_> {
    fn frame(&mut self, frame: &Frame) {
        self.writer.observe(frame, self.settings);
    }

    fn delayed_input(&mut self, samples: &[f32]) {
        self.input_peak = self.input_peak.max(peak(samples));
    }
}

impl MeterWriter {
    pub fn describe_stream(&self, sample_rate: f32, channels: usize, denoiser: &Denoiser) {
        self.shared.latency_seconds.store(denoiser.latency() as f32 / sample_rate, Relaxed);
        self.shared.bin_hz.store(sample_rate / denoiser.frame_length() as f32, Relaxed);
        self.shared.channels.store(channels, Relaxed);
        self.shared.refused_rate.store(0.0, Relaxed);
        self.shared.repaint.request_repaint();
    }

    pub fn describe_refusal(&self, sample_rate: f32) {
        self.shared.latency_seconds.store(0.0, Relaxed);
        self.shared.refused_rate.store(sample_rate, Relaxed);
        self.shared.repaint.request_repaint();
    }

    pub fn is_watched(&self) -> bool {
        self.shared.watched.load(Relaxed)
    }

    /// Denoises a block and measures it. Both peaks are of the same stretch of the take.
    pub fn process(
        &mut self,
        denoiser: &mut Denoiser,
        block: &mut [&mut [f32]],
        sidechain: &[&mut [f32]],
        settings: &Settings,
    ) {
        let mut watched = Block { writer: self, settings, input_peak: 0.0 };
        denoiser.run(block, sidechain, Some(&mut watched));
        let input_peak = watched.input_peak;
        let output_peak = block.iter().map(|channel| peak(channel)).fold(0.0, f32::max);
        self.shared.input_peak.fetch_max(input_peak, Relaxed);
        self.shared.output_peak.fetch_max(output_peak, Relaxed);
    }

    /// Unlinked channels are shown as their mean, with the detector that hears most speech.
    fn observe(&mut self, frame: &Frame, settings: &Settings) {
        let parts =
            if settings.stereo_link { 1 } else { self.shared.channels.load(Relaxed).max(1) };
        let (spectra, reading) = (self.spectra.input_buffer_mut(), &mut self.reading);
        if frame.channel == 0 {
            *spectra = Spectra::SILENT;
            *reading = Reading { detection: frame.detection, ..Reading::default() };
        } else if frame.detection.speech && !reading.detection.speech {
            reading.detection = frame.detection;
        }

        if Hum::count(frame.hum) > spectra.tones {
            spectra.tones = Hum::count(frame.hum);
            spectra.hum = std::array::from_fn(|index| frame.hum.get(index).copied());
        }

        // Under a Hamming window a sine of amplitude 1 has the periodogram (0.54 / 2)² · N.
        let frame_length = 2 * (frame.power.len() - 1);
        let scale = 1.0 / (0.0729 * (frame_length * parts) as f32);
        spectra.bins = frame.power.len().min(SHOWN_BINS);
        for bin in 0..spectra.bins {
            let power = frame.power[bin] * scale;
            let gain = if settings.bypass { 1.0 } else { frame.gains[bin] };
            let removed = settings.listen == Listen::Removed && !settings.bypass;
            let heard = if removed { 1.0 - gain } else { gain };
            spectra.input[bin] += power;
            spectra.noise[bin] += frame.noise[bin] * scale;
            spectra.output[bin] += power * heard * heard;
            reading.power_in += power;
            reading.power_out += power * gain * gain;
        }

        if frame.channel + 1 == parts {
            self.spectra.publish();
            // A full queue means that the editor has stalled; it can do without this frame.
            self.readings.push(*reading).ok();
            // Hosts that have stopped often go on sending zeros. Those need no repaint.
            self.shared.repaint.request_repaint_with(frame.detection != Detection::default());
        }
    }
}
