//! Decides whether a series of tones is a machine's, and notices when it stops.
//!
//! Steadiness alone cannot tell a machine from a pitch-corrected note. So a steady series is taken
//! out only if it is at the mains' frequency, was there from the start and is not like a voice, has
//! been talked over, or has lasted 7 s and is not both as loud and as rich as a sung note.

use super::beat::{self, Fitted};
use super::finder::Found;
use super::known::KnownNoise;
use super::phase_search::PhaseSearch;
use super::report::Hum;
use super::series::{MOST_HARMONICS, STEP_SECONDS, Series};
use super::spectrum::Spectrum;
use super::uncancelled::PEAK_POWER;

pub const fn steps(seconds: f32) -> u32 {
    (seconds / STEP_SECONDS + 0.5) as u32
}

const MAINS_HZ: [f64; 2] = [50.0, 60.0];
const MAINS_TOLERANCE_HZ: f64 = 0.6;
/// Above this order nearly any frequency is a harmonic of the mains.
const HIGHEST_MAINS_LEAD: f64 = 60.0;
/// Hz. A fundamental here with several harmonics may be sung.
const SUNG_HZ: std::ops::Range<f64> = 75.0..900.0;
/// How long a series must be steady: the mains, any other, and one with nothing else against it.
const MAINS_STEPS: u32 = steps(0.45);
const STEADY_STEPS: u32 = steps(0.8);
const BREATH_STEPS: u32 = steps(7.0);
/// It is steady while its power stays within 0.5 dB, which a ringing string's does not.
const STEADY_RANGE: f32 = 1.12;
/// A power is known well enough to see it fade when its variance is under this share of it.
const PRECISE: f32 = 0.005;
/// It becomes tentative again if it falls 1.5 dB soon after.
const FADED: f32 = 0.7;
const PROBATION_STEPS: u32 = steps(3.0);
/// It has been talked over when the input has been 8 dB above its quietest for this long.
const TALK: f32 = 6.0;
const TALK_STEPS: u32 = steps(0.16);
/// A tentative series that is still unsteady after this long is given up.
const TIMEOUT_STEPS: u32 = steps(1.2);
/// The log likelihood ratio at which the tones count as gone, and the most that a step adds to it.
const GONE: f32 = 6.0;
const MOST_EVIDENCE: f32 = 4.0;
/// Tones that have gone are expected back for this long, as after a cut or a mute.
const EXPECTED_STEPS: u32 = steps(10.0);
/// The log likelihood ratios at which lost tones count as back, and at which tones have jumped.
const BACK: f32 = 8.0;
const JUMPED: f32 = 10.0;
const SNAPSHOT_STEPS: u32 = steps(0.5);
/// A series within 12 dB of the loudest recent input is as loud as the voice.
const AS_LOUD_AS_THE_VOICE: f32 = 0.06;
/// With this many harmonics, a loud series at a sung pitch is a note however long it lasts.
const NOTE_HARMONICS: usize = 4;
/// Harmonics 35 dB under the strongest may be no more than its leakage.
const LEAKAGE: f32 = 3e-4;

/// The spectrum's scale, and the highest bin for a tone.
#[derive(Clone, Copy)]
pub struct Scale {
    pub bin_hz: f64,
    pub top: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Tentative(Observation),
    /// With the power of all its tones when it was confirmed.
    Cancelled(f32),
    /// What it is made of is kept, and looked for at any phase.
    Lost,
}

/// What a tentative series has shown since its lead harmonic was last unsteady.
#[derive(Clone, Copy, PartialEq)]
struct Observation {
    steady_steps: u32,
    talk_steps: u32,
    /// The powers that are within the steady range of every one so far.
    allowed: [f32; 2],
    quietest_input: f32,
}

impl Observation {
    const START: Self =
        Self { steady_steps: 0, talk_steps: 0, allowed: [0.0, f32::MAX], quietest_input: f32::MAX };
}

