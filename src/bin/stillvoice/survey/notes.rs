//! Knows music by its notes. It has steady partials that lie on a grid of semitones, on
//! several notes that come and go. Speech glides, and a machine holds one chord.

use std::f32::consts::TAU;

use anyhow::Result;
use num_complex::Complex32;
use realfft::RealFftPlanner;
use stillvoice::dsp::{dot, hann};

use super::beat::{Bands, bands};
use super::sketch::{BLOCK, RATE};

/// Frames of 128 ms, which part the semitones from 130 Hz up, three to a block.
pub const FRAME: usize = 1024;
pub const FRAMES_A_BLOCK: usize = 3;
/// From 80 Hz to 3.5 kHz.
const BINS: std::ops::Range<usize> = 10..450;
/// Under 300 Hz, amplitudes count less by 6 dB an octave. A loud bass would hide the notes above it.
const BASS_BINS: f32 = 38.0;
/// A partial is three times the valleys beside it, and within 30 dB of the frame's highest.
const PROMINENCE: f32 = 3.0;
const LEAST_SHARE: f32 = 0.03;
/// It is steady if both of the last two frames had it within so many bins, plus this share.
const LEEWAY_BINS: f32 = 0.1;
const LEEWAY_SHARE: f32 = 0.002;
/// Rayleigh's statistic for the partials' places between two semitones, over the pitch classes. One
/// tone and its harmonics fit a grid by chance, so the first 1.5 classes do not count.
const FREE_CLASSES: f32 = 1.5;
/// The least of that statistic, and the least share of the spectrum in steady partials. Less does if
/// the grid is within this share of a semitone of concert pitch.
const LEAST_STATISTIC: f32 = 1.0;
const LEAST_STEADY: f32 = 0.04;
const LEAST_STATISTIC_IN_CONCERT: f32 = 0.5;
const LEAST_STEADY_IN_CONCERT: f32 = 0.015;
const CONCERT_LEEWAY: f32 = 0.09;
/// Pitches count from the A at 27.5 Hz, which is this bin.
const LOWEST_A: f32 = 27.5 * FRAME as f32 / RATE as f32;
/// The effective number of different chords.
const LEAST_CHORDS: f32 = 1.5;

struct Partial {
    /// Semitones.
    pitch: f32,
    /// Its amplitude over the frame's highest.
    size: f32,
    is_steady: bool,
}

/// One frame's partials.
#[derive(Default)]
pub struct Chord {
    partials: Vec<Partial>,
    /// Sums of amplitudes: in the steady partials, and in all bins.
    steady: f32,
    whole: f32,
    pub bands: Bands,
}

/// The weighted mean of pitches as angles, where a semitone is one turn. Its length is 1 if all lie
/// on one grid, and its angle is that grid's offset.
#[derive(Clone, Copy, Default)]
pub struct Tuning {
    sum: Complex32,
    weight: f32,
}

impl Tuning {
    fn of(pitches: impl Iterator<Item = (f32, f32)>) -> Self {
        let each = pitches.map(|(pitch, weight)| Self {
            sum: Complex32::from_polar(weight, TAU * pitch),
            weight,
        });
        each.fold(Self::default(), Self::with)
    }

    /// By power, and steady or not, so that a lead with vibrato counts.
    pub fn of_all(chords: &[Chord]) -> Self {
        Self::of(
            chords.iter().flat_map(|chord| &chord.partials).map(|it| (it.pitch, it.size * it.size)),
        )
    }

    pub fn with(self, other: Self) -> Self {
        Self { sum: self.sum + other.sum, weight: self.weight + other.weight }
    }

    pub fn mean(self) -> Complex32 {
        self.sum / self.weight.max(f32::MIN_POSITIVE)
    }
}

/// Each frame's amplitudes. `samples` have half a frame before the blocks, and after them.
pub fn spectra(samples: &[f32], blocks: usize) -> Result<Vec<Vec<f32>>> {
    let fft = RealFftPlanner::new().plan_fft_forward(FRAME);
    let window = Vec::from_iter((0..FRAME).map(|at| hann(FRAME as f64 / 2.0, at as f64) as f32));
    let (mut bins, tilt) = (fft.make_output_vec(), |bin: usize| (bin as f32 / BASS_BINS).min(1.0));
    let spectrum = |index: usize| {
        let frame = samples[centre_of(index)..].iter().zip(&window).map(|(x, w)| x * w);
        fft.process(&mut Vec::from_iter(frame), &mut bins)?;
        Ok(bins.iter().enumerate().map(|(bin, it)| tilt(bin) * it.norm_sqr().sqrt()).collect())
    };
    (0..blocks * FRAMES_A_BLOCK).map(spectrum).collect()
}

