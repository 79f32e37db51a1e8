//! The complex taps, and the phases that they are chosen by, as in `training/networks/taps.py`.

use multiversion::multiversion;
use num_complex::Complex32;

use crate::dsp::common::math::at_least;
use crate::dsp::frame::{ChannelFrame, NEIGHBOURS, TAPPED_BINS, Taps};

/// Among the neighbours: the same bin in the frame before, in this frame, and in the next.
const BEFORE: usize = 1;
const ITSELF: usize = 4;
const AFTER: usize = 7;
/// Brings the phases to about unit spread.
const PHASE_SCALE: f32 = 1.5;

/// One channel's tapped bins in three frames, with a bin more at each end. The lowest is zero.
#[derive(Clone, Copy)]
pub struct Neighbourhood([[Complex32; TAPPED_BINS + 2]; 3]);

impl Neighbourhood {
    pub const SILENT: Self = Self([[Complex32::ZERO; _]; _]);

    /// Moves on to the next frame.
    pub fn advance(&mut self, spectrum: &[Complex32], next: &[Complex32]) {
        self.0[0] = self.0[1];
        self.0[1][1..].copy_from_slice(&spectrum[..=TAPPED_BINS]);
        self.0[2][1..].copy_from_slice(&next[..=TAPPED_BINS]);
    }

    /// Signed so that a steady tone at a bin's centre has one phase in all of that bin's neighbours.
    #[inline(always)]
    fn neighbour(&self, index: usize, bin: usize) -> Complex32 {
        let (frame, side) = (index / 3, index % 3);
        let is_flipped = (frame != 1 && bin % 2 == 1) != (side != 1);
        self.0[frame][bin + side] * if is_flipped { -1.0 } else { 1.0 }
    }

    /// Σ tap · Y′ over each bin's neighbours Y′.
    pub(super) fn sums(&self, taps: &Taps) -> [Complex32; TAPPED_BINS] {
        std::array::from_fn(|bin| {
            let taps = taps[bin].as_chunks().0.iter().enumerate();
            taps.map(|(index, &[re, im])| Complex32::new(re, im) * self.neighbour(index, bin)).sum()
        })
    }

    /// Call when the frame has its last gains. The taps act only on what a bin keeps above the
    /// floor, so the noise that Reduction leaves is the input's own, and Reduction 0 is transparent.
    pub fn apply_taps(&self, frame: &mut ChannelFrame, floors: &[f32]) {
        frame.tapped = frame.taps.as_ref().map(|taps| {
            let mut sums = self.sums(taps);
            for ((sum, gain), floor) in sums.iter_mut().zip(&frame.gains).zip(floors) {
                *sum *= at_least(gain - floor, 0.0);
            }
            keep_within_input(&mut sums, frame);
            sums
        });
    }
}

/// Taps may raise a bin that the noise had cancelled, but never the frame over its input's power.
fn keep_within_input(sums: &mut [Complex32; TAPPED_BINS], frame: &ChannelFrame) {
    let (mut came, mut made) = (0.0, 0.0);
    let bins = frame.spectrum().iter().zip(&frame.gains);
    for (sum, (bin, gain)) in sums.iter().zip(bins.clone()) {
        came += bin.norm_sqr();
        made += (bin * gain + sum).norm_sqr();
    }
    if made > came {
        let share = (came / made).sqrt();
        for (sum, (bin, gain)) in sums.iter_mut().zip(bins) {
            *sum = *sum * share - bin * (gain * (1.0 - share));
        }
    }
}

/// 2·Y·Y′* / (|Y|² + |Y′|²) for each neighbour Y′, from the sums over the channels. In the bin's
/// own place is the change in its phase's advance.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn phases<'a, I: Iterator<Item = &'a Neighbourhood>>(channels: I) -> Taps {
    let mut products = [[Complex32::ZERO; TAPPED_BINS]; NEIGHBOURS];
    let mut powers = [[1e-24; TAPPED_BINS]; NEIGHBOURS];
    for channel in channels {
        for (index, (products, powers)) in products.iter_mut().zip(&mut powers).enumerate() {
            for (bin, (product, power)) in products.iter_mut().zip(powers).enumerate() {
                let (own, other) = (channel.neighbour(ITSELF, bin), channel.neighbour(index, bin));
                *product += own * other.conj();
                *power += own.norm_sqr() + other.norm_sqr();
            }
        }
    }
    for (product, power) in products.as_flattened_mut().iter_mut().zip(powers.as_flattened()) {
        *product *= 2.0 / power;
    }
    products[ITSELF] = std::array::from_fn(|bin| products[BEFORE][bin] * products[AFTER][bin]);
    let mut phases: Taps = [[0.0; _]; _];
    for (bin, parts) in phases.iter_mut().enumerate() {
        for (pair, products) in parts.as_chunks_mut().0.iter_mut().zip(&products) {
            *pair = [PHASE_SCALE * products[bin].re, PHASE_SCALE * products[bin].im];
        }
    }
    phases
}