pub enum Outcome {
    Unchanged,
    /// It is a machine. `cancel` starts to subtract it.
    Confirmed,
    /// It is dying away like a string, or may be a sung note. Other tones may be its partials.
    Ringing,
    Sung,
    Over,
}

/// What else is going on in the channel.
#[derive(Clone, Copy)]
pub struct Context {
    /// The power of the input less all cancelled tones.
    pub level: f32,
    /// Its decaying peak.
    pub loudest: f32,
    pub has_ringing: bool,
    pub has_singing: bool,
}

#[derive(Clone, Copy)]
pub struct Source {
    pub series: Series,
    scale: Scale,
    /// The nominal frequency, if the fundamental is the mains'.
    pub mains_hz: Option<f64>,
    /// The order of the harmonic whose level stands for the whole series.
    lead: usize,
    is_from_start: bool,
    stage: Stage,
    stage_steps: u32,
    absence: f32,
}

impl Source {
    /// What a tone may be: a harmonic of either mains, or a fundamental.
    pub fn explanations(found: &Found, scale: Scale) -> impl Iterator<Item = Self> {
        let harmonic_of = |mains: f64| {
            let order = (found.hz / mains).round().max(1.0);
            let fits = (found.hz / order - mains).abs() < MAINS_TOLERANCE_HZ;
            (fits && order <= HIGHEST_MAINS_LEAD).then_some((Some(mains), order as usize))
        };
        let position = found.hz / scale.bin_hz;
        let readings = MAINS_HZ.into_iter().filter_map(harmonic_of).chain([(None, 1)]);
        readings.filter(move |_| (2.0..scale.top).contains(&position)).map(
            move |(mains_hz, lead)| Self {
                series: Series::new(position / lead as f64, lead, scale.top),
                scale,
                mains_hz,
                lead,
                is_from_start: found.is_from_start,
                stage: Stage::Tentative(Observation::START),
                stage_steps: 0,
                absence: 0.0,
            },
        )
    }

    /// One of two that beat near this mains, to be subtracted at once.
    pub fn beating(fitted: &Fitted, mains_hz: f64, scale: Scale) -> Self {
        let mut source = Self {
            series: Series::fitted(fitted, scale),
            scale,
            mains_hz: Some(mains_hz),
            lead: 1,
            is_from_start: false,
            stage: Stage::Lost,
            stage_steps: 0,
            absence: 0.0,
        };
        source.cancel();
        source
    }

    /// The mains' frequency, if this was found by one of the harmonics that `beat` fits.
    pub fn low_mains_hz(&self) -> Option<f64> {
        self.mains_hz.filter(|_| self.lead <= beat::HARMONICS)
    }

    /// Whether `other` is the same mains, or one of the tones that beat.
    pub fn explains(&self, other: &Self) -> bool {
        let order = (other.hz() / self.hz()).round();
        let is_harmonic = (other.hz() / order - self.hz()).abs() < MAINS_TOLERANCE_HZ;
        self.mains_hz == other.mains_hz || is_harmonic && order <= 2.0 * beat::HARMONICS as f64
    }

    pub fn is_cancelled(&self) -> bool {
        matches!(self.stage, Stage::Cancelled(_))
    }

    pub fn is_tentative(&self) -> bool {
        matches!(self.stage, Stage::Tentative(_))
    }

    /// Whether its spectrum should be stored now, against a cut: twice a second while it is locked.
    pub fn is_due_for_snapshot(&self) -> bool {
        self.is_cancelled() && self.absence == 0.0 && self.stage_steps % SNAPSHOT_STEPS == 1
    }

    fn hz(&self) -> f64 {
        self.series.position() * self.scale.bin_hz
    }

    /// Whether following `other` too would add nothing.
    pub fn includes(&self, other: &Self) -> bool {
        if other.mains_hz.is_some() {
            return self.mains_hz == other.mains_hz && !(self.series.beats && other.series.beats);
        }
        let order = (other.hz() / self.hz()).round();
        let is_harmonic = (1.0..=MOST_HARMONICS as f64).contains(&order)
            && (other.hz() - order * self.hz()).abs() < 0.6 + 1e-3 * other.hz();
        // USB whine at 1 kHz lies on the harmonics of 50 Hz, but has none of those between.
        is_harmonic && (self.mains_hz.is_none() || self.mains_spacing().is_some())
    }

