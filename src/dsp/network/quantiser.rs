//! A layer's input as 16-bit integers.

use multiversion::multiversion;

/// What stands for the largest of the values that a layer reads.
const LARGEST_VALUE: f32 = 8192.0;
/// The zeros on each side of those values, for a layer that reads its neighbours. Such a layer
/// can have no more channels than this.
pub const MARGIN: usize = 96;

/// Channels at each position along the frequency axis.
pub type Values<const POSITIONS: usize, const CHANNELS: usize> = [[f32; CHANNELS]; POSITIONS];

#[derive(Clone, Copy)]
pub struct Quantised<'a, const POSITIONS: usize, const CHANNELS: usize> {
    /// With both margins.
    pub integers: &'a [i16],
    /// What one step of them stands for.
    pub step: f32,
}

/// Space that all layers share, since clearing a new one for each would take longer.
/// `ROOM` holds the widest layer's input and both margins. The default is the small network's.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Quantiser<const ROOM: usize = { 56 * 32 + 2 * MARGIN }>([i16; ROOM]);

impl<const ROOM: usize> Quantiser<ROOM> {
    pub const EMPTY: Self = Self([0; _]);

    #[inline(always)]
    pub fn quantise<const POSITIONS: usize, const CHANNELS: usize>(
        &mut self,
        values: &Values<POSITIONS, CHANNELS>,
    ) -> Quantised<'_, POSITIONS, CHANNELS> {
        self.quantise_within(largest(values.as_flattened()), values)
    }

    /// For a recurrent state, which is within ±1.
    #[inline(always)]
    pub fn quantise_bounded<const POSITIONS: usize, const CHANNELS: usize>(
        &mut self,
        values: &Values<POSITIONS, CHANNELS>,
    ) -> Quantised<'_, POSITIONS, CHANNELS> {
        self.quantise_within(1.0, values)
    }

    #[inline(always)]
    fn quantise_within<const POSITIONS: usize, const CHANNELS: usize>(
        &mut self,
        limit: f32,
        values: &Values<POSITIONS, CHANNELS>,
    ) -> Quantised<'_, POSITIONS, CHANNELS> {
        const { assert!(POSITIONS * CHANNELS + 2 * MARGIN <= ROOM) };
        let end = MARGIN + POSITIONS * CHANNELS;
        round(values.as_flattened(), LARGEST_VALUE / limit, &mut self.0[MARGIN..end]);
        self.0[end..end + MARGIN].fill(0);
        Quantised { integers: &self.0[..end + MARGIN], step: limit / LARGEST_VALUE }
    }
}

/// The largest magnitude, and at least 1.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2+fma"))]
fn largest(values: &[f32]) -> f32 {
    // Magnitudes are in the order of their bits, and a maximum of integers vectorises.
    f32::from_bits(values.iter().map(|value| value.abs().to_bits()).fold(1f32.to_bits(), u32::max))
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2+fma"))]
fn round(values: &[f32], scale: f32, rounded: &mut [i16]) {
    /// Adding 1.5 · 2²³ rounds to an integer and leaves it in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    for (rounded, &value) in rounded.iter_mut().zip(values) {
        *rounded = (value * scale + ROUNDER).to_bits() as i16;
    }
}
