//! A lower bound for the noise, from each bin's recent minimum (after Martin 2001). It frees an
//! estimate that is so low that the noise itself passes for speech.

use educe::Educe;
use multiversion::multiversion;

use crate::dsp::common::grid::{bin, hops};
use crate::dsp::common::math::{at_most, fold_neighbours};

/// The minimum spans four blocks, 1.5 s: longer than a voice goes on without a dip.
const BLOCKS: usize = 4;
const BLOCK_HOPS: u32 = hops(0.384);
/// Blocks that a stream must have had before their minimum is used.
const FEWEST_BLOCKS: u32 = 2;
/// A bin may be lifted to this many times its own minimum,
const OVER_MINIMUM: f32 = 1.5;
/// and to this many times the least minimum within 190 Hz. That one lies between the harmonics
/// of a held note, so the note is spared while a louder room is followed.
const OVER_VALLEY: f32 = 2.5;
const VALLEY_BINS: usize = 2 * bin(190.0) + 1;
/// Under this there is no harmonic, and often no sound: a low cut is not a valley.
const LOWEST_VALLEY_BIN: usize = bin(90.0);
/// A tone that has stood out for this many blocks, 7 s, is longer than a sung note: it is a machine.
const TONE_BLOCKS: f32 = 18.0;
/// A singer's minimum moves with each note. A machine's stays within these factors from block to block.
const MOST_RISE: f32 = 2.0;
/// Tones that beat dip further.
const MOST_FALL: f32 = 2.4;

#[derive(Educe)]
#[educe(Clone)]
pub struct MinimumBound {
    /// Each bin's least power in the block that is filling, then in the earlier ones.
    minima: [Vec<f32>; BLOCKS],
    /// For how many blocks in a row each bin's minimum has been steady and above the noise.
    persistent_blocks: Vec<f32>,
    /// The last block's minimum, and before that the power at the start of the stream.
    last: Vec<f32>,
    valleys: Vec<f32>,
    frames: u32,
}

impl MinimumBound {
    pub fn new(bins: usize) -> Self {
        let spectrum = || vec![0.0; bins];
        let minima = std::array::from_fn(|_| spectrum());
        Self {
            minima,
            persistent_blocks: spectrum(),
            last: spectrum(),
            valleys: spectrum(),
            frames: 0,
        }
    }

    /// A steady tone that is there from the start counts as a machine's at once.
    pub fn start(&mut self, smoothed_power: &[f32]) {
        self.minima.iter_mut().for_each(|block| block.fill(f32::MAX));
        self.last.copy_from_slice(smoothed_power);
        self.persistent_blocks.fill(TONE_BLOCKS);
        self.frames = 0;
    }

    /// Nothing is lifted until a whole window has passed.
    pub fn restart(&mut self) {
        self.minima.iter_mut().for_each(|block| block.fill(f32::MAX));
        self.minima[0].fill(0.0);
        self.persistent_blocks.fill(0.0);
        self.frames = FEWEST_BLOCKS * BLOCK_HOPS;
    }

    pub fn lift(&mut self, smoothed_power: &[f32], noise: &mut [f32]) {
        keep_least(smoothed_power, &mut self.minima[0]);
        self.frames = self.frames.wrapping_add(1);
        if !self.frames.is_multiple_of(BLOCK_HOPS) {
            return;
        }
        // The oldest block is about to be reused, so it can gather the whole window's minimum.
        let [newer @ .., window] = &mut self.minima;
        newer.iter().for_each(|block| keep_least(block, window));
        if self.frames >= FEWEST_BLOCKS * BLOCK_HOPS {
            let bins = self.persistent_blocks.iter_mut().zip(&mut self.last).zip(&*window);
            for ((persistent, last), &minimum) in bins {
                let is_steady = (*last / MOST_FALL..*last * MOST_RISE).contains(&minimum);
                (*persistent, *last) = (if is_steady { *persistent } else { 0.0 }, minimum);
            }
            lift(window, &mut self.valleys, &mut self.persistent_blocks, noise);
        }
        window.fill(f32::MAX);
        self.minima.rotate_right(1);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn keep_least(values: &[f32], least: &mut [f32]) {
    for (least, &value) in least.iter_mut().zip(values) {
        *least = least.min(value);
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn lift(minima: &[f32], valleys: &mut [f32], persistent_blocks: &mut [f32], noise: &mut [f32]) {
    find_valleys(minima, valleys);
    let bins = noise.iter_mut().zip(persistent_blocks).zip(minima).zip(&*valleys);
    for (((noise, persistent), &minimum), &valley) in bins {
        *persistent = if minimum > OVER_MINIMUM * *noise { *persistent + 1.0 } else { 0.0 };
        let limit = if *persistent > TONE_BLOCKS { f32::MAX } else { OVER_VALLEY * valley };
        *noise = noise.max(at_most(OVER_MINIMUM * minimum, limit));
    }
}

/// The least power near each bin.
#[inline(always)]
pub fn find_valleys(powers: &[f32], valleys: &mut [f32]) {
    let (under, above) = valleys.split_at_mut(LOWEST_VALLEY_BIN);
    fold_neighbours::<VALLEY_BINS>(&powers[LOWEST_VALLEY_BIN..], above, at_most);
    under.fill(above[0]);
}
