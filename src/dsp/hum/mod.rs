//! Hum Removal: finds steady tones in one channel, predicts them, and so lets them be subtracted
//! sample by sample, with no delay. `docs/methods.md` has the equations.

mod beat;
mod divergence;
mod finder;
mod known;
mod phase_search;
mod report;
mod series;
mod source;
mod spectrum;
mod subtraction;
mod uncancelled;

use educe::Educe;
use num_complex::Complex32;
use rustfft::FftPlanner;

use crate::dsp::common::grid::Grid;
use crate::dsp::common::math::POWER_FLOOR;
use beat::{BeatSearch, Fitted};
use divergence::DivergenceGuard;
use finder::Finder;
pub use known::{Fundamentals, KnownNoise};
use phase_search::PhaseSearch;
pub use report::Hum;
use series::STEP_SECONDS;
use source::{Context, Outcome, Scale, Source, steps};
use spectrum::{REACH, Spectrum, Transform};
pub use subtraction::Subtraction;
use uncancelled::UncancelledHum;

/// Harmonic series that are tracked at once, tentative or confirmed.
pub const MOST_SOURCES: usize = 8;
const HIGHEST_HZ: f32 = 20_000.0;
/// The band in which speech is looked for: 100 Hz to 3.5 kHz.
const TALK_BINS: std::ops::Range<usize> = 6..224;
/// For this long after a ringing or sung note, other tones may be its partials.
const MUSIC_STEPS: u32 = steps(4.0);
/// The loudest input is remembered with a time constant of 20 s.
const LOUDEST_MEMORY: f32 = 1.0 - STEP_SECONDS / 20.0;
/// When removal is switched off the hum comes back this slowly, so that the trackers can take it.
const FADE_STEPS: u32 = steps(0.5);

/// `clone_from` does not allocate, but `clone` would lose the room that the vectors need.
#[derive(Educe)]
#[educe(Clone)]
pub struct Canceller {
    grid: Grid,
    scale: Scale,
    finder: Finder,
    phase_search: PhaseSearch,
    /// It runs for a while after a low harmonic of the mains has been found in what is left.
    beat_search: Option<BeatSearch>,
    /// Never longer than `MOST_SOURCES`, so it does not allocate.
    sources: Vec<Source>,
    found: Vec<Hum>,
    /// Steps left of `MUSIC_STEPS`, after a ringing note and after a sung one.
    ringing_steps: u32,
    singing_steps: u32,
    /// The decaying peak of the power in `TALK_BINS`.
    loudest: f32,
    transform: Transform,
    /// Two steps of input, each a frame long. It is gathered only while there is a source.
    input: Vec<f32>,
    /// Samples of the second step that have come, and whether the first is whole.
    filled: usize,
    has_history: bool,
    /// The hum of the present step, and the share of the next that is known.
    prediction: Vec<f32>,
    overlap: Vec<f32>,
    /// Steps, the present one included, whose prediction may not be zero.
    sounding_steps: u8,
    is_wanted: bool,
    /// How far the subtraction has faded out, up to `FADE_STEPS`.
    faded_steps: u32,
    guard: DivergenceGuard,
    uncancelled: UncancelledHum,
    residual: Spectrum,
    scratch: Spectrum,
}

