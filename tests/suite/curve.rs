//! The Reduction curve.

use realfft::RealFftPlanner;

use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::vst3::Vst3;
use crate::support::*;

/// How far the last second is down within 6 % of each frequency.
fn down_at<const N: usize>(output: &[f32], input: &[f32], frequencies: [usize; N]) -> [f32; N] {
    let (fft, window) = (RealFftPlanner::new().plan_fft_forward(RATE), sine(RATE, 0.5, 1.0));
    let [output, input] = [output, input].map(|signal| {
        let last = signal[signal.len() - RATE..].iter().zip(&window);
        let mut spectrum = fft.make_output_vec();
        fft.process(&mut Vec::from_iter(last.map(|(x, w)| x * w * w)), &mut spectrum).unwrap();
        frequencies.map(|hz| {
            spectrum[hz * 94 / 100..hz * 106 / 100].iter().map(|bin| bin.norm_sqr()).sum::<f32>()
        })
    });
    std::array::from_fn(|at| 10.0 * (input[at] / output[at]).log10())
}

#[test]
fn a_pause_follows_the_curve_in_both_formats() {
    let input = scaled(&white(at(3.0), 1), 0.003);
    let (mut clap, mut vst3) = (Host::started(RATE, 1), Vst3::started(RATE));
    for (name, db) in
        [("Curve 100 Hz", -12), ("Curve 300 Hz", -12), ("Curve 3 kHz", 10), ("Curve 10 kHz", 16)]
    {
        clap.set(name, &db.to_string());
        vst3.set(name, 0.5 + f64::from(db) / 60.0);
    }
    clap.set("Reduction", "20");
    vst3.set("Reduction", 1.0 / 3.0);
    for output in [clap.play(&input, 1), vst3.play(&input)] {
        let frequencies = [200, 548, 1000, 1732, 3000, 10_000, 18_000];
        let down = down_at(&output[1536..], &input[..input.len() - 1536], frequencies);
        let expected = [8.0, 14.0, 20.0, 25.0, 30.0, 36.0, 36.0];
        assert!(down.iter().zip(expected).all(|(down, due)| (down - due).abs() < 1.0), "{down:?}");
    }
}

#[test]
fn the_sum_stays_within_its_range_and_reduction_0_stays_transparent() {
    let input = scaled(&white(at(3.0), 1), 0.003);
    for usual in working_settings() {
        let curved = |reduction_db, high_db| {
            changed(usual, |s| {
                (s.reduction_db, s.curve_100_db, s.curve_300_db) = (reduction_db, -30.0, -30.0);
                s.curve_10k_db = high_db;
            })
        };
        assert!(bits(&denoise(RATE, curved(0.0, 30.0), &input)) == bits(&input));
        let [low, high] =
            down_at(&denoise(RATE, curved(10.0, 25.0), &input), &input, [200, 14_000]);
        assert!(low.abs() < 0.2 && (30.0..35.5).contains(&high), "{usual:?}: {low}, {high}");
        let [high] = down_at(&denoise(RATE, curved(60.0, 30.0), &input), &input, [14_000]);
        assert!(high < 60.5, "{usual:?}: {high}");
    }
}
