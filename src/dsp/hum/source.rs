//! Follows one series from the tone that was found until it has gone: tentative, then confirmed
//! and subtracted, and lost while its phase is unknown.

use super::classifier::{Evidence, Verdict, classify, mains_spacing, spacing};
use super::finder::Tone;
use super::phase_search::PhaseSearch;
use super::series::{MOST_HARMONICS, STEP_SECONDS, Series};
use super::spectrum::Spectrum;
use crate::dsp::common::grid::Grid;
use crate::dsp::frame::{Hum, KnownNoise};

/// Frequencies this close, in Hz, are the same.
const TOLERANCE_HZ: f64 = 0.6;
/// Above this order nearly any frequency is a harmonic of the mains.
const HIGHEST_MAINS_ORDER: f64 = 60.0;
/// A series is steady while its power stays within 0.5 dB, which a ringing string's does not.
const STEADY_RANGE: f32 = 1.12;
/// A power is known well enough to see it fade when its variance is under this share of it.
const PRECISE: f32 = 0.005;
/// It has been talked over once the input has been 8 dB above its quietest for five steps.
const TALK: f32 = 6.0;
const TALK_STEPS: u32 = 5;
/// A series within 12 dB of the loudest input of the last 20 s is as loud as the voice.
const AS_LOUD_AS_THE_VOICE: f32 = 0.06;
const LOUDEST_MEMORY: f32 = 1.0 - STEP_SECONDS / 20.0;
/// Seconds: how long a tentative series may stay unsteady, a lost one is looked for, and other
/// tones may be the partials of a ringing or sung note.
const UNSTEADY_SECONDS: f32 = 1.22;
const LOST_SECONDS: f32 = 10.0;
const MUSIC_SECONDS: f32 = 4.0;
/// Log likelihood ratios at which the tones have gone, are back, and have jumped in phase.
const GONE: f32 = 6.0;
const BACK: f32 = 8.0;
const JUMPED: f32 = 10.0;
/// The most that one step adds to the first, so that a click cannot end a hum.
const MOST_EVIDENCE: f32 = 4.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    Tentative,
    Confirmed,
    Lost,
}

/// What a tentative series has shown since its power last changed.
#[derive(Clone, Copy)]
struct Steadiness {
    steps: u32,
    talk_steps: u32,
    /// The powers between these are within the steady range of every one so far.
    least_power: f32,
    most_power: f32,
    quietest_input: f32,
}

const UNSTEADY: Steadiness = Steadiness {
    steps: 0,
    talk_steps: 0,
    least_power: 0.0,
    most_power: f32::MAX,
    quietest_input: f32::MAX,
};

/// What else is going on in the channel.
#[derive(Clone, Copy, Default)]
pub struct Context {
    /// The power in the speech band without the confirmed tones, and its decaying peak.
    level: f32,
    loudest: f32,
    /// What is left of `MUSIC_SECONDS`.
    ringing: f32,
    singing: f32,
}

impl Context {
    pub fn advance(&mut self, level: f32) {
        (self.level, self.loudest) = (level, level.max(self.loudest * LOUDEST_MEMORY));
        (self.ringing, self.singing) = (self.ringing - STEP_SECONDS, self.singing - STEP_SECONDS);
    }
}

#[derive(Clone, Copy)]
pub struct Source {
    pub series: Series,
    /// The nominal frequency, if the fundamental is the mains'.
    mains_hz: Option<f64>,
    /// The order of the harmonic that was found. Its level stands for the whole series.
    lead: usize,
    is_from_start: bool,
    pub stage: Stage,
    /// In this stage.
    seconds: f32,
    steadiness: Steadiness,
    /// The summed log likelihood ratio of its having gone.
    absence: f32,
}

impl Source {
    /// The tone as a harmonic of that mains, or with `None` as a fundamental, if it can be one.
    pub fn new(
        grid: Grid,
        Tone { hz, is_from_start }: Tone,
        mains_hz: Option<f64>,
    ) -> Option<Self> {
        let order = mains_hz.map_or(1.0, |mains| (hz / mains).round().max(1.0));
        let fits = mains_hz.is_none_or(|mains| (hz / order - mains).abs() < TOLERANCE_HZ);
        let (lead, stage, steadiness) = (order as usize, Stage::Tentative, UNSTEADY);
        let series =
            Series::new(grid, hz, lead).filter(|_| fits && order <= HIGHEST_MAINS_ORDER)?;
        let (seconds, absence) = (0.0, 0.0);
        Some(Self { series, mains_hz, lead, is_from_start, stage, seconds, steadiness, absence })
    }

