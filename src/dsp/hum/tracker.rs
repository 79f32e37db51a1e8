//! Keeps the list of a channel's sources, and gives each the input less all the others.

use educe::Educe;
use rustfft::FftPlanner;

use super::finder::Tone;
use super::phase_search::PhaseSearch;
use super::series::Series;
use super::source::{Context, Source, Stage};
use super::spectrum::{Spectrum, Transform};
use crate::dsp::common::grid::Grid;
use crate::dsp::frame::{Hum, KnownNoise, MOST_HUMS};

const MAINS_HZ: [f64; 2] = [50.0, 60.0];

/// `clone_from` does not allocate, but `clone` would lose the room that the vectors need.
#[derive(Educe)]
#[educe(Clone)]
pub struct Tracker {
    grid: Grid,
    sources: Vec<Source>,
    hums: Vec<Hum>,
    context: Context,
    search: PhaseSearch,
    transform: Transform,
    residual: Spectrum,
    scratch: Spectrum,
}

impl Tracker {
    pub fn new(planner: &mut FftPlanner<f32>, grid: Grid) -> Self {
        Self {
            grid,
            sources: Vec::with_capacity(MOST_HUMS),
            hums: Vec::with_capacity(MOST_HUMS),
            context: Context::default(),
            search: PhaseSearch::new(planner),
            transform: Transform::new(planner, grid),
            residual: Spectrum::new(grid),
            scratch: Spectrum::new(grid),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.sources.is_empty()
    }

    /// Keeps only what has been confirmed.
    pub fn restart(&mut self) {
        self.sources.retain(|source| source.stage != Stage::Tentative);
        self.context = Context::default();
    }

    pub fn lose_phase(&mut self) {
        for source in self.sources.iter_mut().filter(|source| source.stage != Stage::Tentative) {
            source.enter(Stage::Lost);
            source.series.forget_fit();
        }
    }

    pub fn confirmed(&self) -> impl Iterator<Item = &Series> + Clone {
        self.sources.iter().filter(|it| it.stage == Stage::Confirmed).map(|it| &it.series)
    }

    /// Those that were confirmed at the last step.
    pub fn hums(&self) -> &[Hum] {
        &self.hums
    }

    /// Follows each thing that the tone may be: a harmonic of either mains, or a fundamental.
    pub fn add(&mut self, tone: Tone) {
        for mains_hz in MAINS_HZ.map(Some).into_iter().chain([None]) {
            let Some(new) = Source::new(self.grid, tone, mains_hz) else { continue };
            // A tone that is found beside a subtracted series is not part of it.
            let is_rival = |old: &Source| {
                old.stage == Stage::Tentative
                    || (old.stage == Stage::Confirmed && mains_hz.is_some())
            };
            if !self.sources.iter().any(|old| is_rival(old) && old.includes(&new)) {
                self.sources.retain(|old| !(old.stage == Stage::Tentative && new.includes(old)));
                self.sources.extend((self.sources.len() < MOST_HUMS).then_some(new));
            }
        }
    }

    /// Takes the last two steps of input. Returns whether a known hum has a new phase.
    pub fn update(&mut self, window: &[f32], known: Option<KnownNoise>) -> bool {
        let Self { sources, context, search, residual, scratch, .. } = self;
        self.transform.analyse(window, residual);
        for source in sources.iter_mut() {
            source.series.predict();
            if source.stage == Stage::Confirmed {
                source.series.draw(residual, 0.0, -1.0);
            }
        }
        context.advance(residual.speech_power());
        let (mut newest, mut has_jumped) = (None, false);
        sources.retain_mut(|source| {
            let (stage, mut own) = (source.stage, &*residual);
            if stage != Stage::Confirmed {
                scratch.clone_from(residual);
                source.series.draw(scratch, 0.0, -1.0);
                own = scratch;
            }
            let Some(is_due) = source.update(own, context, search) else { return false };
            // One new series at a time, since two may have the same tones.
            let may_start = || newest.is_none() && known.is_none_or(|it| source.is_held_by(it));
            if is_due && (stage == Stage::Confirmed || may_start()) {
                source.enter(Stage::Confirmed);
                newest = newest.or((stage != Stage::Confirmed).then_some(*source));
                has_jumped |= stage != Stage::Tentative;
            }
            true
        });
        if let Some(new) = newest {
            let is_covered =
                |it: &Source| new.includes(it) || (it.stage == Stage::Lost && it.includes(&new));
            sources.retain(|other| other.stage == Stage::Confirmed || !is_covered(other));
        }
        self.hums.clear();
        let confirmed = sources.iter().filter(|source| source.stage == Stage::Confirmed);
        self.hums.extend(confirmed.filter_map(Source::hum));
        has_jumped
    }
}
