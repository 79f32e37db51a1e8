//! Puts all the microphones of a take on one clock, from the links between pairs of them.

use super::link::Link;
use crate::audio::Clock;

/// A link's clock gives the second microphone's time for the first one's.
type Pair = ([usize; 2], Link);

pub struct Timeline {
    links: Vec<Pair>,
    /// Each gives the first microphone's time.
    clocks: Vec<Clock>,
    /// Whether a microphone shares no sound with those before it, and is taken to start with the first.
    is_guessed: Vec<bool>,
}

impl Timeline {
    /// The best supported links count first.
    pub(super) fn new(count: usize, links: Vec<Pair>) -> Self {
        let (mut clocks, mut is_guessed) = (vec![None; count], vec![false; count]);
        while let Some(unplaced) = clocks.iter().position(Option::is_none) {
            let leads_on = |([a, b], _): &&Pair| clocks[*a].is_some() != clocks[*b].is_some();
            match links.iter().filter(leads_on).max_by_key(|(_, link)| link.support) {
                Some(&([a, b], Link { clock, .. })) => {
                    clocks[a] = clocks[a].or(clocks[b].map(|next| clock.then(next)));
                    clocks[b] = clocks[b].or(clocks[a].map(|next| clock.inverse().then(next)));
                }
                None => {
                    (clocks[unplaced], is_guessed[unplaced]) = (Some(Clock::SAME), unplaced > 0)
                }
            }
        }
        Self { links, clocks: clocks.into_iter().flatten().collect(), is_guessed }
    }

    /// Gives the time of the microphone `to` for that of `from`.
    pub fn clock(&self, from: usize, to: usize) -> Clock {
        if from == to { Clock::SAME } else { self.clocks[from].then(self.clocks[to].inverse()) }
    }

    /// The same as Bleed needs it. `None` if they share no sound.
    pub fn leak_clock(&self, from: usize, to: usize) -> Option<Clock> {
        let (_, link) =
            self.links.iter().find(|(pair, _)| *pair == [from.min(to), from.max(to)])?;
        let clock = if from < to { link.clock } else { link.clock.inverse() };
        Some(Clock { start: clock.start + link.wait, ..clock })
    }

    /// How a microphone lies against the first one, which is named so. `None` if they are in step.
    pub fn describe(&self, microphone: usize, first: &str) -> Option<String> {
        let Clock { start, pace } = self.clocks[microphone];
        if self.is_guessed[microphone] {
            return Some(format!(
                "no offset was found, as it shares no sound with {first}; it is taken to start with it"
            ));
        }
        let (way, ppm) = (if start < 0.0 { "before" } else { "after" }, 1e6 * (1.0 / pace - 1.0));
        let drift = if pace == 1.0 {
            String::new()
        } else {
            format!(", and its clock is off by {ppm:+.1} ppm")
        };
        (self.clocks[microphone] != Clock::SAME)
            .then(|| format!("it starts {:.3} s {way} {first}{drift}", start.abs()))
    }
}
