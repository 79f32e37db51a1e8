//! Notices that all channels carry the same samples, as a mono clip on a stereo track does. Then
//! only the first needs to be processed.

use crate::dsp::common::grid::hops;

/// Channels that have differed must be the same for this long before they share again. By then
/// their noise estimates agree, so it is no loss that the first one's replaces the others.
const MERGING_HOPS: u32 = hops(5.0);

#[derive(Clone, Copy, PartialEq)]
pub enum DualMono {
    Shared,
    /// With the sounding hops of 16 ms for which they have been the same.
    Apart(u32),
}

impl DualMono {
    /// Call before a hop is processed. Returns whether the channels part with it.
    pub fn part_unless(&mut self, are_same: bool) -> bool {
        !are_same && std::mem::replace(self, Self::Apart(0)) == Self::Shared
    }

    /// Call every 16 ms after a sounding hop: silence is the same on any channels, whatever their
    /// noise. Returns whether they share from the next hop on.
    pub fn merge_if_due(&mut self) -> bool {
        let Self::Apart(hops) = *self else { return false };
        *self = if hops < MERGING_HOPS { Self::Apart(hops + 1) } else { Self::Shared };
        *self == Self::Shared
    }
}
