//! Weighted prediction error (Nakatani and others 2010): in each bin, what
//! earlier frames predict of the present one is the room's, and is subtracted.
//!
//! A Kalman filter with a diagonal covariance learns the taps. A full one scores no better.
//!
//! With the taps h, their variances p and the voice's power σ²:
//!
//! ```text
//! e = Y[t] − Σ h[k] Y[t−k]        v = σ² + Σ p[k] |Y[t−k]|²
//! h[k] += p[k] e Y*[t−k] / v      p[k] −= p[k]² |Y[t−k]|² / v
//! ```

use educe::Educe;
use multiversion::multiversion;
use num_complex::Complex32;

use crate::dsp::common::grid::{Grid, bin};
use crate::dsp::common::math::{LANES, POWER_FLOOR, at_most, sum_of_lanes};
use crate::dsp::common::subframe::{PerSubframe, Subframe};
use crate::dsp::frame::{ChannelFrame, EchoFit};

/// Rooms soon absorb what is above this.
const MOST_BINS: usize = bin(8000.0);
/// The taps are 16 ms apart, from one frame back. The history also has the present frame.
const TAPS: usize = 15;
const HISTORY: usize = TAPS + 1;
/// Each tap's variance before anything is known. They fall as a room's sound does. The first is
/// held back, because its frame overlaps the present one and so also predicts the voice.
const PRIORS: [f32; TAPS] = {
    let (mut priors, mut tap) = ([0.04; TAPS], 1);
    while tap < TAPS {
        (priors[tap], tap) = (0.8 * priors[tap - 1], tap + 1);
    }
    priors[0] *= 0.25;
    priors
};
/// The variances return to those by this share in 16 ms, so that another room is learned.
const FORGETTING: f32 = 0.001;
/// A frame counts less the louder the voice is in it. That power is taken as the error's, plus
/// these shares of the error's mean in the 250 Hz around it and of the last frame's power.
const NEIGHBOURS_SHARE: f32 = 0.8;
const LAST_FRAME_SHARE: f32 = 0.4;
/// The priors shrink the taps towards zero, and this makes up for it.
const OVERSUBTRACTION: f32 = 1.25;

type Lanes = [f32; LANES];

/// A value for each of eight bins.
#[derive(Clone, Copy, Default)]
struct Bins {
    re: Lanes,
    im: Lanes,
}

impl Bins {
    #[inline(always)]
    fn power(&self, lane: usize) -> f32 {
        self.re[lane] * self.re[lane] + self.im[lane] * self.im[lane]
    }
}

#[derive(Clone, Copy)]
struct Filter {
    taps: [Bins; TAPS],
    variances: [Lanes; TAPS],
}

impl Filter {
    fn untrained() -> Self {
        Self { taps: Default::default(), variances: PRIORS.map(|prior| [prior; LANES]) }
    }
}

#[derive(Educe)]
#[educe(Clone)]
struct History {
    /// For each eight bins, a ring of frames.
    frames: Vec<[Bins; HISTORY]>,
    newest: usize,
}

/// What the measure of the room says about the next frame.
#[derive(Clone, Copy, Default)]
pub struct Steering {
    /// The share of the prediction to subtract.
    pub amount: f32,
    pub is_held_note: bool,
    /// Whether the taps are of another room than the present one.
    pub has_left_room: bool,
}

/// For one channel.
#[derive(Educe)]
#[educe(Clone)]
pub struct Predictor {
    filters: Vec<Filter>,
    histories: PerSubframe<History>,
    /// Frames in 16 ms when it last ran, or 0 if it did not run for the last frame.
    subframes: usize,
}

impl Predictor {
    pub fn new(grid: Grid) -> Self {
        let groups = grid.bins().min(MOST_BINS) / LANES;
        let history = History { frames: vec![Default::default(); groups], newest: 0 };
        let filters = vec![Filter::untrained(); groups];
        Self { filters, histories: PerSubframe::new(history), subframes: 0 }
    }

    /// It starts afresh when it next runs.
    pub(super) fn stop(&mut self) {
        self.subframes = 0;
    }

