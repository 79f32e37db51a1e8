//! Hum that is known before a stream starts.

use rustfft::FftPlanner;

use super::front_end::FrontEnd;
use crate::dsp::common::checked_channels;
use crate::dsp::common::error::Error;
use crate::dsp::common::grid::Grid;
use crate::dsp::hum::HumRemoval;

/// The steady tones of each channel of a recording. A [`Denoiser`](crate::dsp::Denoiser) that is
/// given them takes them out from the first word on.
pub struct FoundHum {
    sample_rate: f32,
    channels: Vec<FrontEnd>,
}

impl FoundHum {
    /// With none yet. It refuses what a `Denoiser` does.
    pub fn new(sample_rate: f32, channels: usize) -> Result<Self, Error> {
        let (grid, planner) = (Grid::checked(sample_rate)?, &mut FftPlanner::new());
        let channels = (0..checked_channels(channels)?).map(|_| FrontEnd::new(planner, grid));
        Ok(Self { sample_rate, channels: channels.collect() })
    }

    /// Searches the next block, a slice a channel. Ten seconds are enough for most takes.
    pub fn hear(&mut self, block: &[impl AsRef<[f32]>]) {
        for (channel, samples) in self.channels.iter_mut().zip(block) {
            let mut samples = samples.as_ref();
            while channel.next_frame(&mut samples).is_some() {}
        }
    }

    /// Each channel's, and none for an engine of another rate.
    pub(in crate::dsp) fn at(&self, sample_rate: f32) -> impl Iterator<Item = &HumRemoval> {
        self.channels.iter().filter(move |_| self.sample_rate == sample_rate).map(|it| &it.hum)
    }
}
