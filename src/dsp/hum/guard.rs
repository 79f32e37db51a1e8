//! When a hum stops or the take is cut, its prediction goes on for a few steps and would be heard
//! as a tone. This guard withholds it within milliseconds wherever subtracting it makes the input louder.

use multiversion::multiversion;

use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::{LANES, average, polynomial, sum_of_lanes};
use crate::dsp::common::subframe::MOST_SUBFRAMES;

/// Energies are taken in slices of Monitor's hop, 2 ms, and averaged over about ten.
const MEMORY: f32 = 0.9;
/// The hum is dominant while subtracting it leaves under half the energy. Then the guard trips on a
/// slice that subtracting makes louder, and 10 dB above those before. A word starts more slowly.
const DOMINANT: f32 = 0.5;
const SUDDEN: f32 = 10.0;
/// Under a voice, slices get louder by chance, so only a rise of 13 dB counts. Rumble can cancel
/// a low tone for a slice or two, so it must last.
const SUSPECT_RISE: f32 = 20.0;
const SUSPECT_SLICES: u32 = 3;
/// An input this far above the hum's energy is a voice, which resets the guard.
const VOICE: f32 = 4.0;

#[derive(Clone, Copy, Default)]
struct Energies {
    input: f32,
    /// Of the input less the hum.
    rest: f32,
}

#[derive(Clone, Copy, Default)]
pub struct DivergenceGuard {
    /// Samples.
    slice: usize,
    usual: Energies,
    since_trip: Option<Energies>,
    hum_energy: f32,
    /// Slices in a row that subtracting has made much louder.
    harmed_slices: u32,
    /// How far the prediction has faded in, from 0 to `slice` samples.
    faded_in: usize,
}

impl DivergenceGuard {
    pub fn new(grid: Grid) -> Self {
        Self { slice: grid.hop_with(MOST_SUBFRAMES), ..Self::default() }
    }

    pub fn restart(&mut self) {
        *self = Self { slice: self.slice, ..Self::default() };
    }

    pub fn is_tripped(&self) -> bool {
        self.since_trip.is_some()
    }

    /// Fades `hum` out where subtracting it does harm.
    pub fn check(&mut self, input: &[f32], hum: &mut [f32]) {
        for (input, hum) in input.chunks(self.slice).zip(hum.chunks_mut(self.slice)) {
            let [whole, rest, hum_energy] = energies(input, hum);
            let blend = |past: Energies| Energies {
                input: average(past.input, whole, MEMORY) + 1e-30,
                rest: average(past.rest, rest, MEMORY) + 1e-30,
            };
            let usual = self.usual;
            let is_cut =
                usual.rest < DOMINANT * usual.input && rest > whole.max(SUDDEN * usual.rest);
            self.harmed_slices =
                if rest > SUSPECT_RISE * whole { self.harmed_slices.saturating_add(1) } else { 0 };
            let is_suspect = is_cut || self.harmed_slices >= SUSPECT_SLICES;
            self.hum_energy = average(self.hum_energy, hum_energy, MEMORY) + 1e-30;
            self.since_trip = match self.since_trip {
                Some(since) => Some(blend(since)).filter(|since| since.rest >= since.input),
                None => (is_suspect && !still_cancels_the_treble(input, hum))
                    .then(|| blend(Energies::default())),
            };
            self.since_trip.take_if(|_| whole > VOICE * self.hum_energy.max(hum_energy));
            self.usual = blend(self.usual);
            self.fade(hum);
        }
    }

    /// A corner in the fade would be heard as a tick, so its first two derivatives end at zero.
    fn fade(&mut self, hum: &mut [f32]) {
        let target = if self.is_tripped() { 0 } else { self.slice };
        if self.faded_in == self.slice && target == self.slice {
            return;
        }
        for hum in hum {
            self.faded_in = target.clamp(self.faded_in.saturating_sub(1), self.faded_in + 1);
            let time = self.faded_in as f32 / self.slice as f32;
            *hum *= polynomial(time, &[0.0, 0.0, 0.0, 10.0, -15.0, 6.0]);
        }
    }
}

/// A word can start against a hum's lowest tones in phase. Then the higher ones still fit, which
/// after a cut they do not. The first difference of the samples brings those out.
fn still_cancels_the_treble(input: &[f32], hum: &[f32]) -> bool {
    let (mut whole, mut rest) = (0.0, 0.0);
    for (input, hum) in input.windows(2).zip(hum.windows(2)) {
        let (step, hum_step) = (input[1] - input[0], hum[1] - hum[0]);
        whole += step * step;
        rest += (step - hum_step) * (step - hum_step);
    }
    rest < DOMINANT * whole
}

/// Of the input, of the input less the hum, and of the hum.
#[multiversion(targets("x86_64+avx2+fma"))]
fn energies(input: &[f32], hum: &[f32]) -> [f32; 3] {
    let mut sums = [[0.0; LANES]; 3];
    for (input, hum) in input.as_chunks::<LANES>().0.iter().zip(hum.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            sums[0][lane] += input[lane] * input[lane];
            sums[1][lane] += (input[lane] - hum[lane]) * (input[lane] - hum[lane]);
            sums[2][lane] += hum[lane] * hum[lane];
        }
    }
    sums.map(sum_of_lanes)
}