    /// The orders of the harmonics that are surely there.
    fn clear_orders(&self) -> impl Iterator<Item = usize> + Clone {
        let clear = self.series.clear_harmonics();
        let strongest = clear.clone().map(|(_, harmonic)| harmonic.power()).fold(0.0, f32::max);
        clear.filter(move |(_, one)| one.power() > LEAKAGE * strongest).map(|(order, _)| order)
    }

    /// The greatest common divisor of those orders; 0 if there are none.
    fn spacing(&self) -> usize {
        self.clear_orders().fold(0, |mut divisor, mut order| {
            while order != 0 {
                (divisor, order) = (order, divisor % order);
            }
            divisor
        })
    }

    pub fn report(&self) -> Option<Hum> {
        let clear = self.series.clear_harmonics();
        let spacing = self.is_cancelled().then(|| self.spacing()).filter(|&spacing| spacing > 0)?;
        let orders = clear.map(|(order, _)| order).filter(|order| order.is_multiple_of(spacing));
        let hz = self.mains_hz.filter(|_| !self.series.beats).unwrap_or(self.hz()) * spacing as f64;
        Some(Hum::new(hz as f32, orders.map(|order| order / spacing)))
    }

    pub fn is_held_by(&self, known: KnownNoise) -> bool {
        let clear = self.series.clear_harmonics();
        clear.max_by(|a, b| a.1.power().total_cmp(&b.1.power())).is_some_and(
            |(order, strongest)| {
                // The series' own bins are half as wide as the profile's.
                let bin = (0.5 * order as f64 * self.series.position()).round() as usize;
                let power = PEAK_POWER * (2 * (known.noise.len() - 1)) as f32 * strongest.power();
                known.holds((self.hz() * self.spacing() as f64) as f32, (bin, power))
            },
        )
    }

    pub fn cancel(&mut self) {
        self.enter(Stage::Cancelled(self.power()));
    }

    /// Stops subtracting it until its phase has been found again.
    pub fn lose(&mut self) {
        self.enter(Stage::Lost);
    }

    fn enter(&mut self, stage: Stage) {
        (self.stage, self.stage_steps, self.absence) = (stage, 0, 0.0);
    }

    /// `residual` is the input less this source and all cancelled ones.
    pub fn update(
        &mut self,
        residual: &Spectrum,
        context: Context,
        search: &mut PhaseSearch,
    ) -> Outcome {
        let measurement = self.series.measure(residual);
        self.stage_steps = self.stage_steps.saturating_add(1);
        if self.stage == Stage::Lost {
            return self.wait(search);
        }
        if self.is_cancelled() {
            let fit = self.series.best_fit(search);
            if fit.over_unshifted > JUMPED && fit.over_absent > 0.0 {
                self.series.jump(fit);
                self.absence = 0.0;
                return Outcome::Unchanged;
            }
        }
        self.series.correct(measurement);
        self.absence = (self.absence + measurement.absence.min(MOST_EVIDENCE)).max(0.0);
        match self.stage {
            Stage::Tentative(_) if self.absence > GONE => Outcome::Over,
            Stage::Tentative(seen) => self.classify(seen, context),
            Stage::Cancelled(confirmed) if self.has_faded_from(confirmed) => {
                self.enter(Stage::Tentative(Observation::START));
                Outcome::Ringing
            }
            _ => self.watch(),
        }
    }

