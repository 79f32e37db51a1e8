//! Analysis windows, and synthesis windows that undo them exactly.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::grid::Grid;

/// The mean square of a Hamming window, 0.54² + 0.46²/2. Every analysis window has it, so that
/// a noise has the same periodogram, and a learned profile holds, at every latency.
const WINDOW_POWER: f64 = 0.3974;

/// The pairs of windows that there are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WindowPair {
    /// The paper's: Hamming for both. It ends at 0.08, so a change of gain leaves a faint tick.
    Hamming,
    /// With a Hann window for synthesis, whose value and slope are zero at both ends.
    HammingHann,
    /// Asymmetric analysis, and Hann synthesis over the last two hops, with so many subframes.
    LowDelay(usize),
}

/// Every pair that a plan may name, since none can be made while audio runs.
pub struct WindowBank(Vec<(WindowPair, Windows)>);

impl WindowBank {
    pub fn new(grid: Grid, pairs: impl Iterator<Item = WindowPair>) -> Self {
        let mut bank: Vec<(WindowPair, Windows)> = Vec::new();
        for pair in pairs {
            if bank.iter().all(|(known, _)| *known != pair) {
                bank.push((pair, Windows::of(grid, pair)));
            }
        }
        Self(bank)
    }

    pub fn get(&self, pair: WindowPair) -> &Windows {
        &self.0.iter().find(|(known, _)| *known == pair).unwrap_or(&self.0[0]).1
    }
}

pub struct Windows {
    /// A frame long.
    pub analysis: Vec<f32>,
    /// For the frame's last two hops. It also undoes the gain of the two unscaled transforms.
    pub synthesis: Vec<f32>,
}

fn hamming(grid: Grid, n: usize) -> f64 {
    0.54 - 0.46 * (TAU * n as f64 / grid.frame_length as f64).cos()
}

/// Two hops long.
pub fn hann(hop: f64, n: f64) -> f64 {
    0.5 - 0.5 * (PI * n / hop).cos()
}

impl Windows {
    pub fn of(grid: Grid, pair: WindowPair) -> Self {
        let (hop, hamming) = (grid.hop(), |n| hamming(grid, n));
        match pair {
            WindowPair::Hamming => Self::new(grid, hop, hamming, hamming),
            WindowPair::HammingHann => {
                Self::new(grid, hop, hamming, |n| hann(hop as f64, n as f64))
            }
            WindowPair::LowDelay(subframes) => Self::low_delay(grid, grid.hop_with(subframes)),
        }
    }

    fn low_delay(grid: Grid, hop: usize) -> Self {
        // A long rise and a short fall (after Mauler and Martin 2007). The shorter the fall, the
        // more the gains know of what comes next; at under half a hop, leakage costs as much.
        let fall = hop / 2;
        let peak = grid.frame_length - fall;
        let analysis = |n: usize| {
            let quarters = if n < peak {
                n as f64 / peak as f64
            } else {
                1.0 + (n - peak) as f64 / fall as f64
            };
            (2.0 * WINDOW_POWER).sqrt() * (FRAC_PI_2 * quarters).sin()
        };
        Self::new(grid, hop, analysis, |n| hann(hop as f64, n as f64))
    }

    /// Scales `shape` so that the overlapping products of the two windows sum to one.
    fn new(
        grid: Grid,
        hop: usize,
        analysis: impl Fn(usize) -> f64,
        shape: impl Fn(usize) -> f64,
    ) -> Self {
        let length = grid.frame_length;
        let product = |n: usize| analysis(length - 2 * hop + n) * shape(n);
        let overlap = |n: usize| product(n % hop) + product(n % hop + hop);
        Self {
            analysis: (0..length).map(|n| analysis(n) as f32).collect(),
            synthesis: (0..2 * hop)
                .map(|n| (shape(n) / overlap(n) / length as f64) as f32)
                .collect(),
        }
    }
}
