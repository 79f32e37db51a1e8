//! The refiner's network, as `Refiner` in `training/networks/refiner.py`.

use bytemuck::must_cast_mut;
use multiversion::multiversion;

use crate::dsp::frame::{NEIGHBOURS, NetworkFrame, TAPPED_BINS, Taps};
use crate::dsp::network::bands::BODY_BANDS;
use crate::dsp::network::blocks::{self, Advice, SUMMARIES, Summary};
use crate::dsp::network::layer::{
    Dense, Recurrent, added, added_and_rectified, multiplied, plain, rectified, squash, weights,
};
use crate::dsp::network::product::STRIP;
use crate::dsp::network::quantiser::{MARGIN, Quantiser, Values};
use crate::dsp::network::{
    BODY_CHANNELS, COARSE, FEATURES_PER_BAND, FINE, OUTPUT_SCALE, PRIOR_SCALE, WHOLE_UNITS as UNITS,
};
use crate::dsp::settings::AHEAD;

/// In the middle of the network, and at its two ends.
const CHANNELS: usize = 96;
const END_CHANNELS: usize = 64;
/// What it reads of a band in each frame: the features and ln ξ.
const PER_BAND: usize = FEATURES_PER_BAND + 1;
const BAND_INPUTS: usize = 2 * PER_BAND * (AHEAD + 1);
/// The frames ahead at which the body's last block is read.
const MIDDLE_FRAMES: [usize; 3] = [0, AHEAD / 2, AHEAD];
const MIDDLE_INPUTS: usize = MIDDLE_FRAMES.len() * BODY_CHANNELS;
/// The positions that have taps, and the real numbers for the two bins of each.
const TAPPED: usize = TAPPED_BINS / 2;
const PARTS: usize = 4 * NEIGHBOURS;
const WIDENED_PARTS: usize = PARTS.next_multiple_of(STRIP);
const TAP_SCALE: f32 = 0.25;

type Middle = Values<COARSE, CHANNELS>;
type TimeAndFrequency = blocks::TimeAndFrequency<CHANNELS, { 2 * CHANNELS }, false>;

struct Layers {
    dries: Dense<1, 2, CHANNELS>,
    embed: Dense<FINE, BAND_INPUTS, END_CHANNELS>,
    embed_phases: Dense<TAPPED, PARTS, END_CHANNELS>,
    down: Dense<COARSE, { 2 * END_CHANNELS }, CHANNELS>,
    from_body: Dense<COARSE, MIDDLE_INPUTS, CHANNELS>,
    blocks: [TimeAndFrequency; 3],
    summary: Summary<CHANNELS>,
    gather: Dense<1, { SUMMARIES + UNITS }, UNITS>,
    whole: Recurrent<1, UNITS, { 2 * UNITS }, false>,
    scatter: Dense<1, { 2 * UNITS }, SUMMARIES>,
    advice: Advice<CHANNELS>,
    up: Dense<COARSE, CHANNELS, { 2 * END_CHANNELS }>,
    refine: Dense<FINE, END_CHANNELS, END_CHANNELS, 3>,
    bands: Dense<FINE, END_CHANNELS, STRIP>,
    phases: Dense<TAPPED, PARTS, END_CHANNELS, 3>,
    taps: Dense<TAPPED, END_CHANNELS, WIDENED_PARTS>,
    phase_taps: Dense<TAPPED, END_CHANNELS, WIDENED_PARTS>,
}

static LAYERS: Layers = {
    let rest = &mut weights!("../../../assets/refiner.i16");
    let layers = Layers {
        dries: Dense::take(rest),
        embed: Dense::take(rest),
        embed_phases: Dense::take(rest),
        down: Dense::take(rest),
        from_body: Dense::take(rest),
        blocks: [
            TimeAndFrequency::take(rest),
            TimeAndFrequency::take(rest),
            TimeAndFrequency::take(rest),
        ],
        summary: Summary::take(rest),
        gather: Dense::take(rest),
        whole: Recurrent::take(rest),
        scatter: Dense::take(rest),
        advice: Advice::take(rest),
        up: Dense::take(rest),
        refine: Dense::take(rest),
        bands: Dense::take(rest),
        phases: Dense::take(rest),
        taps: Dense::take(rest),
        phase_taps: Dense::take(rest),
    };
    assert!(rest.is_empty());
    layers
};

/// Room for the results on the way, which all channels share.
#[repr(C, align(64))]
pub struct Scratch {
    bands: Values<FINE, BAND_INPUTS>,
    middle: Values<COARSE, MIDDLE_INPUTS>,
    fine: Values<FINE, END_CHANNELS>,
    x: Middle,
    /// A recurrent layer's two inputs, and later a block's two branches.
    double: [Middle; 2],
    taps: Values<TAPPED, WIDENED_PARTS>,
    quantiser: Quantiser<{ FINE * BAND_INPUTS + 2 * MARGIN }>,
}

