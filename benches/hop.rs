//! The time for one 16 ms hop at 48 kHz, in each mode and gain rule, beside the floor that no
//! method can get under: one forward and one inverse FFT.

mod common;

use std::hint::black_box;

use common::{Floor, MODES, Player, speech};
use criterion::{Criterion, criterion_group, criterion_main};
use stillvoice::dsp::GainRule;

fn hop(criterion: &mut Criterion) {
    let (speech, mut floor) = (speech(), Floor::new());
    criterion.bench_function("FFT floor", |bencher| bencher.iter(|| floor.run()));
    for mode in MODES {
        for rule in [GainRule::MmseLsa, GainRule::MmseStsa, GainRule::Srwf] {
            let mut player = Player::new(&speech, 48_000.0, 1, |settings| {
                (settings.mode, settings.gain_rule) = (mode, rule)
            });
            criterion.bench_function(&format!("{mode:?} {rule:?}"), |bencher| {
                bencher.iter(|| player.play(black_box(768)))
            });
        }
    }
}

criterion_group!(benches, hop);
criterion_main!(benches);
