//! Hum stays out from under the words when playback jumps, and from the first word of a file.

use crate::support::command::{Scratch, float_wav};
use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::vst3::Vst3;
use crate::support::*;

const BUZZ: Tones = Tones { count: 40, ..Tones::BUZZ };

/// Talk from 3 s on, and a buzz over a fan.
fn take() -> [Vec<f32>; 2] {
    [after(3.0, &speech(RATE, 6.0)), sum(&BUZZ.play(at(9.0), RATE), &fan(at(9.0), 1, -66.0))]
}

/// `play` gets the whole take and returns the output for the part from `start` on.
fn under_words(start: usize, play: impl Fn(&[f32]) -> Vec<f32>) -> f32 {
    let [voice, noise] = take();
    let [plus, minus] = [1.0, -1.0].map(|sign| play(&sum(&voice, &scaled(&noise, sign))));
    let words = (0..plus.len()).filter(|n| voice[start + n] != 0.0);
    let (left, whole): (Vec<f32>, Vec<f32>) =
        words.map(|n| ((plus[n] - minus[n]) / 2.0, noise[start + n])).unzip();
    down_db(&left, &whole)
}

/// The host plays to the end of the part, and then does `jump` and plays the part, twice.
fn looped(least_db: f32, seconds: f32, jump: fn(&mut Host, usize)) {
    let part = at(4.1) + 123..at(4.1 + seconds) + 500;
    for (mode, latency) in [("Neural", "Studio"), ("Adaptive", "Studio"), ("Adaptive", "Live")] {
        let down = under_words(part.start, |take| {
            let mut host = Host::new();
            host.set("Mode", mode);
            host.set("Latency", latency);
            host.flush();
            assert!(host.activate(RATE, 1));
            jump(&mut host, 0);
            host.play(&take[..part.end], 1);
            let passes = [(); 2].map(|()| {
                jump(&mut host, part.start);
                host.play(&take[part.clone()], 1)
            });
            passes[1][host.latency()..].to_vec()
        });
        assert!(down >= least_db, "{down} in {mode}, {latency}, over {seconds} s");
    }
}

#[test]
fn after_a_reset() {
    looped(12.0, 2.0, |host, _| host.reset());
}

#[test]
fn in_a_loop_that_the_hosts_position_shows() {
    for seconds in [2.0, 4.0] {
        looped(12.0, seconds, |host, position| host.position = Some(position));
    }
}

/// The hum's phase must then be found from the sound alone, which takes about 70 ms.
#[test]
fn over_a_cut_that_nothing_announces() {
    looped(10.0, 4.0, |_, _| {});
}

#[test]
fn a_remembered_hum_adds_nothing_to_a_take_without_it() {
    let ([voice, noise], mut host) = (take(), Host::started(RATE, 1));
    host.play(&sum(&voice, &noise), 1);
    host.reset();
    let other = sum(&voice, &fan(at(9.0), 2, -66.0)).split_off(at(2.5));
    let cold = Host::started(RATE, 1).play(&other, 1);
    assert!(error_db(&host.play(&other, 1), &cold) < -60.0);
}

#[test]
fn a_remembered_hum_takes_nothing_from_a_clip_that_starts_with_a_word() {
    let ([voice, noise], mut plugin) = (take(), Vst3::started(RATE));
    for (start, silence) in [(3.0, 0.0), (3.3, 0.0), (4.1, 12.0)] {
        plugin.play(&sum(&voice, &noise)[..at(5.0)]);
        plugin.restart_processing();
        let clean = sum(&voice, &fan(at(9.0), 2, -66.0));
        let clip = after(silence, &clean[at(start)..at(start + 0.55)]);
        let [output, cold] = [&mut plugin, &mut Vst3::started(RATE)].map(|one| one.play(&clip));
        let error = error_db(&output, &cold);
        assert!(error < -30.0, "{error} from {start} s");
    }
}

#[test]
fn in_a_file_that_starts_inside_a_sentence() {
    let (scratch, start) = (Scratch::new(), at(3.1));
    for flags in ["", "--mode adaptive --latency live"] {
        let down = under_words(start, |take| {
            scratch.write("in.wav", &float_wav(48_000, 1, &take[start..]));
            scratch.denoise(format!("in.wav out.wav --force {flags}").trim_end());
            scratch.floats("out.wav")[..at(2.0)].to_vec()
        });
        assert!(down >= 12.0, "{down} with '{flags}'");
    }
}