    pub(super) fn process(
        &mut self,
        frame: &mut ChannelFrame,
        subframe: Subframe,
        subframes: usize,
        steering: Steering,
    ) {
        if self.subframes == 0 || steering.has_left_room {
            self.filters.fill(Filter::untrained());
        }
        if std::mem::replace(&mut self.subframes, subframes) != subframes {
            // Subframes that were idle hold old audio.
            self.histories.each(|history| history.frames.fill(Default::default()));
        }
        // Digital silence has no tail, and must stay silent.
        let amount = if frame.is_sounding { OVERSUBTRACTION * steering.amount } else { 0.0 };
        let learns = frame.is_sounding && !steering.is_held_note && subframe.is_first();
        frame.dereverberated.copy_from_slice(&frame.analysed);
        let [correlation, power] = process(
            &mut self.filters,
            &mut self.histories[subframe],
            amount,
            learns,
            &mut frame.dereverberated,
        );
        frame.echo_fit = EchoFit { correlation, power };
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn process(
    filters: &mut [Filter],
    history: &mut History,
    amount: f32,
    learns: bool,
    spectrum: &mut [Complex32],
) -> [f32; 2] {
    let mut sums = [[0.0; LANES]; 2];
    history.newest = (history.newest + 1) % HISTORY;
    let groups =
        filters.iter_mut().zip(&mut history.frames).zip(spectrum.as_chunks_mut::<LANES>().0);
    for ((filter, ring), bins) in groups {
        let mut error = Bins::default();
        for (lane, bin) in bins.iter().enumerate() {
            (error.re[lane], error.im[lane]) = (bin.re, bin.im);
        }
        let input = error;
        ring[history.newest] = input;
        let past = |tap: usize| &ring[(history.newest + TAPS - tap) % HISTORY];
        // The variance of the error: the part from the taps' uncertainty, and below the voice's.
        let mut variance = [POWER_FLOOR; LANES];
        for (tap, (w, p)) in filter.taps.iter().zip(&filter.variances).enumerate() {
            let x = past(tap);
            for lane in 0..LANES {
                error.re[lane] -= w.re[lane] * x.re[lane] - w.im[lane] * x.im[lane];
                error.im[lane] -= w.re[lane] * x.im[lane] + w.im[lane] * x.re[lane];
                variance[lane] += p[lane] * x.power(lane);
            }
        }
        for (lane, bin) in bins.iter_mut().enumerate() {
            let rest = *bin + (Complex32::new(error.re[lane], error.im[lane]) - *bin) * amount;
            // Subtracting a sound that is not there, as after a cut, would add it.
            let (before, after) = (bin.norm_sqr() + POWER_FLOOR, rest.norm_sqr() + POWER_FLOOR);
            *bin = rest * at_most(before / after, 1.0).sqrt();
        }
        if !learns {
            continue;
        }
        let around = (0..LANES).map(|lane| error.power(lane)).sum::<f32>() / LANES as f32;
        let mut weight = [0.0; LANES];
        for lane in 0..LANES {
            let voice = error.power(lane)
                + NEIGHBOURS_SHARE * around
                + LAST_FRAME_SHARE * past(0).power(lane);
            weight[lane] = 1.0 / (variance[lane] + voice);
            let heard = Complex32::new(input.re[lane], input.im[lane]);
            let predicted = heard - Complex32::new(error.re[lane], error.im[lane]);
            sums[0][lane] += weight[lane] * (heard * predicted.conj()).re;
            sums[1][lane] += weight[lane] * predicted.norm_sqr();
        }
        for (tap, (w, p)) in filter.taps.iter_mut().zip(&mut filter.variances).enumerate() {
            let (x, mut new_w, mut new_p) = (*past(tap), *w, *p);
            for lane in 0..LANES {
                let gain = new_p[lane] * weight[lane];
                new_w.re[lane] +=
                    gain * (error.re[lane] * x.re[lane] + error.im[lane] * x.im[lane]);
                new_w.im[lane] +=
                    gain * (error.im[lane] * x.re[lane] - error.re[lane] * x.im[lane]);
                new_p[lane] +=
                    FORGETTING * (PRIORS[tap] - new_p[lane]) - new_p[lane] * gain * x.power(lane);
            }
            (*w, *p) = (new_w, new_p);
        }
    }
    sums.map(sum_of_lanes)
}

/// Raises the frame's gains where they and the prediction together would go under `floors`.
pub fn keep_above_floor(frame: &mut ChannelFrame, floors: &[f32]) {
    let count = if frame.is_dereverberated { MOST_BINS } else { 0 };
    let spectra = frame.analysed.iter().zip(&frame.dereverberated);
    for ((gain, floor), (input, dereverberated)) in
        frame.gains.iter_mut().zip(floors).zip(spectra).take(count)
    {
        *gain =
            gain.max(floor * (input.norm_sqr() / (dereverberated.norm_sqr() + POWER_FLOOR)).sqrt());
    }
}
