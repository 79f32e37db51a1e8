//! Long runs of one looped take: an early pass must be denoised, and the last one just as well.

use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::*;

/// Each mode, with the least that it keeps of the voice and takes off a pause, in dB.
const EXPECTED: [(&str, [f32; 2]); 3] =
    [("Neural", [-1.0, 18.0]), ("Adaptive", [-1.0, 15.0]), ("Classic", [-3.0, 10.0])];

/// The host fails on any allocation while processing, so memory is flat too.
fn loop_for(minutes: usize) {
    // 8 s is a whole number of hops, so every pass is framed alike.
    let (clean, noisy) = in_room(2.0, &speech(RATE, 6.0));
    for (mode, least) in EXPECTED {
        let mut host = Host::started(RATE, 1);
        host.set("Mode", mode);
        let mut scores = (0..minutes * 60 / 8).map(|_| {
            let output = host.play(&noisy, 1).split_off(1536);
            [
                kept_db(&output, &clean[..output.len()]),
                down_db(&output[at(1.0)..at(1.9)], &noisy[at(1.0)..at(1.9)]),
            ]
        });
        let (second, last) = (scores.nth(1).unwrap(), scores.fold([0.0; 2], |_, pass| pass));
        assert!(second[0] > least[0] && second[1] > least[1], "{mode}: {second:?}");
        assert!(
            last[0] > second[0] - 0.1 && last[1] > second[1] - 0.5,
            "{mode}: {second:?}, then {last:?}"
        );
    }
}

#[test]
fn ten_minutes_show_no_drift_in_the_network() {
    let (_, noisy) = in_room(2.0, &speech(16_000, 18.0));
    let noisy = &noisy[..256 * 1500];
    let mut denoiser = engine(16_000, 1, Default::default());
    let passes: Vec<Vec<f32>> = (0..25).map(|_| stream(&mut denoiser, noisy)).collect();
    assert!(error_db(&passes[24], &passes[2]) < -60.0);
    assert!(down_db(&passes[24][at(1.0)..at(1.9)], &noisy[at(1.0)..at(1.9)]) > 18.0);
}

#[test]
fn three_minutes_leave_every_mode_as_good_as_at_first() {
    loop_for(3);
}

#[test]
#[ignore = "a soak, for a release"]
fn soak_two_hours_leave_every_mode_as_good_as_at_first() {
    loop_for(120);
}
