//! Finds the sounds that two tracks share, and when each has them. Their onsets give the lag to
//! some 30 ms, and the cross-correlation with the phase transform (Knapp and Carter 1976) to a sample.

use anyhow::Result;
use num_complex::Complex32;
use realfft::RealFftPlanner;
use stillvoice::dsp::dot;

use super::sketch::{BLOCK, RATE, Sketch};
use super::{Link, Track};
use crate::files::{Progress, side_by_side};
use crate::units::{db, mean, near, sum_of_squares};

/// Up to so many tracks, each is compared with each. More get two pairs a track, by their onsets.
pub const MOST_WHOLLY_COMPARED: usize = 8;
/// Windows are of a second, and a rough lag is sought for so many at a time.
const PART_WINDOWS: usize = 24;
const WINDOW: usize = 8192;
/// Onsets are taken every 32 ms, and sought up to 15 minutes either way.
const ONSET_STEP: usize = 256;
const WINDOW_STEPS: usize = WINDOW / ONSET_STEP;
const MOST_LAG_STEPS: usize = 15 * 60 * RATE / ONSET_STEP;
/// A rise counts up to this ratio's logarithm, so that no single edit decides.
const MOST_RISE: f32 = 2.5;
/// A jingle or a loop matches more than once. Of peaks that are this near the highest, the nearest wins.
const AS_HIGH: f32 = 0.85;
/// A clear peak is this many times the correlation's RMS.
const LEAST_PEAK: f32 = 9.0;
/// A window counts if a voice has this share of the power in so many of a track's blocks.
const LEAST_VOICE: f64 = 0.25;
const LEAST_VOICE_BLOCKS: usize = 2;
/// A window's dips count down to 30 dB under its mean. A gate makes deeper ones, and is no merit.
const DEEPEST_DIP: f64 = 1e-3;

/// One second of a sound that two tracks share.
#[derive(Clone, Copy)]
pub struct Window {
    /// In the first one's seconds.
    pub time: f64,
    /// The first one's level and clarity over the second's.
    pub ratio_db: f64,
    pub clarity_db: f64,
    /// How much later the second has it, in seconds.
    pub lag: f64,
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
    dot(samples, samples) + f32::MIN_POSITIVE
}

/// How far the level dips between the sounds, on average. A room and noise both fill the dips.
fn clarity_db(slopes: &[f32]) -> f64 {
    let steps = slopes.chunks(ONSET_STEP).map(|step| f64::from(power(step)));
    let whole = mean(steps.clone());
    -mean(steps.map(|step| db((step / whole).max(DEEPEST_DIP))))
}

/// The change of the level's logarithm in each step.
fn onsets(sketch: &Sketch) -> Result<Vec<f32>> {
    let mut levels = Vec::new();
    for start in (0..=sketch.0.length).step_by(WINDOW) {
        let samples = slope(&sketch.0.read(start, WINDOW + 1)?);
        levels.extend(samples.chunks(ONSET_STEP).map(|step| power(step).ln()));
    }
    Ok(slope(&levels).iter().map(|rise| rise.clamp(-MOST_RISE, MOST_RISE)).collect())
}

/// The lag in samples at which `second` best matches onsets that start at `step`, and how well.
fn rough_lag(
    planner: &mut RealFftPlanner<f32>,
    part: Vec<f32>,
    step: usize,
    second: &[f32],
) -> Result<(i64, f32)> {
    let (length, from) = (part.len(), step.saturating_sub(MOST_LAG_STEPS).min(second.len()));
    // The silence in front lets the part begin before the second recording does.
    let mut around = vec![0.0; length];
    around.extend(&second[from..second.len().min(step + MOST_LAG_STEPS + length)]);
    let (count, scale) = (around.len(), (power(&part) * power(&around)).sqrt());
    around.resize((count + length).next_power_of_two(), 0.0);
    let scores = correlate(planner, [part, around], |bin| bin)?;
    let highest = scores[..count].iter().copied().fold(0.0, f32::max);
    let peaks = (0..count).filter(|&at| scores[at] >= AS_HIGH * highest);
    let lags = peaks.map(|at| (at + from) as i64 - (step + length) as i64);
    let lag = lags.min_by_key(|lag| lag.abs()).unwrap_or(0) * ONSET_STEP as i64;
    Ok((lag, highest / (scale * scores.len() as f32)))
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

/// What is compared of one track.
struct Side<'a> {
    track: &'a Track,
    sketch: &'a Sketch,
    onsets: Vec<f32>,
}

impl Side<'_> {
    /// In the window that starts at this sample.
    fn has_voice(&self, start: i64) -> bool {
        let middle = usize::try_from(start + WINDOW as i64 / 2).unwrap_or(usize::MAX) / BLOCK;
        let blocks = near(&self.track.blocks, middle, WINDOW / BLOCK / 2).iter();
        blocks.filter(|it| it.is_speech && it.voice > LEAST_VOICE * it.power).count()
            >= LEAST_VOICE_BLOCKS
    }
}

