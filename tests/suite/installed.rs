//! What the installers' tests run, with `STILLVOICE_CLAP` and `STILLVOICE_VST3` set to the files
//! that were installed.

use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::vst3::Vst3;
use crate::support::*;

fn check(play: impl FnOnce(&[f32]) -> Vec<f32>, latency: usize) {
    let (clean, noisy) = in_room(1.5, &speech(RATE, 2.0));
    let output = &play(&noisy)[latency..];
    let pause = at(0.7)..at(1.4);
    assert!(down_db(&output[pause.clone()], &noisy[pause]) > 25.0);
    assert!(kept_db(output, &clean[..output.len()]) > -2.0);
}

#[test]
fn the_clap_takes_out_the_room_and_keeps_the_voice() {
    let mut host = Host::started(RATE, 2);
    let latency = host.latency();
    check(|take| host.play(take, 2), latency);
}

#[test]
fn the_vst3_takes_out_the_room_and_keeps_the_voice() {
    let mut host = Vst3::started(RATE);
    let latency = host.latency();
    check(|take| host.play(take), latency);
}
