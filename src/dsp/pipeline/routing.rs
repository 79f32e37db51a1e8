//! Which channels are processed, and which of them share an estimate.

use std::ops::Range;

use crate::dsp::settings::Plan;

#[derive(Clone, Copy)]
pub struct Routing {
    channels: usize,
    /// The channels that are processed: all of them, or one that the others share.
    pub processed: usize,
    /// How many of those are in each group.
    group_size: usize,
    /// The groups that there would be if no channel were shared.
    pub estimates: usize,
}

impl Routing {
    pub fn new(channels: usize, is_shared: bool, plan: &Plan) -> Self {
        let processed = if is_shared { 1 } else { channels };
        let estimates = channels / plan.group_size(channels);
        Self { channels, processed, group_size: plan.group_size(processed), estimates }
    }

    /// With the channels linked as `plan` has them.
    pub fn under(self, plan: &Plan) -> Self {
        Self::new(self.channels, self.processed < self.channels, plan)
    }

    /// Each group that is processed, by its index and with its channels.
    pub fn groups(self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let size = self.group_size;
        (0..self.processed / size).map(move |group| (group, group * size..(group + 1) * size))
    }

    pub fn group_of(self, channel: usize) -> usize {
        channel / self.group_size
    }

    /// The channel whose output `channel` plays.
    pub fn source_of(self, channel: usize) -> usize {
        channel.min(self.processed - 1)
    }

    /// The channels as which a group is reported. A shared one stands for each unlinked channel.
    pub fn shown_as(self, group: usize) -> Range<usize> {
        group..group + self.estimates / (self.processed / self.group_size)
    }
}