impl Scratch {
    pub const EMPTY: Self = Self {
        bands: [[0.0; _]; _],
        middle: [[0.0; _]; _],
        fine: [[0.0; _]; _],
        x: [[0.0; _]; _],
        double: [[[0.0; _]; _]; _],
        taps: [[0.0; _]; _],
        quantiser: Quantiser::EMPTY,
    };

    /// Writes `fine` and `x`.
    fn embed(&mut self, heard: [&NetworkFrame; AHEAD + 1], phases: &Taps, dries: f32) {
        let Self { bands, middle, fine, x, quantiser, .. } = self;
        let by_frame: &mut [[[[f32; PER_BAND]; 2]; AHEAD + 1]; FINE] = must_cast_mut(bands);
        for (at, frame) in heard.iter().enumerate() {
            for band in 0..BODY_BANDS {
                let [features @ .., log_prior] = &mut by_frame[band / 2][at][band % 2];
                (*features, *log_prior) =
                    (frame.features[band], PRIOR_SCALE * frame.log_prior[band]);
            }
        }
        for (position, inputs) in middle.iter_mut().enumerate() {
            *must_cast_mut(inputs) = MIDDLE_FRAMES.map(|at| heard[at].middle[position]);
        }
        fine[TAPPED..].fill([0.0; _]);
        LAYERS.embed_phases.apply(quantiser.quantise(phases), tapped_part(fine), plain);
        LAYERS.embed.apply(quantiser.quantise(bands), fine, added_and_rectified);
        x.fill(LAYERS.dries.of(quantiser.quantise(&[[dries, 0.0]]), plain)[0]);
        LAYERS.down.apply(quantiser.quantise(fine), x, added);
        LAYERS.from_body.apply(quantiser.quantise(middle), x, added);
    }

    /// From `fine` and `x` to the network's two outputs.
    fn finish(&mut self, phases: &Taps) -> ([f32; BODY_BANDS], Taps) {
        let Self { fine, x, taps, quantiser, .. } = self;
        LAYERS.up.apply(quantiser.quantise(x), fine, added_and_rectified);
        LAYERS.refine.apply(quantiser.quantise(fine), fine, rectified);
        let steps = LAYERS.bands.of(quantiser.quantise(fine), plain);
        let low = tapped_part(fine);
        LAYERS.taps.apply(quantiser.quantise(low), taps, plain);
        LAYERS.phases.apply(quantiser.quantise(phases), low, multiplied);
        LAYERS.phase_taps.apply(quantiser.quantise(low), taps, added);
        (std::array::from_fn(|band| OUTPUT_SCALE * steps[band / 2][band % 2]), squashed(taps))
    }
}

fn tapped_part(fine: &mut Values<FINE, END_CHANNELS>) -> &mut Values<TAPPED, END_CHANNELS> {
    &mut fine.as_chunks_mut().0[0]
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn squashed(widened: &Values<TAPPED, WIDENED_PARTS>) -> Taps {
    let mut taps: Taps = [[0.0; _]; _];
    for (taps, widened) in taps.as_flattened_mut().chunks_exact_mut(PARTS).zip(widened) {
        taps.copy_from_slice(&widened[..PARTS]);
    }
    taps.as_flattened_mut().iter_mut().for_each(|tap| *tap = squash(TAP_SCALE * *tap));
    taps
}

/// The recurrent state.
#[derive(Clone, Copy)]
pub struct Refiner {
    blocks: [Middle; 3],
    whole: Values<1, UNITS>,
}

impl Refiner {
    pub const START: Self = Self { blocks: [[[0.0; _]; _]; _], whole: [[0.0; _]] };

    /// What to add to ln ξ of the first frame in `heard`, and its taps. `dries` is De-reverb, from 0 to 1.
    pub(super) fn step(
        &mut self,
        heard: [&NetworkFrame; AHEAD + 1],
        phases: &Taps,
        dries: f32,
        scratch: &mut Scratch,
    ) -> ([f32; BODY_BANDS], Taps) {
        scratch.embed(heard, phases, dries);
        let Scratch { x, double, quantiser, .. } = scratch;
        LAYERS.blocks[0].apply(x, &mut self.blocks[0], double, quantiser);

        let mut told = [[0.0; SUMMARIES + UNITS]];
        told[0][..SUMMARIES].copy_from_slice(LAYERS.summary.of(x, quantiser).as_flattened());
        told[0][SUMMARIES..].copy_from_slice(&heard[AHEAD].whole);
        let now = LAYERS.gather.of(quantiser.quantise(&told), rectified);
        LAYERS.whole.step(&now, &mut self.whole, &mut [[0.0; _]], quantiser);
        let advice = LAYERS.scatter.of(quantiser.quantise(&[now[0], self.whole[0]]), plain);
        LAYERS.advice.apply(quantiser.quantise(&advice), x);

        for (block, state) in LAYERS.blocks.iter().zip(&mut self.blocks).skip(1) {
            block.apply(x, state, double, quantiser);
        }
        scratch.finish(phases)
    }
}
