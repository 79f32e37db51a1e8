//! At a low latency several frames, the subframes, fall in every 16 ms. A recursion over frames has
//! one state for each subframe, so it still moves in steps of 16 ms and no time constant changes.

use std::ops::{Index, IndexMut};

use educe::Educe;

use super::copy_first;

/// Subframes at the lowest latency.
pub const MOST_SUBFRAMES: usize = 8;

/// A frame's index within its 16 ms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Subframe(pub usize);

impl Subframe {
    /// The noise is tracked, and the frame reported, in the first subframe only.
    pub fn is_first(self) -> bool {
        self.0 == 0
    }
}

/// A `T` for each subframe.
#[derive(Educe)]
#[educe(Clone)]
pub struct PerSubframe<T>(Vec<T>);

impl<T: Clone> PerSubframe<T> {
    pub fn new(start: T) -> Self {
        Self(vec![start; MOST_SUBFRAMES])
    }

    pub fn each(&mut self, change: impl FnMut(&mut T)) {
        self.0.iter_mut().for_each(change);
    }

    /// Every subframe goes on from the first, which is in use at every latency.
    pub fn follow_first(&mut self) {
        copy_first(&mut self.0);
    }
}

impl<T> Index<Subframe> for PerSubframe<T> {
    type Output = T;

    fn index(&self, subframe: Subframe) -> &T {
        &self.0[subframe.0]
    }
}

impl<T> IndexMut<Subframe> for PerSubframe<T> {
    fn index_mut(&mut self, subframe: Subframe) -> &mut T {
        &mut self.0[subframe.0]
    }
}
