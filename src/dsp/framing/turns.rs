//! At a low latency several frames fall in every 16 ms, and they take turns. Whatever remembers
//! the last frame is kept once a turn, so it still moves in steps of 16 ms and no constant changes.

use std::ops::{Index, IndexMut};

use educe::Educe;

use crate::dsp::settings::Latency;

/// Frames in 16 ms.
pub const fn turn_count(latency: Latency) -> usize {
    match latency {
        Latency::Studio => 1,
        Latency::Live => 4,
        Latency::Monitor => 8,
    }
}

/// A frame's place within its 16 ms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Turn(pub(super) usize);

impl Turn {
    /// The noise is tracked, and the frame reported, in the first turn only.
    pub fn is_first(self) -> bool {
        self.0 == 0
    }
}

/// A `T` for each turn of the lowest latency.
#[derive(Educe)]
#[educe(Clone)]
pub struct PerTurn<T>(Vec<T>);

impl<T: Clone> PerTurn<T> {
    pub fn new(start: T) -> Self {
        Self(vec![start; turn_count(Latency::Monitor)])
    }

    pub fn each(&mut self, change: impl FnMut(&mut T)) {
        self.0.iter_mut().for_each(change);
    }

    /// Every turn goes on from the first, which is in use at every latency.
    pub fn follow_first(&mut self) {
        copy_first(&mut self.0);
    }
}

impl<T> Index<Turn> for PerTurn<T> {
    type Output = T;

    fn index(&self, turn: Turn) -> &T {
        &self.0[turn.0]
    }
}

impl<T> IndexMut<Turn> for PerTurn<T> {
    fn index_mut(&mut self, turn: Turn) -> &mut T {
        &mut self.0[turn.0]
    }
}

/// Makes every item a copy of the first.
pub fn copy_first<T: Clone>(items: &mut [T]) {
    if let [first, others @ ..] = items {
        others.iter_mut().for_each(|other| other.clone_from(first));
    }
}
