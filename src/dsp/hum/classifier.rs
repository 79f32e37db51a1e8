//! Decides whether a steady harmonic series is a machine's. Steadiness alone cannot, because a
//! pitch-corrected note is as steady.

/// Hz. A fundamental here with three or more harmonics may be sung.
const SUNG_HZ: std::ops::Range<f64> = 75.0..900.0;
/// Seconds of steadiness that are needed: by mains hum, by any other likely machine, and by a
/// series that shows nothing else. The last is longer than a singer's breath.
const MAINS_SECONDS: f32 = 0.44;
const MACHINE_SECONDS: f32 = 0.79;
const BREATH_SECONDS: f32 = 7.0;

/// What a series has shown since its level last changed.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    pub steady_seconds: f32,
    pub hz: f64,
    pub harmonics: usize,
    /// Whether `hz` is the mains', and then what `mains_spacing` makes of the harmonics.
    pub is_at_mains: bool,
    pub spacing: Option<usize>,
    pub is_from_start: bool,
    pub was_talked_over: bool,
    pub is_as_loud_as_the_voice: bool,
    /// Whether another series has lately died away like a string, or may have been sung.
    pub is_near_ringing: bool,
    pub is_near_singing: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Machine,
    Undecided,
    MayBeSung,
    /// Tones that lie on the mains' harmonics by chance.
    NotMains,
}

pub fn classify(seen: Evidence) -> Verdict {
    let may_be_sung = !seen.is_at_mains && SUNG_HZ.contains(&seen.hz) && seen.harmonics >= 3;
    let is_old_and_alone = seen.is_from_start && !may_be_sung && !seen.is_near_singing;
    let is_likely = match seen.spacing {
        _ if seen.steady_seconds < MAINS_SECONDS => false,
        Some(1) => return Verdict::Machine,
        // A rectifier hums at twice the mains, and so can a low voice.
        Some(_) => seen.was_talked_over || seen.is_from_start,
        None if seen.is_at_mains => return Verdict::NotMains,
        None => seen.was_talked_over || is_old_and_alone,
    };
    let is_a_note = may_be_sung && seen.harmonics >= 4 && seen.is_as_loud_as_the_voice;
    if (is_likely && !seen.is_near_ringing && seen.steady_seconds >= MACHINE_SECONDS)
        || (!is_a_note && seen.steady_seconds >= BREATH_SECONDS)
    {
        Verdict::Machine
    } else if may_be_sung {
        Verdict::MayBeSung
    } else {
        Verdict::Undecided
    }
}

/// The greatest common divisor of the orders; 0 if there are none.
pub fn spacing(orders: impl Iterator<Item = usize>) -> usize {
    fn divisor(a: usize, b: usize) -> usize {
        if b == 0 { a } else { divisor(b, a % b) }
    }
    orders.fold(0, divisor)
}

/// 1 for the harmonics of mains hum and 2 for a rectifier's. `None` for scattered orders.
pub fn mains_spacing(orders: impl Iterator<Item = usize> + Clone) -> Option<usize> {
    let spacing = Some(spacing(orders.clone())).filter(|spacing| (1..=2).contains(spacing))?;
    let mut orders = orders.map(|order| order / spacing);
    let lowest = orders.next()?;
    // Many hums have odd harmonics only, so the next three may reach six orders higher.
    let close = orders.take_while(|&order| order <= lowest + 6).count();
    (lowest == 1 || close >= if lowest <= 3 { 2 } else { 3 }).then_some(spacing)
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    #[test]
    fn each_kind_of_tone_gets_its_verdict() {
        let tone = Evidence { steady_seconds: 1.0, hz: 2713.0, harmonics: 1, ..Default::default() };
        let mains = Evidence { hz: 50.0, is_at_mains: true, spacing: Some(1), ..tone };
        let note = Evidence { hz: 220.0, harmonics: 8, is_as_loud_as_the_voice: true, ..tone };
        for (name, seen, verdict) in [
            ("mains", mains, Machine),
            ("brief mains", Evidence { steady_seconds: 0.3, ..mains }, Undecided),
            ("a chord on the mains", Evidence { spacing: None, ..mains }, NotMains),
            ("a note at 100 Hz", Evidence { spacing: Some(2), ..mains }, Undecided),
            ("a rectifier", Evidence { spacing: Some(2), is_from_start: true, ..mains }, Machine),
            ("a beep", tone, Undecided),
            ("whine from the start", Evidence { is_from_start: true, ..tone }, Machine),
            ("lasting whine", Evidence { steady_seconds: 7.0, ..tone }, Machine),
            (
                "a partial",
                Evidence { is_from_start: true, is_near_singing: true, ..tone },
                Undecided,
            ),
            (
                "a string",
                Evidence { was_talked_over: true, is_near_ringing: true, ..tone },
                Undecided,
            ),
            ("a note from the start", Evidence { is_from_start: true, ..note }, MayBeSung),
            ("a long note", Evidence { steady_seconds: 20.0, ..note }, MayBeSung),
            ("a fridge under talk", Evidence { was_talked_over: true, ..note }, Machine),
        ] {
            assert_eq!(classify(seen), verdict, "{name}");
        }
    }

    #[test]
    fn only_close_harmonics_are_the_mains() {
        let all: [&[usize]; 5] = [&[1], &[3, 5, 7], &[2, 4, 8], &[7, 11, 20], &[20, 40, 60]];
        let spacings = all.map(|orders| mains_spacing(orders.iter().copied()));
        assert_eq!(spacings, [Some(1), Some(1), Some(2), None, None]);
    }
}