/// The first track's window of this index, if the second has its sound near that lag.
fn find(
    planner: &mut RealFftPlanner<f32>,
    [first, second]: [&Side; 2],
    index: usize,
    lag: i64,
) -> Result<Option<Window>> {
    let (start, half) = ((index * WINDOW) as i64, WINDOW as i64 / 2);
    if !(first.has_voice(start) || second.has_voice(start + lag)) {
        return Ok(None);
    }
    let own = first.sketch.0.read(start, WINDOW + 1)?;
    let around = second.sketch.0.read(start + lag - half, 2 * WINDOW + 1)?;
    Ok(exact_lag(planner, slope(&own), slope(&around))?.map(|exact| {
        let other = &around[(half + exact) as usize..][..own.len()];
        Window {
            time: (start + half) as f64 / RATE as f64,
            ratio_db: db(sum_of_squares(&own) / sum_of_squares(other)),
            clarity_db: clarity_db(&slope(&own)) - clarity_db(&slope(other)),
            lag: (lag + exact) as f64 / RATE as f64,
        }
    }))
}

/// Each window of the first track. The lag starts at 0, and is sought anew where windows lack it.
fn compare(both @ [first, second]: [&Side; 2]) -> Result<Vec<Option<Window>>> {
    let (planner, count) = (&mut RealFftPlanner::new(), first.onsets.len().div_ceil(WINDOW_STEPS));
    let (mut windows, mut lag) = (Vec::new(), 0);
    for start in (0..count).step_by(PART_WINDOWS) {
        for index in start..count.min(start + PART_WINDOWS) {
            windows.push(find(planner, both, index, lag)?);
        }
        let steps = first.onsets.iter().enumerate().take(windows.len() * WINDOW_STEPS);
        let unmatched = steps.skip(start * WINDOW_STEPS);
        let part =
            unmatched.map(|(at, rise)| rise * f32::from(windows[at / WINDOW_STEPS].is_none()));
        let (rough, _) = rough_lag(planner, part.collect(), start * WINDOW_STEPS, &second.onsets)?;
        if rough.abs_diff(lag) > WINDOW as u64 / 4 {
            // The new lag may have begun in the part before. That is tried if this part has it.
            let mut found = 0;
            for index in (start.saturating_sub(PART_WINDOWS)..windows.len()).rev() {
                if windows[index].is_none() && (index >= start || found > 1) {
                    windows[index] = find(planner, both, index, rough)?;
                    found += usize::from(windows[index].is_some());
                }
            }
            lag = if found > 1 { rough } else { lag };
        }
    }
    Ok(windows)
}

/// The pairs to compare: all, or those whose onsets are most alike.
fn likely_pairs(sides: &[Side]) -> Result<Vec<[usize; 2]>> {
    let all = Vec::from_iter((0..sides.len()).flat_map(|b| (0..b).map(move |a| [a, b])));
    if sides.len() <= MOST_WHOLLY_COMPARED {
        return Ok(all);
    }
    let (planner, mut scored) = (&mut RealFftPlanner::new(), Vec::new());
    for [a, b] in all {
        scored.push(([a, b], rough_lag(planner, sides[a].onsets.clone(), 0, &sides[b].onsets)?.1));
    }
    scored.sort_by(|a, b| b.1.total_cmp(&a.1));
    // Pairs that join two groups are taken first, so that every track can be placed (Kruskal).
    let (mut groups, mut pairs) = (Vec::from_iter(0..sides.len()), Vec::new());
    for ([a, b], _) in scored {
        let (kept, joined) = (groups[a], groups[b]);
        pairs.insert(if kept == joined { pairs.len() } else { 0 }, [a, b]);
        groups.iter_mut().filter(|group| **group == joined).for_each(|group| *group = kept);
    }
    pairs.truncate(2 * sides.len());
    Ok(pairs)
}

pub fn links(tracks: &[Track], sketches: &[Sketch], progress: &Progress) -> Result<Vec<Link>> {
    let all = tracks.iter().zip(sketches).filter(|_| tracks.len() > 1);
    let sides =
        side_by_side(all, |(track, sketch)| Ok(Side { track, sketch, onsets: onsets(sketch)? }))?;
    let pairs = likely_pairs(&sides)?;
    progress.start("aligning", Some(pairs.len() as u64));
    let links = side_by_side(pairs, |mut pair| {
        // The shorter one goes first, since most of it lies within the other.
        pair.sort_by_key(|&at| sides[at].onsets.len());
        let windows = compare(pair.map(|at| &sides[at]))?;
        progress.advance(1);
        Ok(Link::fit(pair, windows.iter().flatten().copied().collect(), windows.len()))
    });
    Ok(links?.into_iter().flatten().collect())
}