    /// Whether following `other` too would add nothing.
    pub fn includes(&self, other: &Self) -> bool {
        if other.mains_hz.is_some() {
            return self.mains_hz == other.mains_hz;
        }
        let (hz, other_hz) = (self.series.hz(), other.series.hz());
        let order = (other_hz / hz).round();
        let is_harmonic = (1.0..=MOST_HARMONICS as f64).contains(&order)
            && (other_hz - order * hz).abs() < TOLERANCE_HZ + 1e-3 * other_hz;
        // USB whine at 1 kHz lies on the harmonics of 50 Hz, but has none of those between.
        is_harmonic && (self.mains_hz.is_none() || mains_spacing(self.series.orders()).is_some())
    }

    pub fn hum(&self) -> Option<Hum> {
        let spacing = Some(spacing(self.series.orders())).filter(|&spacing| spacing > 0)?;
        let clear = self.series.clear_harmonics().map(|(order, _)| order);
        let orders = clear.filter(|order| order % spacing == 0).map(|order| order / spacing);
        Some(Hum::new((self.mains_hz.unwrap_or(self.series.hz()) * spacing as f64) as f32, orders))
    }

    pub fn is_held_by(&self, known: KnownNoise) -> bool {
        let hz = self.series.hz() * spacing(self.series.orders()) as f64;
        self.series.strongest().is_some_and(|(bin, power)| known.holds(hz as f32, bin, power))
    }

    pub fn enter(&mut self, stage: Stage) {
        (self.stage, self.seconds, self.absence) = (stage, 0.0, 0.0);
    }

    /// For a tentative series. `None` if it is given up.
    fn judge(&mut self, context: &mut Context) -> Option<Verdict> {
        let (lead, seen) = (self.series.harmonic(self.lead), &mut self.steadiness);
        let leeway = STEADY_RANGE.sqrt() * (1.0 + 1.5 * lead.uncertainty().sqrt());
        let least = seen.least_power;
        seen.least_power = least.max(lead.power() / leeway);
        seen.most_power = seen.most_power.min(lead.power() * leeway);
        seen.quietest_input = seen.quietest_input.min(context.level);
        seen.talk_steps += u32::from(context.level > TALK * seen.quietest_input);
        seen.steps += 1;
        if !lead.is_clear() || seen.least_power > seen.most_power {
            let has_faded = lead.uncertainty() < PRECISE && lead.power() * leeway < least;
            let rings = has_faded && seen.steps > 3;
            context.ringing = if rings { MUSIC_SECONDS } else { context.ringing };
            *seen = UNSTEADY;
            return (rings || self.seconds <= UNSTEADY_SECONDS).then_some(Verdict::Undecided);
        }
        let power: f32 = self.series.clear_harmonics().map(|(_, one)| one.power()).sum();
        let verdict = classify(Evidence {
            steady_seconds: seen.steps as f32 * STEP_SECONDS,
            hz: self.series.hz(),
            harmonics: self.series.orders().count(),
            is_at_mains: self.mains_hz.is_some(),
            spacing: self.mains_hz.and_then(|_| mains_spacing(self.series.orders())),
            is_from_start: self.is_from_start,
            was_talked_over: seen.talk_steps >= TALK_STEPS,
            is_as_loud_as_the_voice: power > AS_LOUD_AS_THE_VOICE * context.loudest,
            is_near_ringing: context.ringing > 0.0,
            is_near_singing: context.singing > 0.0,
        });
        context.singing =
            if verdict == Verdict::MayBeSung { MUSIC_SECONDS } else { context.singing };
        (verdict != Verdict::NotMains).then_some(verdict)
    }

    /// Learns from `residual`, the input less this series and all confirmed ones. Returns whether it
    /// is to be subtracted at a new phase, or `None` if it is over.
    pub fn update(
        &mut self,
        residual: &Spectrum,
        context: &mut Context,
        search: &mut PhaseSearch,
    ) -> Option<bool> {
        let measurement = self.series.measure(residual);
        self.seconds += STEP_SECONDS;
        if self.stage != Stage::Tentative {
            let fit = self.series.best_fit(search);
            let has_jumped = fit.over_unshifted > JUMPED && fit.over_absent > 0.0;
            let is_back = self.stage == Stage::Lost && fit.over_absent > BACK;
            if is_back || (self.stage == Stage::Confirmed && has_jumped) {
                self.series.jump(fit);
                return Some(true);
            } else if self.stage == Stage::Lost {
                return (self.seconds <= LOST_SECONDS).then_some(false);
            }
        }
        self.series.correct(measurement);
        self.absence = (self.absence + measurement.absence.min(MOST_EVIDENCE)).max(0.0);
        if self.stage == Stage::Tentative {
            return (self.absence <= GONE)
                .then(|| self.judge(context))?
                .map(|it| it == Verdict::Machine);
        }
        if self.absence > GONE {
            self.enter(Stage::Lost);
        }
        self.series.clear_harmonics().next().map(|_| false)
    }
}
