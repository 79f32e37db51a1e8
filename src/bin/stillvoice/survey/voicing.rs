//! Tells a vowel from a breath, by the period in the engine's output.

use std::array::from_fn;
use std::f32::consts::TAU;
use std::sync::LazyLock;

use stillvoice::dsp::Frame;

/// The bins from 90 Hz to 1.5 kHz, which are 31 Hz apart at every rate.
const FIRST_BIN: usize = 3;
const BINS: usize = 45;
/// Periods from 2.5 to 14 ms, in steps of 0.25 ms, which is this share of a frame.
const FIRST_PERIOD: usize = 10;
const PERIODS: usize = 48;
const PERIOD_STEP: f32 = 1.0 / 128.0;
/// Most breaths stay under about 0.25, and a low, rough voice passes this in its vowels.
const LEAST_CORRELATION: f32 = 0.3;

static COSINES: LazyLock<[[f32; PERIODS]; BINS]> = LazyLock::new(|| {
    from_fn(|bin| {
        from_fn(|period| {
            (TAU * PERIOD_STEP * ((FIRST_BIN + bin) * (FIRST_PERIOD + period)) as f32).cos()
        })
    })
});

/// Sums over the frames of a block, each weighted by its power.
#[derive(Clone, Copy, Default)]
pub struct Voicing {
    correlation: f32,
    power: f32,
}

impl Voicing {
    /// The autocorrelation is the transform of the spectrum. With magnitudes in place of powers, no
    /// single formant decides it.
    pub fn add(&mut self, frame: &Frame) {
        let (mut sums, mut whole, mut power) = ([0.0; PERIODS], f32::MIN_POSITIVE, 0.0);
        for (bin, cosines) in (FIRST_BIN..).zip(&*COSINES) {
            let magnitude = frame.power[bin].sqrt() * frame.gains[bin];
            sums = from_fn(|period| sums[period] + magnitude * cosines[period]);
            (whole, power) = (whole + magnitude, power + magnitude * magnitude);
        }
        self.correlation += power * (sums.into_iter().fold(0.0, f32::max) / whole);
        self.power += power;
    }

    pub fn is_voiced(self) -> bool {
        self.correlation > LEAST_CORRELATION * self.power
    }
}
