//! Long runs of one looped take: the last pass must be as good as an early one.

use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::*;

/// The host fails on any allocation while processing, so memory is flat too.
fn loop_for(mode: &str, minutes: usize) {
    // 8 s is a whole number of hops, so every pass is framed alike.
    let (clean, noisy) = in_room(2.0, &speech(RATE, 6.0));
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
    assert!(
        last[0] > second[0] - 0.1 && last[1] > second[1] - 0.5,
        "{mode}: {second:?}, then {last:?}"
    );
}

#[test]
fn ten_minutes_show_no_drift_in_the_network() {
    let (_, noisy) = in_room(2.0, &speech(16_000, 18.0));
    let noisy = &noisy[..256 * 1500];
    let mut denoiser = engine(16_000, 1, Default::default());
    let passes: Vec<Vec<f32>> = (0..25).map(|_| stream(&mut denoiser, noisy)).collect();
    assert!(error_db(&passes[24], &passes[2]) < -60.0);
}

#[test]
#[ignore = "takes a minute or more; CI runs it"]
fn two_hours_leave_every_mode_as_good_as_at_first() {
    for mode in ["Neural", "Adaptive", "Classic"] {
        loop_for(mode, 120);
    }
}
