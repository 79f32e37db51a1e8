//! Knows music whose drums or distortion hide its notes. It has a bass, and its spectrum
//! changes in a pattern that repeats.

use std::array::from_fn;
use std::ops::Range;

use stillvoice::dsp::dot;

/// The first bin of each band, and the end of the last: quarter octaves from 47 Hz up.
const EDGES: [usize; BANDS + 1] = [
    6, 7, 9, 10, 12, 14, 17, 20, 24, 29, 35, 41, 49, 58, 70, 83, 99, 118, 140, 167, 199, 237, 282,
    336, 400, 450,
];
const BANDS: usize = 25;
/// The bass is the bands under 130 Hz.
const BASS_BANDS: usize = 6;
/// Levels are natural logarithms of power. A band counts from 25 dB under the mean of all.
const FLOOR: f32 = 0.003;
/// The bands change by more than this RMS in two frames, unlike an engine's.
const LEAST_CHANGE: f32 = 0.9;

struct Kind {
    /// The standard deviation of the whole level, which is high for steps or barks.
    most_spread: f32,
    /// Of the power.
    least_bass: f32,
    /// Of the changes, at the best lag.
    least_correlation: f32,
}

/// A whole band, and drums alone.
const KINDS: [Kind; 2] = [
    Kind { most_spread: 0.9, least_bass: 0.03, least_correlation: 0.3 },
    Kind { most_spread: 2.2, least_bass: 0.1, least_correlation: 0.6 },
];
/// In frames: 0.3 to 1.9 s.
const LAGS: Range<usize> = 9..58;

/// One frame's powers.
pub type Bands = [f32; BANDS];

pub fn bands(amplitudes: &[f32]) -> Bands {
    from_fn(|band| amplitudes[EDGES[band]..EDGES[band + 1]].iter().map(|it| it * it).sum())
}

/// For 3 s of frames.
pub fn has_beat(frames: &[Bands]) -> bool {
    let (count, power) = (frames.len() as f32, frames.as_flattened().iter().sum::<f32>());
    let levels = Vec::from_iter(frames.iter().map(|it| (it.iter().sum::<f32>() / power).ln()));
    let variance = dot(&levels, &levels) / count - (levels.iter().sum::<f32>() / count).powi(2);
    let bass = frames.iter().flat_map(|it| &it[..BASS_BANDS]).sum::<f32>();
    let fits = |it: &&Kind| variance < it.most_spread.powi(2) && bass > it.least_bass * power;
    let Some(kind) = KINDS.iter().find(fits) else { return false };
    let floor = FLOOR * power / (count * BANDS as f32);
    let change =
        |[old, _, new]: &[Bands; 3]| from_fn(|at| ((new[at] + floor) / (old[at] + floor)).ln());
    let changes: Vec<Bands> = frames.array_windows().map(change).collect();
    let all = changes.as_flattened();
    let repeats = |lag: usize| {
        let (early, late) = (&all[..all.len() - lag * BANDS], &all[lag * BANDS..]);
        dot(early, late) > kind.least_correlation * (dot(early, early) * dot(late, late)).sqrt()
    };
    dot(all, all) > LEAST_CHANGE * LEAST_CHANGE * all.len() as f32 && LAGS.clone().any(repeats)
}
