//! Looks for steady tones in the spectra that the denoiser takes anyway. A bin that stands out when
//! all is quiet is recorded for 0.64 s; if it holds a tone, its phase advances at one rate throughout.

use std::sync::Arc;

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::spectrum::HIGHEST_HZ;
use crate::dsp::common::grid::{Grid, bin, hops};
use crate::dsp::common::math::{POWER_FLOOR, at_least, at_most};

/// A bin's quiet level falls at once, and rises by this factor a hop: 20 dB a second.
const QUIET_RISE: f32 = 1.075;
/// A new bin is recorded every few hops, in place of the oldest.
const PROBES: usize = 10;
const PROBE_INTERVAL: usize = 4;
const RECORD_HOPS: usize = PROBES * PROBE_INTERVAL;
/// The record is padded to this length, which gives steps of a quarter of a hertz.
const ZOOM_LENGTH: usize = 256;
/// The coherence is the share of the record's energy that one tone explains, and the evidence is that
/// times the effective number of frames. Noise reaches this evidence in one record of a thousand.
const LEAST_COHERENCE: f32 = 0.4;
const LEAST_EVIDENCE: f32 = 8.0;
/// A tone was there from the start if it is found this early, and was at most 8 dB quieter then.
const START_HOPS: usize = hops(0.2) as usize;
const EARLY_HOPS: usize = hops(2.5) as usize;
const SAME_LEVEL: f32 = 6.0;
/// The low bits of a score that hold its bin.
const BIN_MASK: u32 = 0x3ff;

#[derive(Clone, Copy)]
pub struct Tone {
    pub hz: f64,
    pub is_from_start: bool,
}

#[derive(Clone, Copy)]
struct Probe {
    /// 0 if idle.
    bin: usize,
    record: [Complex32; RECORD_HOPS],
}

