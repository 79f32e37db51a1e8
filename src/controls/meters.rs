//! Measurements on their way from the audio thread to the editor, without locks or allocation.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use atomic_float::AtomicF32;
use nice_plug_egui::RepaintNotifier;
use triple_buffer::{Input, Output, triple_buffer};

use super::column::Column;
use crate::dsp::{Denoiser, Detection, Frame, Hum, Listen, MOST_HUMS, Observer, Repairs, Settings};

/// Enough for 20 kHz at any sample rate.
const SHOWN_BINS: usize = 660;
/// Four seconds of frames, in case the editor stalls.
const QUEUE_LENGTH: usize = 256;

/// Under a Hamming window, a full-scale sine's periodogram peaks at this times the frame's length.
pub const SINE_PEAK: f32 = 0.27 * 0.27;

/// Powers a bin, in which a full-scale sine peaks at 1.
#[derive(Clone)]
pub struct Spectra {
    pub bins: usize,
    pub input: [f32; SHOWN_BINS],
    pub noise: [f32; SHOWN_BINS],
    pub output: [f32; SHOWN_BINS],
    /// The two parts of the input, whichever of them is listened to.
    kept: [f32; SHOWN_BINS],
    removed: [f32; SHOWN_BINS],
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
        kept: [0.0; SHOWN_BINS],
        removed: [0.0; SHOWN_BINS],
        hum: [None; _],
        tones: 0,
    };
}

#[derive(Clone, Copy, Default)]
pub struct Reading {
    pub detection: Detection,
    pub repairs: Repairs,
    /// The frame's power before and after the gains, in any one unit.
    pub power_in: f32,
    pub power_out: f32,
    /// Of the input's and the output's samples since the last reading, over all channels.
    pub mean_squares: [f32; 2],
    pub column: Column,
}

/// What the host has set the plugin up for. All are 0 before the first activation.
#[derive(Clone, Copy)]
pub struct Stream {
    pub latency_seconds: f32,
    /// The host's sample rate in Hz if the engine does not run at it, and otherwise 0.
    pub refused_rate: f32,
    pub bin_hz: f32,
    pub channels: usize,
}

#[derive(Default)]
pub struct Shared {
    /// Whether the editor is open, and whether the host has ever asked for `gain_db`.
    pub watched: AtomicBool,
    host_has_a_meter: AtomicBool,
    gain_db: AtomicF32,
    pub repaint: RepaintNotifier,
    latency_seconds: AtomicF32,
    refused_rate: AtomicF32,
    bin_hz: AtomicF32,
    channels: AtomicUsize,
    /// The greatest magnitudes of the input and the output since the editor last took them.
    pub peaks: [AtomicF32; 2],
    pub sidechain_peak: AtomicF32,
}

impl Shared {
    /// How the last frame's level was changed, before Output. Measuring starts with the first call.
    pub fn gain_db(&self) -> f32 {
        self.host_has_a_meter.store(true, Relaxed);
        self.gain_db.load(Relaxed)
    }

    pub fn stream(&self) -> Stream {
        Stream {
            latency_seconds: self.latency_seconds.load(Relaxed),
            refused_rate: self.refused_rate.load(Relaxed),
            bin_hz: self.bin_hz.load(Relaxed),
            channels: self.channels.load(Relaxed),
        }
    }
}

pub struct MeterWriter {
    pub shared: Arc<Shared>,
    readings: rtrb::Producer<Reading>,
    spectra: Input<Spectra>,
    /// Gathers the frames of unlinked channels.
    reading: Reading,
    squares: Squares,
}

/// Of the samples since the last reading.
#[derive(Default)]
struct Squares {
    /// For the input and the output.
    sums: [f32; 2],
    count: usize,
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
            squares: Default::default(),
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
    peaks: [f32; 2],
}

impl Observer for Block<'_> {
    fn frame(&mut self, frame: &Frame) {
        self.writer.observe(frame, self.settings);
    }

    fn samples(&mut self, input: &[f32], output: &[f32]) {
        let Squares { sums, count } = &mut self.writer.squares;
        for (side, samples) in [input, output].into_iter().enumerate() {
            self.peaks[side] = self.peaks[side].max(peak(samples));
            sums[side] += samples.iter().map(|sample| sample * sample).sum::<f32>();
        }
        *count += input.len();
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

    pub fn is_wanted(&self) -> bool {
        self.shared.watched.load(Relaxed) || self.shared.host_has_a_meter.load(Relaxed)
    }

    /// Denoises a block and measures it. Both peaks are of the same stretch of the take.
    pub fn process(
        &mut self,
        denoiser: &mut Denoiser,
        block: &mut [&mut [f32]],
        sidechain: &[&mut [f32]],
        settings: &Settings,
    ) {
        let mut watched = Block { writer: self, settings, peaks: [0.0; 2] };
        denoiser.run(block, sidechain, Some(&mut watched));
        for (peak, shared) in watched.peaks.into_iter().zip(&self.shared.peaks) {
            shared.fetch_max(peak, Relaxed);
        }
        for channel in sidechain {
            self.shared.sidechain_peak.fetch_max(peak(channel), Relaxed);
        }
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
        reading.repairs = reading.repairs.with(frame.repairs);

        if Hum::count(frame.hum) > spectra.tones {
            spectra.tones = Hum::count(frame.hum);
            spectra.hum = std::array::from_fn(|index| frame.hum.get(index).copied());
        }

        let frame_length = 2 * (frame.power.len() - 1);
        let scale = 1.0 / (SINE_PEAK * (frame_length * parts) as f32);
        spectra.bins = frame.power.len().min(SHOWN_BINS);
        let trim = if settings.bypass { 1.0 } else { 10f32.powf(settings.output_db / 20.0) };
        for bin in 0..spectra.bins {
            let power = frame.power[bin] * scale;
            let gain = if settings.bypass { 1.0 } else { frame.gains[bin] };
            let removed = settings.listen == Listen::Removed && !settings.bypass;
            let heard = trim * if removed { 1.0 - gain } else { gain };
            spectra.input[bin] += power;
            spectra.noise[bin] += frame.noise[bin] * scale;
            spectra.output[bin] += power * heard * heard;
            spectra.kept[bin] += power * gain * gain;
            spectra.removed[bin] += power * (1.0 - gain) * (1.0 - gain);
            reading.power_in += power;
            reading.power_out += power * gain * gain;
        }

        if frame.channel + 1 == parts {
            reading.column = Column::of(&spectra.kept, &spectra.removed);
            self.spectra.publish();
            let is_sounding = frame.detection != Detection::default();
            let passed = if is_sounding { reading.power_out / reading.power_in } else { 1.0 };
            self.shared.gain_db.store(10.0 * passed.log10(), Relaxed);
            let Squares { sums, count } = std::mem::take(&mut self.squares);
            reading.mean_squares = sums.map(|sum| sum / count.max(1) as f32);
            // A full queue means that the editor has stalled; it can do without this frame.
            self.readings.push(*reading).ok();
            // Hosts that have stopped often go on sending zeros. Those need no repaint.
            self.shared.repaint.request_repaint_with(is_sounding);
        }
    }
}
