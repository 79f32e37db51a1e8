//! Finds the sounds that two microphones share, and when each has them. Their onsets give the lag to
//! some 30 ms, and the cross-correlation with the phase transform (Knapp and Carter 1976) to a sample.

use std::ops::Range;

use anyhow::Result;
use num_complex::Complex32;
use realfft::RealFftPlanner;

use super::sketch::{RATE, Sketch};

/// Up to so many parts of the shorter recording are compared, each of so many windows of a second.
const MOST_PARTS: usize = 24;
const PART_WINDOWS: usize = 24;
const WINDOW: usize = 8192;
/// Onsets are taken every 32 ms, and sought up to 15 minutes either way.
const ONSET_STEP: usize = 256;
const PART_STEPS: usize = PART_WINDOWS * WINDOW / ONSET_STEP;
const MOST_LAG_STEPS: usize = 15 * 60 * RATE / ONSET_STEP;
/// A rise counts up to this ratio's logarithm, so that no single edit decides.
const MOST_RISE: f32 = 2.5;
/// A jingle or a loop matches more than once. Of peaks that are this near the highest, the nearest wins.
const AS_HIGH: f32 = 0.85;
/// A clear peak is this many times the correlation's RMS.
const LEAST_PEAK: f32 = 9.0;
/// A window is passed over unless one microphone is within 20 dB of its loudest in the part.
const LEAST_LEVEL: f32 = 0.01;

/// One second of two microphones.
#[derive(Clone, Copy)]
pub struct Window {
    /// In the first one's seconds.
    pub time: f64,
    /// The first one's level over the second's.
    pub ratio_db: f64,
    /// How much later the second has the same sound, in seconds.
    pub lag: Option<f64>,
}

/// The cross-correlation at each lag of `later` behind `first`. `weigh` shapes the cross-spectrum.
fn correlate(
    planner: &mut RealFftPlanner<f32>,
    mut signals: [Vec<f32>; 2],
    weigh: impl Fn(Complex32) -> Complex32,
) -> Result<Vec<f32>> {
    let length = signals[1].len();
    let fft = planner.plan_fft_forward(length);
    let mut spectra = [fft.make_output_vec(), fft.make_output_vec()];
    for (signal, spectrum) in signals.iter_mut().zip(&mut spectra) {
        signal.resize(length, 0.0);
        fft.process(signal, spectrum)?;
    }
    let ([first, later], [mut lags, _]) = (spectra, signals);
    let mut cross = Vec::from_iter(first.iter().zip(later).map(|(a, b)| weigh(a.conj() * b)));
    (cross[0], cross[length / 2]) = Default::default();
    planner.plan_fft_inverse(length).process(&mut cross, &mut lags)?;
    Ok(lags)
}

/// The first difference, which leaves out rumble and most of a hum.
fn slope(samples: &[f32]) -> Vec<f32> {
    samples.array_windows().map(|[a, b]| b - a).collect()
}

fn power(samples: &[f32]) -> f32 {
    crate::delivery::sum_of_squares(samples) as f32 + f32::MIN_POSITIVE
}

/// The change of the level's logarithm in each step.
fn onsets(sketch: &Sketch) -> Result<Vec<f32>> {
    let mut levels = Vec::new();
    for start in (0..sketch.samples.length).step_by(WINDOW) {
        let samples = slope(&sketch.samples.read(start, WINDOW + 1)?);
        levels.extend(samples.chunks(ONSET_STEP).map(|step| power(step).ln()));
    }
    Ok(slope(&levels).iter().map(|rise| rise.clamp(-MOST_RISE, MOST_RISE)).collect())
}

/// In samples, for the part that starts at this step of the first's onsets.
fn rough_lag(
    planner: &mut RealFftPlanner<f32>,
    [first, second]: [&[f32]; 2],
    step: usize,
) -> Result<i64> {
    let from = step.saturating_sub(MOST_LAG_STEPS + PART_STEPS);
    let part = Vec::from_iter(first.iter().skip(step).take(PART_STEPS).copied());
    // The silence in front lets the part begin before the second recording does.
    let mut around = vec![0.0; PART_STEPS];
    around.extend(&second[from..second.len().min(step + MOST_LAG_STEPS + PART_STEPS)]);
    let count = around.len();
    around.resize((count + PART_STEPS).next_power_of_two(), 0.0);
    let scores = correlate(planner, [part, around], |bin| bin)?;
    let highest = scores[..count].iter().copied().fold(0.0, f32::max);
    let peaks = (0..count).filter(|&at| scores[at] >= AS_HIGH * highest);
    let lags = peaks.map(|at| (at + from) as i64 - (step + PART_STEPS) as i64);
    Ok(lags.min_by_key(|lag| lag.abs()).unwrap_or(0) * ONSET_STEP as i64)
}

