//! The real FFT, and the windowing of its input.
//!
//! N real samples are transformed as N/2 complex ones, and a split step then parts the even
//! samples' spectrum from the odd ones'. That step is our own because the `realfft` crate's is not
//! vectorised, and takes longer than the transform.

use std::f64::consts::TAU;
use std::sync::Arc;

use bytemuck::cast_slice_mut;
use educe::Educe;
use multiversion::multiversion;
use num_complex::{Complex32, Complex64};
use rustfft::FftPlanner;

/// Samples nearer to zero than this (−240 dBFS) are analysed as zero. Their squares would be
/// denormal numbers, which are slow on many processors.
const SILENT_SAMPLE: f32 = 1e-12;

/// A forward and an inverse real FFT of one even length, neither scaled.
#[derive(Educe)]
#[educe(Clone)]
pub struct Fft {
    forward: Arc<dyn rustfft::Fft<f32>>,
    inverse: Arc<dyn rustfft::Fft<f32>>,
    /// −i·e^(−2πik/N), for k from 1 to under N/4.
    twiddles: Vec<Complex32>,
    packed: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Fft {
    pub fn new(planner: &mut FftPlanner<f32>, length: usize) -> Self {
        let half = length / 2;
        let (forward, inverse) = (planner.plan_fft_forward(half), planner.plan_fft_inverse(half));
        let scratch_length =
            forward.get_outofplace_scratch_len().max(inverse.get_outofplace_scratch_len());
        let twiddle = |k: usize| -Complex64::I * Complex64::cis(-TAU * k as f64 / length as f64);
        let twiddles = (1..half.div_ceil(2)).map(twiddle);
        Self {
            forward,
            inverse,
            twiddles: twiddles.map(|one| Complex32::new(one.re as f32, one.im as f32)).collect(),
            packed: vec![Complex32::ZERO; half],
            scratch: vec![Complex32::ZERO; scratch_length],
        }
    }

    /// Overwrites `signal`. The spectrum runs from 0 Hz to half the sample rate.
    pub fn forward(&mut self, signal: &mut [f32], spectrum: &mut [Complex32]) {
        let (packed, half) = (&mut self.packed[..], signal.len() / 2);
        self.forward.process_outofplace_with_scratch(
            cast_slice_mut(signal),
            packed,
            &mut self.scratch,
        );
        let Complex32 { re: even, im: odd } = packed[0];
        (spectrum[0], spectrum[half]) = ((even + odd).into(), (even - odd).into());
        split::<false>(&packed[1..], &self.twiddles, &mut spectrum[1..half]);
    }

    /// The first and the last bin count as real.
    pub fn inverse(&mut self, spectrum: &[Complex32], signal: &mut [f32]) {
        let (packed, half) = (&mut self.packed[..], signal.len() / 2);
        let (first, last) = (spectrum[0].re, spectrum[half].re);
        packed[0] = Complex32::new(first + last, first - last);
        split::<true>(&spectrum[1..half], &self.twiddles, &mut packed[1..]);
        self.inverse.process_outofplace_with_scratch(
            packed,
            cast_slice_mut(signal),
            &mut self.scratch,
        );
    }
}

/// For bins 1 to N/2 − 1. Bins k and N/2 − k depend on each other alone.
fn split<const IS_INVERSE: bool>(from: &[Complex32], twiddles: &[Complex32], to: &mut [Complex32]) {
    let (scale, pairs) = (if IS_INVERSE { 1.0 } else { 0.5 }, from.len() / 2);
    let done = match () {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the instructions were found. The compiler does not vectorise the loop below.
        () if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") => unsafe {
            x86::split::<IS_INVERSE>(from, twiddles, scale, to)
        },
        () => 0,
    };
    for low in done..pairs {
        let high = from.len() - 1 - low;
        let twiddle = if IS_INVERSE { twiddles[low].conj() } else { twiddles[low] };
        let (sum, difference) = (from[low] + from[high].conj(), from[low] - from[high].conj());
        let rotated = difference * twiddle;
        (to[low], to[high]) = ((sum + rotated) * scale, (sum - rotated).conj() * scale);
    }
    if from.len() % 2 == 1 {
        to[pairs] = from[pairs].conj() * (2.0 * scale);
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::must_cast as cast;
    use num_complex::Complex32;

    /// As many whole fours of pairs as there are. Returns the number of pairs that it has done.
    #[target_feature(enable = "avx2,fma")]
    pub fn split<const IS_INVERSE: bool>(
        from: &[Complex32],
        twiddles: &[Complex32],
        scale: f32,
        to: &mut [Complex32],
    ) -> usize {
        let conjugate = |x| _mm256_xor_ps(x, cast([Complex32::new(0.0, -0.0); 4]));
        let reverse =
            |x: __m256| -> __m256 { cast(_mm256_permute4x64_pd::<0b00_01_10_11>(cast(x))) };
        let (twiddles, scale) = (twiddles.as_chunks::<4>().0, _mm256_set1_ps(scale));
        let (to_low, to_high) = to.split_at_mut(4 * twiddles.len());
        let inputs = from.as_chunks::<4>().0.iter().zip(from.as_rchunks::<4>().1.iter().rev());
        let outputs = to_low
            .as_chunks_mut::<4>()
            .0
            .iter_mut()
            .zip(to_high.as_rchunks_mut::<4>().1.iter_mut().rev());
        for (((&low, &high), &twiddle), (to_low, to_high)) in inputs.zip(twiddles).zip(outputs) {
            let (low, high) = (cast(low), conjugate(reverse(cast(high))));
            let (sum, difference) = (_mm256_add_ps(low, high), _mm256_sub_ps(low, high));
            let (real, imaginary) =
                (_mm256_moveldup_ps(cast(twiddle)), _mm256_movehdup_ps(cast(twiddle)));
            let cross = _mm256_mul_ps(_mm256_permute_ps::<0b10_11_00_01>(difference), imaginary);
            let rotated = if IS_INVERSE {
                _mm256_fmsubadd_ps(difference, real, cross)
            } else {
                _mm256_fmaddsub_ps(difference, real, cross)
            };
            *to_low = cast(_mm256_mul_ps(_mm256_add_ps(sum, rotated), scale));
            *to_high = cast(reverse(conjugate(_mm256_mul_ps(_mm256_sub_ps(sum, rotated), scale))));
        }
        4 * twiddles.len()
    }
}

/// Returns whether there is any sound.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn apply_window(samples: &[f32], window: &[f32], windowed: &mut [f32]) -> bool {
    let mut sounding = 0u32;
    for ((windowed, &sample), &weight) in windowed.iter_mut().zip(samples).zip(window) {
        let sample = if sample.abs() < SILENT_SAMPLE { 0.0 } else { sample };
        sounding |= sample.to_bits();
        *windowed = sample * weight;
    }
    sounding != 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_follow_the_definition_whether_the_half_length_is_even_or_odd() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in [4, 6, 256, 270, 1408] {
            let signal: Vec<f32> = (0..length).map(|_| random.f32() - 0.5).collect();
            let mut fft = Fft::new(&mut FftPlanner::new(), length);
            let (mut spectrum, mut back) = (vec![Complex32::ZERO; length / 2 + 1], signal.clone());
            fft.forward(&mut back, &mut spectrum);
            for (bin, actual) in spectrum.iter().enumerate() {
                let step = -TAU * bin as f64 / length as f64;
                let terms = signal
                    .iter()
                    .zip(0..)
                    .map(|(&x, n)| Complex64::from_polar(x.into(), step * f64::from(n)));
                let error =
                    terms.sum::<Complex64>() - Complex64::new(actual.re.into(), actual.im.into());
                assert!(error.norm() < 2e-5, "bin {bin} of {length}");
            }
            fft.inverse(&spectrum, &mut back);
            assert!(
                back.iter().zip(signal).all(|(back, x)| (back / length as f32 - x).abs() < 1e-6)
            );
        }
    }
}
