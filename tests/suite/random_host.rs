//! A host that does everything it may, in a seeded random order.

use crate::support::host::{Host, LONGEST_BLOCK};
use crate::support::signals::*;

const LATENCIES: [(usize, usize); 6] =
    [(8000, 256), (22_050, 704), (44_100, 1408), (48_000, 1536), (96_000, 3072), (384_000, 12_288)];

#[test]
fn nothing_that_a_host_does_upsets_the_audio() {
    let source =
        [take(2.0), vec![0.0; 9000], scaled(&white(9000, 1), 0.25), vec![f32::NAN; 50], take(1.0)]
            .concat();
    for seed in 0..4 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut host = Host::started(RATE, 2);
        let (parameters, mut states) = (host.parameters(), vec![host.save()]);
        let (mut channels, mut latency, mut position) = (2, 1536, 0);
        for _ in 0..1500 {
            match random.u32(..100) {
                0 => {
                    let rate;
                    ((rate, latency), channels) =
                        (LATENCIES[random.usize(..LATENCIES.len())], random.usize(1..=2));
                    assert!(host.activate(rate, channels));
                    let names = ["Studio", "Live", "Monitor"];
                    let chosen = names.iter().position(|name| host.get("Latency") == *name);
                    latency /= [1, 4, 8][chosen.unwrap()];
                }
                1 => host.reset(),
                2 => states.push(host.save()),
                3 | 4 => assert!(host.load(&states[random.usize(..states.len())])),
                5..20 => parameters.iter().for_each(|parameter| {
                    // Up to 0 dB, so that the bound on the level below still says something.
                    let most = if parameter.name == "Output" { 0.5 } else { parameter.most };
                    host.automate(parameter.id, random.f64() * most)
                }),
                _ => {}
            }
            let longest = if random.bool() { 64 } else { LONGEST_BLOCK };
            let length = random.usize(1..=longest);
            let block = |channel: usize| {
                (0..length)
                    .map(|n| source[(position + n + 5000 * channel) % source.len()])
                    .collect()
            };
            let output = host.process((0..channels).map(block).collect());
            position += length;
            assert!(output.iter().flatten().all(|sample| sample.abs() < 2.0), "seed {seed}");
            assert_eq!(host.latency(), latency, "it changes only in an activation");
        }
        assert!(!host.was_told_of_latency_outside_activation());
    }
}
