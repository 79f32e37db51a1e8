//! What matters on a live track. `docs/speed.md` has the main rows.

mod common;

use std::hint::black_box;
use std::time::Instant;

use common::{Floor, MODES, Player, speech};
use stillvoice::dsp::{Denoiser, Latency, Mode};

/// Each side of a ratio is timed this often, in turns. The best time of each counts.
const ROUNDS: usize = 60;
const HOPS: usize = 256;

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

fn ratio(mut measured: impl FnMut(), mut reference: impl FnMut()) -> String {
    let times = (0..ROUNDS).map(|_| (seconds(&mut measured), seconds(&mut reference)));
    let best =
        times.fold((f64::MAX, f64::MAX), |best, times| (best.0.min(times.0), best.1.min(times.1)));
    format!("{:.2}×", best.0 / best.1)
}

/// Plays `HOPS` times 16 ms at each call.
fn playing(signal: &[f32], rate: f32, mode: Mode) -> impl FnMut() {
    playing_at(signal, rate, mode, Latency::Studio)
}

fn playing_at(signal: &[f32], rate: f32, mode: Mode, latency: Latency) -> impl FnMut() {
    let mut player = Player::new(signal, rate, 1, |settings| {
        (settings.mode, settings.latency) = (mode, latency)
    });
    move || (0..HOPS).for_each(|_| player.play((rate * 0.016).round() as usize))
}

/// The 99.9th percentile of 32-sample stereo callbacks, as a share of their 667 µs. With several
/// passes each callback's best time counts, which leaves out the machine's own interruptions.
fn slow_callback(
    speech: &[f32],
    mode: Mode,
    latency: Latency,
    linked: bool,
    passes: usize,
) -> String {
    let mut times = vec![f64::MAX; 200_000 / passes];
    for _ in 0..passes {
        let mut player = Player::new(speech, 48_000.0, 2, |settings| {
            (settings.mode, settings.latency, settings.stereo_link) = (mode, latency, linked)
        });
        times.iter_mut().for_each(|time| *time = time.min(seconds(|| player.play(32))));
    }
    times.sort_by(f64::total_cmp);
    format!("{:.1} %", 100.0 * times[times.len() * 999 / 1000] / (32.0 / 48_000.0))
}

/// Over 50 Hz buzz at about −42 dBFS, and a whole number of its periods and of hops long.
fn with_buzz(speech: &[f32]) -> Vec<f32> {
    let harmonic = |n: usize, order: usize| {
        let turns = (n * order % 960) as f32 / 960.0 + 0.37 * (order * order) as f32;
        0.007 * (order as f32).powf(-0.7) * (std::f32::consts::TAU * turns).sin()
    };
    let period: Vec<f32> =
        (0..960).map(|n| (1..=80).map(|order| harmonic(n, order)).sum()).collect();
    let looped = speech[..speech.len() / 3840 * 3840].iter().zip(period.iter().cycle());
    let buzzing: Vec<f32> = looped.map(|(speech, buzz)| speech + buzz).collect();
    let (mut denoiser, mut is_found) = (Denoiser::new(48_000.0, 1).expect("a valid format"), false);
    denoiser.process_observed(&mut [buzzing.clone()], |frame| is_found |= !frame.hum.is_empty());
    assert!(is_found, "the recording's noise hides the buzz, so its removal cannot be timed");
    buzzing
}

/// With 1 % of its samples clipped, and a spike every 0.37 s.
fn with_faults(speech: &[f32]) -> Vec<f32> {
    let mut magnitudes = Vec::from_iter(speech.iter().map(|sample| sample.abs()));
    let level = *magnitudes.select_nth_unstable_by(speech.len() * 99 / 100, f32::total_cmp).1;
    let mut faulty = speech.to_vec();
    faulty.iter_mut().step_by(17_760).for_each(|sample| *sample += 0.25);
    faulty.iter().map(|sample| sample.clamp(-level, level)).collect()
}

/// Most of it is clipped, and the rest has crackle and dropouts.
fn wrecked(speech: &[f32]) -> Vec<f32> {
    let damage = |(n, sample): (usize, &f32)| match n {
        _ if n % 1500 < 200 => 0.0,
        _ if n % 97 < 3 => -sample.signum(),
        _ => (100.0 * sample).clamp(-1.0, 1.0),
    };
    speech.iter().enumerate().map(damage).collect()
}

fn repairing(signal: &[f32], rate: f32, channels: usize, mode: Mode) -> Player<'_> {
    Player::new(signal, rate, channels, |s| {
        (s.mode, s.declick, s.declip, s.breaths_db) = (mode, 100.0, true, 18.0)
    })
}

/// The slowest of all callbacks of 64 samples, as a share of their time. Each one's best time in
/// five passes counts.
fn slowest_repair(signal: &[f32], rate: f32, channels: usize, mode: Mode) -> String {
    let mut times = vec![f64::MAX; signal.len() / 64];
    for mut player in [(); 5].map(|()| repairing(signal, rate, channels, mode)) {
        times.iter_mut().for_each(|time| *time = time.min(seconds(|| player.play(64))));
    }
    format!("{:.1} %", 100.0 * times.into_iter().fold(0.0, f64::max) * f64::from(rate) / 64.0)
}