#[derive(Educe)]
#[educe(Clone)]
pub struct Finder {
    grid: Grid,
    /// A value a bin: the last frame's power, the quiet level, and that level near the start.
    last_power: Vec<f32>,
    quiet: Vec<f32>,
    quiet_at_start: Vec<f32>,
    scores: Vec<u32>,
    probes: [Probe; PROBES],
    /// Since the stream's start.
    frames: usize,
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Finder {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let (bins, fft) = (grid.bins_up_to(HIGHEST_HZ), planner.plan_fft_forward(ZOOM_LENGTH));
        Self {
            grid,
            last_power: vec![0.0; bins],
            quiet: vec![0.0; bins],
            quiet_at_start: vec![0.0; bins],
            scores: vec![0; bins],
            probes: [Probe { bin: 0, record: [Complex32::ZERO; _] }; _],
            frames: 0,
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    pub fn restart(&mut self) {
        self.frames = 0;
    }

    /// Takes a sounding frame. `interval` is the samples from one to the next.
    pub fn observe(&mut self, spectrum: &[Complex32], interval: usize) -> Option<Tone> {
        if self.frames == 0 {
            self.probes.iter_mut().for_each(|probe| probe.bin = 0);
        }
        if self.frames <= 2 {
            // The first frame may be partly empty, and each level is the mean of two.
            self.quiet.fill(1e30);
        }
        follow_quiet(spectrum, &mut self.last_power, &mut self.quiet);
        if self.frames == START_HOPS {
            self.quiet_at_start.copy_from_slice(&self.quiet);
        }
        let mut found = None;
        if self.frames.is_multiple_of(PROBE_INTERVAL) && self.frames > 0 {
            let count = self.frames / PROBE_INTERVAL;
            found = self.examine(count % PROBES, interval);
            self.probes[count % PROBES].bin = self.pick(count % PROBES, count.is_multiple_of(2));
        }
        for (index, probe) in self.probes.iter_mut().enumerate() {
            let age = (self.frames + RECORD_HOPS - index * PROBE_INTERVAL) % RECORD_HOPS;
            probe.record[age] = spectrum[probe.bin];
        }
        self.frames = self.frames.wrapping_add(1);
        found
    }

    /// The loudest peak or the most prominent one, of those that no other probe has.
    fn pick(&mut self, own: usize, by_level: bool) -> usize {
        score_peaks(&self.quiet, by_level, &mut self.scores);
        let others = self.probes.iter().enumerate().filter(|(index, _)| *index != own);
        for (_, probe) in others.filter(|(_, probe)| probe.bin > 0) {
            self.scores[probe.bin - 1..=probe.bin + 1].fill(0);
        }
        (best(&self.scores) & BIN_MASK) as usize
    }

    fn examine(&mut self, index: usize, interval: usize) -> Option<Tone> {
        let Probe { bin, record } = Some(&self.probes[index]).filter(|probe| probe.bin > 0)?;
        // Frames count less the louder they are, so a word over the tone is passed over.
        let powers = record.map(|value| value.norm_sqr() + POWER_FLOOR);
        let around = |at: usize| &powers[at.saturating_sub(1)..RECORD_HOPS.min(at + 2)];
        let levels: [f32; RECORD_HOPS] =
            std::array::from_fn(|at| around(at).iter().fold(0.0, |most, &one| at_least(one, most)));
        let usual = *levels.clone().select_nth_unstable_by(RECORD_HOPS / 6, f32::total_cmp).1;
        let mut zoom = [Complex32::ZERO; ZOOM_LENGTH];
        let (mut weights, mut squared_weights, mut energy, scale) = (0.0, 0.0, 0.0, usual.sqrt());
        for ((weighted, value), level) in zoom.iter_mut().zip(record).zip(levels) {
            let (weight, value) = (usual / (usual + level), value / scale);
            *weighted = value * weight;
            weights += weight;
            squared_weights += weight * weight;
            energy += weight * value.norm_sqr();
        }
        self.fft.process_with_scratch(&mut zoom, &mut self.scratch);
        let peak: [u32; ZOOM_LENGTH] = std::array::from_fn(|at| score(zoom[at].norm_sqr(), at));
        let peak = (best(&peak) & BIN_MASK) as usize;
        let coherence = zoom[peak].norm_sqr() / (weights * energy);
        let evidence = coherence * weights * weights / squared_weights;
        (coherence > LEAST_COHERENCE && evidence > LEAST_EVIDENCE).then(|| {
            // The record gives the fraction of the cycles a frame, and the bin gives the whole number.
            let cycles = peak as f64 / ZOOM_LENGTH as f64;
            let expected = (bin * interval) as f64 / self.grid.frame_length as f64;
            let cycles = cycles + (expected - cycles).round();
            let power = zoom[peak].norm_sqr() / (weights * weights) * usual;
            Tone {
                hz: cycles * f64::from(self.grid.sample_rate) / interval as f64,
                is_from_start: self.frames < EARLY_HOPS
                    && power < SAME_LEVEL * self.quiet_at_start[*bin],
            }
        })
    }
}

/// Orders like the positive `value`, and remembers its index.
#[inline(always)]
fn score(value: f32, index: usize) -> u32 {
    value.to_bits() & !BIN_MASK | index as u32
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn best(scores: &[u32]) -> u32 {
    scores.iter().fold(0, |best, &score| best.max(score))
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn follow_quiet(spectrum: &[Complex32], last_power: &mut [f32], quiet: &mut [f32]) {
    for ((quiet, last), bin) in quiet.iter_mut().zip(last_power).zip(spectrum) {
        let power = bin.norm_sqr() + POWER_FLOOR;
        (*quiet, *last) = (at_most(*quiet * QUIET_RISE, 0.5 * (power + *last)), power);
    }
}

/// Bins that are no peak, and those at the ends, get 0.
#[multiversion(targets("x86_64+avx2+fma"))]
fn score_peaks(quiet: &[f32], by_level: bool, scores: &mut [u32]) {
    // Mains hum has no bins under it to compare with.
    const MAINS: usize = bin(55.0);
    let value = if by_level { quiet[MAINS] } else { 0.25 * quiet[MAINS] / quiet[MAINS + 3] };
    scores[MAINS] = if quiet[MAINS] >= quiet[MAINS + 1] { score(value, MAINS) } else { 0 };
    for (index, (slot, near)) in scores[3..].iter_mut().zip(quiet.array_windows::<7>()).enumerate()
    {
        let prominence = near[3] / (near[0] + near[1] + near[5] + near[6]);
        let is_peak = (near[3] >= near[2]) & (near[3] >= near[4]) & (prominence > 0.3);
        let value = if by_level { near[3] } else { prominence };
        *slot = if is_peak { score(value, index + 3) } else { 0 };
    }
}