    fn classify(&mut self, mut seen: Observation, context: Context) -> Outcome {
        let lead = self.series.harmonic(self.lead);
        let leeway = STEADY_RANGE.sqrt() * (1.0 + 1.5 * lead.uncertainty().sqrt());
        let [least, most] = seen.allowed;
        seen.allowed = [least.max(lead.power() / leeway), most.min(lead.power() * leeway)];
        seen.quietest_input = seen.quietest_input.min(context.level);
        seen.talk_steps += u32::from(context.level > TALK * seen.quietest_input);
        seen.steady_steps += 1;
        let is_steady = lead.is_clear() && seen.allowed[0] <= seen.allowed[1];
        let is_fading = lead.uncertainty() < PRECISE && lead.power() * leeway < least;
        self.stage = Stage::Tentative(if is_steady { seen } else { Observation::START });
        if !is_steady {
            return if is_fading && seen.steady_steps > 3 {
                Outcome::Ringing
            } else if self.stage_steps > TIMEOUT_STEPS {
                Outcome::Over
            } else {
                Outcome::Unchanged
            };
        }
        let is_sung = self.mains_hz.is_none()
            && SUNG_HZ.contains(&self.hz())
            && self.clear_orders().count() > 2;
        let waiting = if is_sung { Outcome::Sung } else { Outcome::Unchanged };
        if seen.steady_steps < MAINS_STEPS {
            return waiting;
        }
        let is_talked_over = seen.talk_steps >= TALK_STEPS;
        let is_lone_and_old = self.is_from_start && !is_sung && !context.has_singing;
        let is_machine = match self.mains_spacing() {
            Some(1) => return Outcome::Confirmed,
            // A rectifier hums at twice the mains, and so can a low voice.
            Some(_) => is_talked_over || self.is_from_start,
            None if self.mains_hz.is_some() => return Outcome::Over,
            None => is_talked_over || is_lone_and_old,
        };
        let is_note = is_sung
            && self.clear_orders().count() >= NOTE_HARMONICS
            && self.power() > AS_LOUD_AS_THE_VOICE * context.loudest;
        let needed = match is_machine && !context.has_ringing {
            true => STEADY_STEPS,
            false if is_note => return waiting,
            false => BREATH_STEPS,
        };
        if seen.steady_steps >= needed { Outcome::Confirmed } else { waiting }
    }

    /// 1 for mains hum and 2 for a rectifier's. Neither if only scattered orders are clear, as
    /// when a chord's partials fall on them by chance.
    fn mains_spacing(&self) -> Option<usize> {
        let spacing =
            self.mains_hz.map(|_| self.spacing()).filter(|spacing| (1..=2).contains(spacing))?;
        let mut orders = self.clear_orders().map(|order| order / spacing);
        let lowest = orders.next()?;
        // Many hums have odd harmonics only.
        let close = orders.take_while(|&order| order <= lowest + 6).count();
        (lowest == 1 || close >= if lowest <= 3 { 2 } else { 3 }).then_some(spacing)
    }

    fn power(&self) -> f32 {
        self.series.clear_harmonics().map(|(_, one)| one.power()).sum()
    }

    /// Under a voice a string's decay can go unseen for as long as it is tentative.
    fn has_faded_from(&self, confirmed: f32) -> bool {
        let is_young = self.mains_hz.is_none() && self.stage_steps < PROBATION_STEPS;
        is_young && self.absence == 0.0 && self.power() < FADED * confirmed
    }

    fn watch(&mut self) -> Outcome {
        let clear = self.series.clear_harmonics();
        let most_precise = clear.min_by(|a, b| a.1.uncertainty().total_cmp(&b.1.uncertainty()));
        match most_precise {
            None => return Outcome::Over,
            Some((order, _)) if self.absence == 0.0 => self.lead = order,
            Some(_) if self.absence > GONE => self.lose(),
            Some(_) => {}
        }
        Outcome::Unchanged
    }

    fn wait(&mut self, search: &mut PhaseSearch) -> Outcome {
        let fit = self.series.best_fit(search);
        if fit.over_absent > BACK {
            self.series.jump(fit);
            Outcome::Confirmed
        } else if self.stage_steps > EXPECTED_STEPS {
            Outcome::Over
        } else {
            Outcome::Unchanged
        }
    }
}