/// Clipped by 30 dB, at `times` the rate.
fn overdriven(speech: &[f32], times: usize) -> Vec<f32> {
    let between = |pair: &[f32]| {
        let (from, step) = (pair[0], (pair[1] - pair[0]) / times as f32);
        (0..times).map(move |n| (31.6 * (from + step * n as f32)).clamp(-0.5, 0.5))
    };
    speech.windows(2).flat_map(between).collect()
}

fn row(name: &str, cell: impl FnMut(Mode) -> String) {
    println!("| {name} | {} |", MODES.map(cell).join(" | "));
}

fn main() {
    let speech = speech();
    // Falls by 900 dB over the timed stretch, through the denormal numbers to zero.
    let fade = |index: usize| 10f64.powf(-45.0 * index as f64 / (HOPS * 768) as f64);
    let fading = speech.iter().cycle().take(HOPS * 768).enumerate();
    let fading: Vec<f32> =
        fading.map(|(index, &sample)| (f64::from(sample) * fade(index)) as f32).collect();
    let faintest: Vec<f32> = speech.iter().map(|sample| sample * 1e-10).collect();

    println!("| | Classic | Adaptive | Neural |\n| --- | --- | --- | --- |");
    let usual = |mode| playing(&speech, 48_000.0, mode);
    row("A hop, against the FFT floor", |mode| {
        let mut floor = Floor::new();
        ratio(usual(mode), || (0..HOPS).for_each(|_| floor.run()))
    });
    row("A fade into denormals, against speech", |mode| {
        ratio(playing(&fading, 48_000.0, mode), usual(mode))
    });
    row("Speech 200 dB down, against speech", |mode| {
        ratio(playing(&faintest, 48_000.0, mode), usual(mode))
    });
    row("44.1 kHz, against 48 kHz", |mode| ratio(playing(&speech, 44_100.0, mode), usual(mode)));
    row("Each of 64 instances, against one", |mode| {
        let mut players: Vec<Player> = (0..64)
            .map(|_| Player::new(&speech, 48_000.0, 1, |settings| settings.mode = mode))
            .collect();
        ratio(
            || (0..HOPS / 64).for_each(|_| players.iter_mut().for_each(|player| player.play(768))),
            usual(mode),
        )
    });
    for (name, are_same) in [("different", false), ("identical", true)] {
        row(&format!("Two {name} channels, against one"), |mode| {
            let player = Player::new(&speech, 48_000.0, 2, |settings| settings.mode = mode);
            let mut player = if are_same { player.with_identical_channels() } else { player };
            ratio(|| (0..HOPS).for_each(|_| player.play(768)), usual(mode))
        });
    }
    let without_hum = |mode| {
        let mut player = Player::new(&speech, 48_000.0, 1, |s| (s.mode, s.hum) = (mode, false));
        move || (0..HOPS).for_each(|_| player.play(768))
    };
    row("Hum Removal with no tones, against off", |mode| ratio(usual(mode), without_hum(mode)));
    let buzzing = with_buzz(&speech);
    row("With 80 harmonics, against off", |mode| {
        let mut locked = playing(&buzzing, 48_000.0, mode);
        locked();
        ratio(locked, without_hum(mode))
    });
    let faulty = with_faults(&speech);
    row("All three repairs on a faulty take, against off", |mode| {
        // Each round plays all of it, since the faults are not spread evenly.
        let [mut on, mut off] = [
            repairing(&faulty, 48_000.0, 1, mode),
            Player::new(&faulty, 48_000.0, 1, |s| s.mode = mode),
        ];
        let hops = faulty.len() / 768;
        ratio(|| (0..hops).for_each(|_| on.play(768)), || (0..hops).for_each(|_| off.play(768)))
    });
    row("Their slowest callback on it", |mode| slowest_repair(&faulty, 48_000.0, 1, mode));
    row("The same on a wrecked take", |mode| slowest_repair(&wrecked(&speech), 48_000.0, 1, mode));
    for times in [1, 2, 4] {
        row(&format!("In stereo at {} kHz, clipped by 30 dB", 48 * times), |mode| {
            slowest_repair(&overdriven(&speech, times), 48_000.0 * times as f32, 2, mode)
        });
    }
    for latency in [Latency::Live, Latency::Monitor] {
        row(&format!("{latency:?}, against Studio"), |mode| {
            ratio(playing_at(&speech, 48_000.0, mode, latency), usual(mode))
        });
    }
    for latency in [Latency::Studio, Latency::Monitor] {
        for (linked, name) in [(true, "linked"), (false, "unlinked")] {
            row(&format!("Slow callback in {latency:?}, {name}"), |mode| {
                slow_callback(&speech, mode, latency, linked, 1)
            });
        }
    }
    row("The last, as the best of five passes", |mode| {
        slow_callback(&speech, mode, Latency::Monitor, false, 5)
    });

    println!("\n| Stereo | Activation | Memory |\n| --- | --- | --- |");
    for rate in [48_000.0, 192_000.0, 384_000.0] {
        let activate = || black_box(Denoiser::new(rate, 2));
        let slowest = (0..5).map(|_| seconds(|| drop(activate()))).fold(0.0, f64::max);
        let memory = allocation_counter::measure(|| {
            drop((black_box(stillvoice::Stillvoice::default()), activate()))
        });
        println!(
            "| {} kHz | {:.1} ms | {:.2} MB |",
            rate / 1e3,
            slowest * 1e3,
            memory.bytes_max as f64 / 1e6
        );
    }
}