impl Canceller {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        let (step, bin_hz) = (grid.frame_length, f64::from(grid.bin_hz()) / 2.0);
        Self {
            grid,
            scale: Scale {
                bin_hz,
                top: (f64::from(HIGHEST_HZ) / bin_hz).min((step - REACH - 1) as f64),
            },
            finder: Finder::new(planner, grid),
            phase_search: PhaseSearch::new(planner),
            beat_search: None,
            sources: Vec::with_capacity(MOST_SOURCES),
            found: Vec::with_capacity(MOST_SOURCES),
            ringing_steps: 0,
            singing_steps: 0,
            loudest: 0.0,
            transform: Transform::new(planner, 2 * step),
            input: vec![0.0; 2 * step],
            filled: 0,
            has_history: false,
            prediction: vec![0.0; step],
            overlap: vec![0.0; step],
            sounding_steps: 0,
            is_wanted: true,
            faded_steps: 0,
            guard: DivergenceGuard::new(grid),
            uncancelled: UncancelledHum::new(grid),
            residual: Spectrum::new(2 * step),
            scratch: Spectrum::new(2 * step),
        }
    }

    /// Call before each hop.
    pub fn set_wanted(&mut self, is_wanted: bool) {
        let was_wanted = std::mem::replace(&mut self.is_wanted, is_wanted);
        if was_wanted && !is_wanted && !self.sources.iter().any(Source::is_cancelled) {
            self.forget();
        }
    }

    fn forget(&mut self) {
        self.sources.clear();
        self.restart_search();
    }

    fn restart_search(&mut self) {
        self.finder.restart();
        self.beat_search = None;
        self.found.clear();
        (self.ringing_steps, self.singing_steps, self.faded_steps) = (0, 0, 0);
        self.loudest = 0.0;
    }

    /// The periodogram that the noise trackers must expect, while the hum is coming back.
    pub fn returning_hum(&self) -> Option<&[f32]> {
        (self.faded_steps > 0).then_some(self.uncancelled.power())
    }

    /// For a seek, which changes the hum's phase and not what it is made of.
    pub fn reset(&mut self) {
        self.sources.retain(|source| self.is_wanted && !source.is_tentative());
        self.restart_search();
        self.lose_phase();
    }

    /// The next samples are from another place in the take.
    pub fn lose_phase(&mut self) {
        self.beat_search = None;
        for source in self.sources.iter_mut().filter(|source| !source.is_tentative()) {
            source.lose();
            source.series.forget_fit();
        }
        (self.filled, self.has_history, self.guard) = (0, false, DivergenceGuard::new(self.grid));
        self.prediction.fill(0.0);
        self.overlap.fill(0.0);
        self.sounding_steps = 0;
    }

    /// What is being subtracted just now.
    pub fn found(&self) -> &[Hum] {
        if self.guard.is_tripped() { &[] } else { &self.found }
    }

    /// Whether it knows of no tone.
    pub fn is_idle(&self) -> bool {
        self.sources.is_empty() && self.sounding_steps == 0 && self.beat_search.is_none()
    }

    /// Takes the spectrum of a sounding frame without the hum, one every `interval` samples.
    pub fn search(&mut self, spectrum: &[Complex32], interval: usize) {
        let Some(tone) = self.finder.observe(spectrum, interval) else { return };
        if self.is_idle() {
            (self.filled, self.has_history, self.guard) =
                (0, false, DivergenceGuard::new(self.grid));
        }
        for new in Source::explanations(&tone, self.scale) {
            if self.beat_search.is_none() {
                self.beat_search = new.low_mains_hz().map(BeatSearch::new);
            }
            // A tone that is found beside a cancelled series is not part of it.
            let is_known = |old: &Source| {
                old.includes(&new)
                    && (old.is_tentative() || new.mains_hz.is_some() && old.is_cancelled())
            };
            if !self.sources.iter().any(is_known) {
                self.sources.retain(|old| !(old.is_tentative() && new.includes(old)));
                if self.sources.len() < MOST_SOURCES {
                    self.sources.push(new);
                }
            }
        }
    }

    /// Writes the hum of the next samples of `input`. Returns false, and writes nothing, if there
    /// is none.
    pub fn predict(&mut self, input: &[f32], known: Option<KnownNoise>, hum: &mut [f32]) -> bool {
        if self.is_idle() {
            return false;
        }
        let (step, mut done, mut is_sounding) = (self.prediction.len(), 0, false);
        while done < input.len() {
            let count = (step - self.filled).min(input.len() - done);
            self.input[step + self.filled..][..count].copy_from_slice(&input[done..][..count]);
            hum[done..][..count].copy_from_slice(&self.prediction[self.filled..][..count]);
            is_sounding |= self.sounding_steps > 0;
            (self.filled, done) = (self.filled + count, done + count);
            if self.filled == step {
                if std::mem::replace(&mut self.has_history, true) {
                    self.follow_sources(known);
                    self.draw_next_step();
                }
                self.input.copy_within(step.., 0);
                self.filled = 0;
            }
        }
        if is_sounding {
            self.guard.check(input, hum);
        }
        is_sounding
    }

    /// While `residual` is still the input.
    fn look_for_beats(&mut self) -> Option<(f64, [Fitted; 2])> {
        let search = self.beat_search.as_mut()?;
        let pair = search.observe(&self.residual, self.residual.power(TALK_BINS), self.scale);
        let mains_hz =
            self.beat_search.take_if(|search| pair.is_some() || search.is_over())?.mains_hz;
        Some((mains_hz, pair?))
    }

    /// Two hums that beat take the place of whatever has been following their tones.
    fn take_over(&mut self, pair: [Source; 2], known: Option<KnownNoise>) {
        if known.is_none_or(|known| pair.iter().any(|source| source.is_held_by(known))) {
            self.sources.retain(|old| !pair.iter().any(|new| new.explains(old)));
            self.sources.truncate(MOST_SOURCES - pair.len());
            self.sources.extend(pair);
        }
    }

    fn follow_sources(&mut self, known: Option<KnownNoise>) {
        self.transform.analyse(&self.input, &mut self.residual);
        let beating = self.look_for_beats();
        for source in &mut self.sources {
            source.series.predict();
            if source.is_cancelled() {
                source.series.draw(&mut self.residual, 0.0, -1.0);
            }
        }
        self.ringing_steps = self.ringing_steps.saturating_sub(1);
        self.singing_steps = self.singing_steps.saturating_sub(1);
        let level = self.residual.power(TALK_BINS);
        self.loudest = level.max(self.loudest * LOUDEST_MEMORY).max(POWER_FLOOR);
        let context = Context {
            level,
            loudest: self.loudest,
            has_ringing: self.ringing_steps > 0,
            has_singing: self.singing_steps > 0,
        };
        let mut confirmed = None;
        self.sources.retain_mut(|source| {
            let outcome = if source.is_cancelled() {
                source.update(&self.residual, context, &mut self.phase_search)
            } else {
                self.scratch.clone_from(&self.residual);
                source.series.draw(&mut self.scratch, 0.0, -1.0);
                source.update(&self.scratch, context, &mut self.phase_search)
            };
            match outcome {
                // One at a time, since two may have the same tones.
                Outcome::Confirmed
                    if confirmed.is_none()
                        && known.is_none_or(|known| source.is_held_by(known)) =>
                {
                    source.cancel();
                    confirmed = Some(*source);
                }
                Outcome::Ringing => self.ringing_steps = MUSIC_STEPS,
                Outcome::Sung => self.singing_steps = MUSIC_STEPS,
                _ => {}
            }
            !matches!(outcome, Outcome::Over)
        });
        if let Some(confirmed) = confirmed {
            self.sources.retain(|other| {
                other.is_cancelled()
                    || !(confirmed.includes(other)
                        || other.includes(&confirmed) && !other.is_tentative())
            });
        }
        if let Some((mains_hz, pair)) = beating {
            self.take_over(
                pair.map(|fitted| Source::beating(&fitted, mains_hz, self.scale)),
                known,
            );
        }
        self.found.clear();
        self.found.extend(self.sources.iter().filter_map(Source::report));
        if self.sources.iter().any(Source::is_due_for_snapshot) {
            let cancelled = self.sources.iter().filter(|source| source.is_cancelled());
            self.uncancelled.remember(cancelled.map(|source| &source.series));
        }
    }

    fn draw_next_step(&mut self) {
        self.faded_steps =
            if self.is_wanted { self.faded_steps.saturating_sub(1) } else { self.faded_steps + 1 };
        if self.faded_steps >= FADE_STEPS || !self.is_wanted && self.sources.is_empty() {
            self.forget();
        }
        let share = 1.0 - self.faded_steps as f32 / FADE_STEPS as f32;
        let is_cancelling = self.sources.iter().any(Source::is_cancelled);
        if is_cancelling || self.sounding_steps > 0 {
            self.scratch.clear();
            // The window that was read ends now, and the one that is drawn starts now.
            let cancelled = self.sources.iter().filter(|source| source.is_cancelled());
            cancelled.for_each(|source| source.series.draw(&mut self.scratch, 2.0, share));
            self.transform.synthesise(&mut self.scratch, &mut self.overlap, &mut self.prediction);
            self.sounding_steps = if is_cancelling { 2 } else { self.sounding_steps - 1 };
        }
    }
}
