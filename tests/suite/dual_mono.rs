//! A mono voice on a stereo track is processed once, through the real CLAP.

use serde_json::Value;
use stillvoice::dsp::{Mode, Settings};

use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::*;

fn play(host: &mut Host, [left, right]: [&[f32]; 2]) -> [Vec<f32>; 2] {
    let mut output = [Vec::new(), Vec::new()];
    for (left, right) in left.chunks(480).zip(right.chunks(480)) {
        let block = host.process(vec![left.to_vec(), right.to_vec()]);
        output.iter_mut().zip(block).for_each(|(output, block)| output.extend(block));
    }
    output
}

fn classic() -> (Host, Settings) {
    let mut host = Host::started(RATE, 2);
    host.set("Mode", "Classic");
    (host, settings(Mode::Classic, |_| {}))
}

#[test]
fn channels_that_part_go_on_as_if_they_had_never_shared() {
    let left = sum(&take(4.0), &Tones::BUZZ.play(at(4.0), RATE));
    let right = [&left[..at(2.51)], &sum(&left, &room(at(4.0), 7))[at(2.51)..]].concat();
    let inverted = scaled(&right, -1.0);
    for (mode, latency) in [("Neural", "Studio"), ("Adaptive", "Live"), ("Classic", "Monitor")] {
        // With one side inverted they never share, and get the same gains.
        let [shared, apart] = [&right, &inverted].map(|right| {
            let mut host = Host::new();
            host.set("Mode", mode);
            host.set("Latency", latency);
            host.flush();
            assert!(host.activate(RATE, 2));
            play(&mut host, [&left, right])
        });
        assert!(error_db(&shared[0], &apart[0]) < -80.0, "{mode}");
        assert!(error_db(&shared[1], &scaled(&apart[1], -1.0)) < -80.0, "{mode}");
    }
}

/// Classic's threshold is a mean of all that a channel has heard, so only sharing makes these equal.
#[test]
fn channels_that_become_the_same_share_again_without_a_click() {
    let same = sum(&take(7.0), &sine(at(7.0), 60.0, 0.2));
    let [left, right] = [take(2.0), white(at(2.0), 3)].map(|start| [start, same.clone()].concat());
    let (mut host, usual) = classic();
    let output = play(&mut host, [&left, &right]);
    let [left_alone, right_alone] = [&left, &right].map(|x| stream(&mut engine(RATE, 1, usual), x));
    assert!(output[0] == left_alone && output[1][..at(6.9)] == right_alone[..at(6.9)]);
    assert!(output[1][at(7.2)..] == output[0][at(7.2)..]);
    assert!(error_db(&right_alone[at(7.2)..], &left_alone[at(7.2)..]) > -40.0);

    // The share of the other side's output moves in steps too small to hear.
    let shares = (at(6.9)..at(7.2)).filter_map(|n| {
        let apart = left_alone[n] - right_alone[n];
        (apart.abs() > 1e-4).then(|| (output[1][n] - right_alone[n]) / apart)
    });
    assert!(shares.collect::<Vec<_>>().windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.3));
}

#[test]
fn digital_silence_on_both_sides_does_not_make_them_one() {
    let around_a_gap =
        |gain| [scaled(&take(1.5), gain), vec![0.0; at(7.0)], scaled(&take(1.0), gain)];
    let [left, right] = [1.0, 0.05].map(|gain| around_a_gap(gain).concat());
    let (mut host, usual) = classic();
    assert!(play(&mut host, [&left, &right])[1] == stream(&mut engine(RATE, 1, usual), &right));
}

#[test]
fn zeros_from_a_stopped_host_leave_each_side_its_tracked_noise() {
    let (mut host, noise) = (Host::started(RATE, 2), room(at(2.0), 1));
    play(&mut host, [&noise, &scaled(&noise, 0.1)]);
    host.reset();
    play(&mut host, [&vec![0.0; at(0.2)]; 2].map(Vec::as_slice));
    host.set("Noise Profile", "Hold");
    host.flush();
    let profile: Value = host.save_json()["fields"]["profile"].as_str().unwrap().parse().unwrap();
    let [left, right] = [0, 1].map(|side| profile["density"][side][20].as_f64().unwrap());
    assert!((left / right / 100.0 - 1.0).abs() < 0.01, "{left} and {right}");
}
