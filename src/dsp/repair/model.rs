//! An autoregressive model of the voice, and the least-squares interpolation that follows from it
//! (Janssen, Veldhuis and Vries 1986).
//!
//! With the prediction error e = a ∗ x, the amounts d to subtract from the unknown samples at the
//! times t are those that leave the least Σe²:
//!
//! ```text
//! B d = g        B[i, j] = Σ a[k] a[k + |tᵢ − tⱼ|]        g[i] = Σ a[k] e[tᵢ + k]
//! ```

use std::array::from_fn;

use multiversion::multiversion;

use super::cholesky::Cholesky;
use crate::dsp::common::math::LANES;

pub const MOST_ORDER: usize = 96;
/// The most samples that are interpolated together. It bounds the work of a hop.
pub const MOST_UNKNOWNS: usize = 640;
/// The share of white noise that keeps a model of band-limited sound well conditioned: −80 dB.
pub const NOISE_FLOOR: f32 = 1e-8;
/// Values that are worked on side by side.
const BATCH: usize = 4 * LANES;

/// Scratch space: it holds nothing from one hop to the next.
pub struct Model {
    /// The prediction error filter, which starts with 1.
    filter: Vec<f32>,
    /// Its autocorrelation.
    lags: Vec<f64>,
    samples: Vec<f64>,
    covariance: Vec<[f64; MOST_ORDER + 1]>,
    matrix: Cholesky,
}

impl Model {
    pub fn new(most_samples: usize, most_order: usize) -> Self {
        Self {
            filter: Vec::with_capacity(most_order + 1),
            lags: Vec::with_capacity(most_order + 1),
            samples: vec![0.0; most_samples],
            covariance: vec![[0.0; _]; most_order + 1],
            matrix: Cholesky::new(MOST_UNKNOWNS, most_order),
        }
    }

    /// By the modified covariance method, as if white noise of the share `floor` of the power had
    /// been added. Returns false for silence.
    pub fn fit(&mut self, samples: &[f32], order: usize, floor: f32) -> bool {
        let samples = &samples[(samples.len() - order) % BATCH..];
        let (x, sums) = (&mut self.samples[..samples.len()], &mut self.covariance[..=order]);
        // Of x[n − i] · x[n − j], over each n that has a whole past.
        correlate(samples, x, order, |lag, sum| sums[lag][0] = sum);
        for i in 1..=order {
            for j in 1..=i {
                let change = x[order - i] * x[order - j] - x[x.len() - i] * x[x.len() - j];
                sums[i][j] = sums[i - 1][j - 1] + change;
            }
        }
        let both_ways = |i: usize, j: usize| sums[i][j] + sums[order - j][order - i];
        let noise = f64::from(floor) * both_ways(0, 0);
        let entry =
            &|i: usize, j: usize| both_ways(j + 1, i + 1) + if i == j { noise } else { 0.0 };
        if !self.matrix.factor(order, |i| (i..order).map(move |j| entry(i, j))) {
            return false;
        }
        let mut taps = [1.0; MOST_ORDER + 1];
        (1..=order).for_each(|i| taps[i] = -both_ways(i, 0));
        self.matrix.solve(&mut taps[1..=order]);
        self.filter.clear();
        self.filter.extend(taps[..=order].iter().map(|&tap| tap as f32));
        self.lags.clear();
        self.lags.resize(order + 1, 0.0);
        for (index, tap) in taps[..=order].iter().enumerate() {
            self.lags
                .iter_mut()
                .zip(&taps[index..=order])
                .for_each(|(sum, later)| *sum += tap * later);
        }
        true
    }

    /// The prediction error of each sample. It is zero for the first, which have no whole past.
    pub fn residual(&self, samples: &[f32], residual: &mut [f32]) {
        let (early, rest) = residual.split_at_mut(self.filter.len() - 1);
        early.fill(0.0);
        convolve::<true>(samples, &self.filter, rest);
    }

    /// Half the gradient of the squared `residual` with respect to each sample: the residual through
    /// the filter backwards. It is zero for the last, which have no whole future.
    pub fn gradient(&self, residual: &[f32], gradient: &mut [f32]) {
        let (rest, late) = gradient.split_at_mut(gradient.len() + 1 - self.filter.len());
        late.fill(0.0);
        convolve::<false>(residual, &self.filter, rest);
    }

    /// The normal equations for the samples at these rising places. Solved for their gradients, they
    /// give what to subtract from each.
    pub fn equations(&mut self, places: &[usize]) -> Option<&Cholesky> {
        let lags = &self.lags[..];
        let row = |row: usize| {
            let own = places[row];
            places[row..].iter().map_while(move |place| lags.get(place - own).copied())
        };
        self.matrix.factor(places.len(), row).then_some(&self.matrix)
    }
}

/// Copies `samples` to `x`, and correlates `x[order..]`, which is whole batches long, with itself at
/// each lag from 0 to `order`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn correlate(samples: &[f32], x: &mut [f64], order: usize, mut store: impl FnMut(usize, f64)) {
    x.iter_mut().zip(samples).for_each(|(x, &sample)| *x = sample.into());
    let batches = |lag: usize| x[order - lag..].as_chunks::<{ BATCH / 2 }>().0;
    let add = |sum: [f64; 4], four: &[f64; 4]| from_fn(|lane| sum[lane] + four[lane]);
    // Two lags at a time share their loads.
    for lags in (0..=order).step_by(2).map(|lag| [lag, order.min(lag + 1)]) {
        let mut sums = [[0.0; BATCH / 2]; 2];
        for ((own, near), far) in batches(0).iter().zip(batches(lags[0])).zip(batches(lags[1])) {
            for lane in 0..BATCH / 2 {
                sums[0][lane] += own[lane] * near[lane];
                sums[1][lane] += own[lane] * far[lane];
            }
        }
        for (lag, sums) in lags.into_iter().zip(std::hint::black_box(sums)) {
            store(lag, sums.as_chunks().0.iter().fold([0.0; 4], add).into_iter().sum());
        }
    }
}

/// Output n is the taps' sum over the inputs from n on, with the first tap on the latest of them
/// if `IS_CAUSAL`.
#[multiversion(targets("x86_64+avx2+fma"))]
fn convolve<const IS_CAUSAL: bool>(input: &[f32], taps: &[f32], output: &mut [f32]) {
    let tap = |index: usize| taps[if IS_CAUSAL { taps.len() - 1 - index } else { index }];
    let Some(last) = output.len().checked_sub(BATCH) else {
        for (start, sum) in output.iter_mut().enumerate() {
            *sum = (0..taps.len()).map(|index| tap(index) * input[start + index]).sum();
        }
        return;
    };
    // The last batch overlaps the one before.
    for start in (0..output.len()).step_by(BATCH).map(|start| start.min(last)) {
        let mut sums = [0.0; BATCH];
        for (index, window) in (0..taps.len()).zip(input[start..].array_windows::<BATCH>()) {
            sums.iter_mut().zip(window).for_each(|(sum, value)| *sum += tap(index) * value);
        }
        output[start..][..BATCH].copy_from_slice(&sums);
    }
}
