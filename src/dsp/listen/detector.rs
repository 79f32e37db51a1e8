//! Where a recording has speech.

use std::ops::Range;
use std::slice;

use rustfft::FftPlanner;

use super::front_end::FrontEnd;
use crate::dsp::common::error::Error;
use crate::dsp::common::grid::Grid;
use crate::dsp::estimate::{Estimator, HeldNoise};
use crate::dsp::frame::{Detection, GroupFrame, Repairs};
use crate::dsp::report::Frame;

/// A shorter pause is part of a phrase, and a shorter sound is no word.
const SHORTEST_PAUSE_SECONDS: f64 = 0.3;
const SHORTEST_WORD_SECONDS: f64 = 0.1;
/// A segment is widened by this on each side, for the faint ends of words.
const MARGIN_SECONDS: f64 = 0.05;

/// The default mode's speech flag for one channel, without the work of making any sound.
pub struct SpeechDetector {
    front_end: FrontEnd,
    estimator: Estimator,
    group: GroupFrame,
    held: HeldNoise,
    /// Of the next frame, in samples.
    centre: u64,
}

impl SpeechDetector {
    /// For 8 to 384 kHz.
    pub fn new(sample_rate: f32) -> Result<Self, Error> {
        let (grid, planner) = (Grid::checked(sample_rate)?, &mut FftPlanner::new());
        Ok(Self {
            front_end: FrontEnd::new(planner, grid),
            estimator: Estimator::new(planner, grid),
            group: GroupFrame::new(grid),
            held: HeldNoise::new(grid.bins()),
            centre: 0,
        })
    }

    /// Hears the next samples, and shows `observer` a frame every 16 ms. Its power is without the
    /// hum, and its gains are the gain rule's, with no floor.
    pub fn process(&mut self, mut samples: &[f32], mut observer: impl FnMut(&Frame)) {
        let Self { front_end, estimator, group, held, centre } = self;
        while let Some(subframe) = front_end.next_frame(&mut samples) {
            let FrontEnd { frame, plan, .. } = front_end;
            estimator.process(slice::from_ref(frame), group, subframe, plan, held);
            let GroupFrame { estimate, has_estimate, .. } = &*group;
            observer(&Frame {
                centre: *centre,
                channel: 0,
                detection: if *has_estimate { estimate.detection } else { Detection::default() },
                power: &group.power,
                noise: &group.noise,
                gains: &estimate.rule_gains,
                hum: frame.hum.hums(),
                repairs: Repairs::default(),
                #[cfg(any(test, feature = "training"))]
                spectrum: frame.spectrum(),
                #[cfg(any(test, feature = "training"))]
                prior: &estimate.prior,
            });
            *centre += plan.framing.hop as u64;
        }
    }
}

/// The stretches of speech in a recording of so many `seconds`, from the times of the frames whose
/// flag was on, in any order. Pauses under 0.3 s are bridged, sounds under 0.1 s are left out, and
/// each end gets 50 ms more.
pub fn speech_segments(mut flagged: Vec<f64>, seconds: f64) -> Vec<Range<f64>> {
    flagged.sort_by(f64::total_cmp);
    let phrases = flagged.chunk_by(|last, next| next - last <= SHORTEST_PAUSE_SECONDS);
    let spans = phrases.filter_map(|times| Some(*times.first()?..*times.last()?));
    spans
        .filter(|span| span.end - span.start >= SHORTEST_WORD_SECONDS)
        .map(|span| (span.start - MARGIN_SECONDS).max(0.0)..seconds.min(span.end + MARGIN_SECONDS))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::Denoiser;

    #[test]
    fn it_flags_the_frames_that_a_denoiser_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut samples = Vec::from_iter((0..32_000u16).map(|index| {
            let time = f32::from(index) / 16e3;
            let phase = 880.0 * (time + 0.02 * (7.0 * time).sin());
            let vowel: f32 = (1..20u8).map(f32::from).map(|k| (k * phase).sin() / k).sum();
            0.05 * vowel * (5.0 * time).sin().min(0.0) + 0.01 * (random.f32() - 0.5)
        }));
        let (mut own, mut denoisers) = (Vec::new(), Vec::new());
        let mut detector = SpeechDetector::new(16e3).unwrap();
        for block in samples.chunks(1000) {
            detector.process(block, |frame| own.push((frame.centre, frame.detection)));
        }
        let observer = |frame: &Frame| denoisers.push((frame.centre, frame.detection));
        Denoiser::new(16e3, 1).unwrap().process_observed(&mut [&mut samples], observer);
        assert_eq!(own, denoisers);
        assert!((20..100).contains(&own.iter().filter(|(_, it)| it.speech).count()));
    }

    #[test]
    fn short_pauses_are_bridged_and_short_sounds_left_out() {
        let flagged = vec![0.25, 0.0, 0.5, 1.0, 1.0625, 1.75, 2.0];
        assert_eq!(speech_segments(flagged, 2.0), [0.0..0.55, 1.7..2.0]);
    }
}