/// `around` has half a window more on each side. Gives the lag in samples, if there is a clear one.
fn exact_lag(
    planner: &mut RealFftPlanner<f32>,
    mut window: Vec<f32>,
    mut around: Vec<f32>,
) -> Result<Option<i64>> {
    // Under the phase transform, a sharp end would be a sound of its own.
    for signal in [&mut window, &mut around] {
        let length = signal.len();
        for at in 0..ONSET_STEP {
            let gain = at as f32 / ONSET_STEP as f32;
            (signal[at], signal[length - 1 - at]) =
                (gain * signal[at], gain * signal[length - 1 - at]);
        }
    }
    let scale = 1.0 / (power(&window).sqrt() * power(&around).sqrt());
    let whiten = |bin: Complex32| bin * scale / ((bin * scale).norm_sqr().sqrt() + 1e-6);
    let lags = &correlate(planner, [window, around], whiten)?[..WINDOW];
    // A microphone may have its polarity reversed.
    let at = (0..WINDOW).max_by(|&a, &b| lags[a].abs().total_cmp(&lags[b].abs())).unwrap_or(0);
    let is_clear = lags[at].abs() > LEAST_PEAK * (power(lags) / WINDOW as f32).sqrt();
    Ok(is_clear.then_some(at as i64 - WINDOW as i64 / 2))
}

/// What is compared of one microphone.
pub struct Heard<'a> {
    sketch: &'a Sketch,
    music: &'a [Range<f64>],
    onsets: Vec<f32>,
}

impl<'a> Heard<'a> {
    pub fn new(sketch: &'a Sketch, music: &'a [Range<f64>]) -> Result<Self> {
        Ok(Self { sketch, music, onsets: onsets(sketch)? })
    }
}

/// The windows of the part that starts at this sample of the first, with the second near that lag.
fn compare_part(
    planner: &mut RealFftPlanner<f32>,
    both: [&Heard; 2],
    start: i64,
    lag: i64,
) -> Result<Vec<Window>> {
    let (mut windows, seconds) = (Vec::new(), |samples: i64| samples as f64 / RATE as f64);
    for start in (start..both[0].sketch.samples.length).step_by(WINDOW).take(PART_WINDOWS) {
        let middle = start + WINDOW as i64 / 2;
        let is_talk = |(Heard { sketch, music, .. }, at): (&Heard, i64)| {
            (0..sketch.samples.length).contains(&at)
                && !music.iter().any(|it| it.contains(&seconds(at)))
        };
        if both.into_iter().zip([middle, middle + lag]).all(is_talk) {
            let window = slope(&both[0].sketch.samples.read(start, WINDOW + 1)?);
            let around = slope(
                &both[1].sketch.samples.read(start + lag - WINDOW as i64 / 2, 2 * WINDOW + 1)?,
            );
            let powers = [power(&window), power(&around[WINDOW / 2..][..WINDOW])];
            let ratio_db = 10.0 * f64::from(powers[0].log10() - powers[1].log10());
            let lag = exact_lag(planner, window, around)?.map(|exact| seconds(lag + exact));
            windows.push((powers, Window { time: seconds(middle), ratio_db, lag }));
        }
    }
    let tops =
        [0, 1].map(|side| windows.iter().map(|(powers, _)| powers[side]).fold(0.0, f32::max));
    windows.retain(|(powers, _)| (0..2).any(|side| powers[side] > LEAST_LEVEL * tops[side]));
    Ok(windows.into_iter().map(|(_, window)| window).collect())
}

pub fn compare(both @ [first, second]: [&Heard; 2]) -> Result<Vec<Window>> {
    if first.sketch.samples.length > second.sketch.samples.length {
        let turned = |it: Window| Window {
            time: it.time + it.lag.unwrap_or(0.0),
            ratio_db: -it.ratio_db,
            lag: it.lag.map(|lag| -lag),
        };
        return Ok(compare([second, first])?.into_iter().map(turned).collect());
    }
    let (planner, onsets) = (&mut RealFftPlanner::new(), both.map(|it| &it.onsets[..]));
    let shared = |windows: &[Window]| windows.iter().filter(|it| it.lag.is_some()).count();
    let (mut all, mut last_lag) = (Vec::new(), 0);
    for step in (0..onsets[0].len()).step_by(PART_STEPS.max(onsets[0].len() / MOST_PARTS)) {
        // The onsets may miss a faint leak, so the last part's lag is tried too. At first that is 0.
        let start = (step * ONSET_STEP) as i64;
        let mut windows = compare_part(planner, both, start, last_lag)?;
        let rough = rough_lag(planner, onsets, step)?;
        if rough.abs_diff(last_lag) > WINDOW as u64 / 4 {
            let others = compare_part(planner, both, start, rough)?;
            if shared(&others) > shared(&windows) {
                (windows, last_lag) = (others, rough);
            }
        }
        all.append(&mut windows);
    }
    Ok(all)
}