/// A frame's, in samples.
pub fn centre_of(index: usize) -> usize {
    (2 * index + 1) * BLOCK / (2 * FRAMES_A_BLOCK)
}

pub struct PartialTracker {
    /// Each bin's peak's exact place in the last two frames, or 0.
    places: [Vec<f32>; 2],
}

impl PartialTracker {
    pub fn new() -> Self {
        Self { places: [(); 2].map(|()| vec![0.0; FRAME / 2]) }
    }

    pub fn follow(&mut self, amplitudes: &[f32]) -> Chord {
        let highest =
            amplitudes[BINS].iter().fold(0.0, |most, &it| if it > most { it } else { most });
        let mut chord = Chord {
            whole: amplitudes[BINS].iter().sum(),
            bands: bands(amplitudes),
            ..Chord::default()
        };
        let mut places = vec![0.0; FRAME / 2];
        for (bin, &[a, b, before, peak, after, c, d]) in
            BINS.zip(amplitudes[BINS.start - 3..].array_windows())
        {
            let least = (PROMINENCE * (a.min(b) + c.min(d)) / 2.0).max(LEAST_SHARE * highest);
            if peak > least && peak > before && peak >= after {
                // Exact for one tone under a Hann window.
                let place = bin as f32 + 2.0 * (after - before) / (before + 2.0 * peak + after);
                places[bin] = place;
                let is_near = |old: &f32| (old - place).abs() < LEEWAY_BINS + LEEWAY_SHARE * place;
                let is_steady =
                    self.places.iter().all(|old| old[bin - 1..=bin + 1].iter().any(is_near));
                // A tone's main lobe sums to twice its peak.
                chord.steady += f32::from(is_steady) * 2.0 * peak;
                let pitch = 12.0 * (place / LOWEST_A).log2();
                chord.partials.push(Partial { pitch, size: peak / highest, is_steady });
            }
        }
        self.places = [places, std::mem::take(&mut self.places[0])];
        chord
    }
}

/// For a few seconds of frames.
pub fn has_notes(chords: &[Chord]) -> bool {
    let sum = |part: fn(&Chord) -> f32| chords.iter().map(part).sum::<f32>();
    let steady_share = sum(|chord| chord.steady) / sum(|chord| chord.whole);
    let steady = chords.iter().flat_map(|chord| &chord.partials).filter(|it| it.is_steady);
    let tuning = Tuning::of(steady.map(|it| (it.pitch, it.size.sqrt()))).mean();
    // The sums of each pitch class, and of the products of each two.
    let (mut sums, mut products, grid) = ([0.0; 12], [[0.0; 12]; 12], tuning.arg() / TAU);
    for chord in chords {
        let mut chroma = [0.0; 12];
        for partial in chord.partials.iter().filter(|it| it.is_steady) {
            chroma[(partial.pitch - grid).round() as usize % 12] += partial.size;
        }
        for ((sum, row), size) in sums.iter_mut().zip(&mut products).zip(chroma) {
            *sum += size;
            row.iter_mut().zip(chroma).for_each(|(product, other)| *product += size * other);
        }
    }
    let squares = |values: &[f32]| dot(values, values);
    let classes = sums.iter().sum::<f32>().powi(2) / squares(&sums);
    let trace = (0..12).map(|class| products[class][class]).sum::<f32>();
    let chords = trace * trace / squares(products.as_flattened());
    let (least_statistic, least_steady) = if grid.abs() < CONCERT_LEEWAY {
        (LEAST_STATISTIC_IN_CONCERT, LEAST_STEADY_IN_CONCERT)
    } else {
        (LEAST_STATISTIC, LEAST_STEADY)
    };
    tuning.norm_sqr() * (classes - FREE_CLASSES) > least_statistic
        && steady_share > least_steady
        && chords > LEAST_CHORDS
}
