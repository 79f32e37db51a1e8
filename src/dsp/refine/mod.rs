//! Look-ahead. A second network reads what the small one made of this frame and of those after it.
//! It corrects ln ξ, and gives the bins under 2 kHz complex taps, which also mend their phase.

mod network;
mod taps;

use super::frame::{GroupFrame, NetworkFrame};
use super::network::bands::BODY_BANDS;
use super::network::{in_range, top_of};
use super::settings::{AHEAD, Plan};
pub use network::{Refiner, Scratch};
pub use taps::Neighbourhood;

/// The share of the taps that is gone at Strength 0.
const TAPS_EASED: f32 = 0.9;

/// `ahead` are the frames after `frame`, and `channels` the bins of the group's channels.
pub fn refine<'a>(
    refiner: &mut Refiner,
    scratch: &mut Scratch,
    frame: &mut GroupFrame,
    ahead: [&NetworkFrame; AHEAD],
    channels: impl Iterator<Item = &'a Neighbourhood>,
    plan: &Plan,
) {
    let heard = std::array::from_fn(|at| if at == 0 { &frame.network } else { ahead[at - 1] });
    let (steps, mut taps) = refiner.step(heard, &taps::phases(channels), plan.dries, scratch);
    let mut log_prior = frame.network.log_prior;
    log_prior.iter_mut().zip(steps).for_each(|(value, step)| *value = in_range(*value + step));
    // The high band is a correction of the body's top, so it moves with that and leaves no seam.
    let shift = top_of(&log_prior) - top_of(&frame.network.log_prior);
    log_prior[BODY_BANDS..].iter_mut().for_each(|value| *value += shift);
    frame.estimate.set_by_band(log_prior, plan.settings.gain_rule);
    // The taps take some of the voice with the noise, as gains do, so a low Strength eases them too.
    let share = 1.0 + TAPS_EASED * plan.strength.min(0.0);
    taps.as_flattened_mut().iter_mut().for_each(|tap| *tap *= share);
    frame.taps = Some(taps);
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::dsp::frame::TAPPED_BINS;
    use crate::dsp::network::tests::{assert_is_pytorchs, check_features};

    #[test]
    fn inference_equals_pytorchs() {
        let mut values = check_features();
        let mut next = || values.next().unwrap();
        let frames = [(); 50].map(|()| {
            let mut heard = Box::new(NetworkFrame::EMPTY);
            heard.features.as_flattened_mut().fill_with(&mut next);
            heard.log_prior[..BODY_BANDS].fill_with(&mut next);
            heard.middle.as_flattened_mut().fill_with(&mut next);
            heard.whole.fill_with(&mut next);
            (heard, [(); TAPPED_BINS + 1].map(|()| Complex32::new(next(), next())))
        });
        let (mut refiner, mut scratch) = (Refiner::START, Scratch::EMPTY);
        let (mut bins, mut last) = (Neighbourhood::SILENT, Vec::new());
        for window in frames.array_windows::<{ AHEAD + 1 }>() {
            bins.advance(&window[0].1, &window[1].1);
            let (heard, phases) =
                (window.each_ref().map(|it| &*it.0), taps::phases([&bins].into_iter()));
            let (steps, taps) = refiner.step(heard, &phases, 0.5, &mut scratch);
            let tapped = bins.sums(&taps).into_iter().zip(window[0].1).map(|(sum, bin)| sum + bin);
            last = steps.into_iter().chain(tapped.flat_map(|bin| [bin.re, bin.im])).collect();
        }
        assert_is_pytorchs(&last, include_bytes!("../../../assets/refiner-check.f32"));
    }
}
