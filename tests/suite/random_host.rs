//! A host that does everything it may, in a seeded random order, through CLAP and through VST3.

use fastrand::Rng;
use stillvoice::dsp::{PARAMETERS, Parameter};

use crate::support::buses::{Buffers, Layout, Wiring};
use crate::support::host::{Host, LONGEST_BLOCK};
use crate::support::signals::*;
use crate::support::vst3::Vst3;
use crate::support::*;

/// Each rate with Studio's delay.
const RATES: [(usize, usize); 6] =
    [(8000, 256), (22_050, 704), (44_100, 1408), (48_000, 1536), (96_000, 3072), (384_000, 12_288)];

trait Format {
    /// Whether a new delay waits for the next activation.
    const HOLDS_LATENCY: bool;

    fn create() -> Self;
    fn start(&mut self, rate: usize, layout: Layout);
    fn seek(&mut self);
    /// `share` of the parameter's range, with the next block.
    fn turn(&mut self, row: &Parameter, share: f64);
    fn state(&mut self) -> Vec<u8>;
    fn restore(&mut self, state: &[u8]);
    fn block(&mut self, buffers: Buffers) -> Vec<Vec<f32>>;
    fn delay(&mut self) -> usize;
    fn shown(&mut self, name: &str) -> String;
    fn has_kept_the_rules(&self) -> bool;
}

impl Format for Host {
    const HOLDS_LATENCY: bool = true;

    fn create() -> Self {
        Self::new()
    }

    fn start(&mut self, rate: usize, layout: Layout) {
        assert!(self.activate_in(rate, layout));
    }

    fn seek(&mut self) {
        self.reset();
    }

    fn turn(&mut self, row: &Parameter, share: f64) {
        let parameter = self.parameters().into_iter().find(|one| one.name == row.name).unwrap();
        self.automate(parameter.id, share * parameter.most);
    }

    fn state(&mut self) -> Vec<u8> {
        self.save()
    }

    fn restore(&mut self, state: &[u8]) {
        assert!(self.load(state));
    }

    fn block(&mut self, buffers: Buffers) -> Vec<Vec<f32>> {
        self.process_buffers(buffers)
    }

    fn delay(&mut self) -> usize {
        self.latency()
    }

    fn shown(&mut self, name: &str) -> String {
        self.get(name)
    }

    fn has_kept_the_rules(&self) -> bool {
        !self.was_told_of_latency_outside_activation()
    }
}

impl Format for Vst3 {
    const HOLDS_LATENCY: bool = false;

    fn create() -> Self {
        Self::new()
    }

    fn start(&mut self, rate: usize, layout: Layout) {
        self.activate_in(rate, layout);
    }

    fn seek(&mut self) {
        self.restart_processing();
    }

    fn turn(&mut self, row: &Parameter, share: f64) {
        self.set(row.name, share);
    }

    fn state(&mut self) -> Vec<u8> {
        self.save()
    }

    fn restore(&mut self, state: &[u8]) {
        self.load(state.to_vec());
    }

    fn block(&mut self, buffers: Buffers) -> Vec<Vec<f32>> {
        self.process(buffers)
    }

    fn delay(&mut self) -> usize {
        self.latency()
    }

    fn shown(&mut self, name: &str) -> String {
        self.get(name)
    }

    fn has_kept_the_rules(&self) -> bool {
        self.forbidden_restarts() == 0
    }
}

struct Session<F> {
    plugin: F,
    random: Rng,
    rate: (usize, usize),
    layout: Layout,
    /// What the plugin must report, in samples.
    delay: usize,
}

impl<F: Format> Session<F> {
    fn start_anew(&mut self) {
        self.rate = self.random.choice(RATES).unwrap();
        self.layout = self.random.choice(Vec::from_iter(Layout::all())).unwrap();
        self.plugin.start(self.rate.0, self.layout);
        self.delay = self.chosen_delay();
    }

    fn chosen_delay(&mut self) -> usize {
        let chosen = self.plugin.shown("Latency");
        if chosen == "Studio" && self.plugin.shown("Look-ahead") == "On" {
            return 3 * self.rate.1;
        }
        let index = ["Studio", "Live", "Monitor"].iter().position(|name| chosen == *name);
        self.rate.1 / [1, 4, 8][index.unwrap()]
    }

    /// Plays two channels and two of the sidechain, as far as the layout has them. Each block has
    /// its own length and wiring, and some lack the sidechain.
    fn play(&mut self, channels: [&[f32]; 4]) -> Vec<Vec<f32>> {
        let Layout { input, sidechain, output } = self.layout;
        let (mut played, mut done) = (vec![Vec::new(); output], 0);
        while done < channels[0].len() {
            let longest = if self.random.bool() { 64 } else { LONGEST_BLOCK };
            let length = self.random.usize(1..=longest).min(channels[0].len() - done);
            let parts = channels.map(|channel| &channel[done..][..length]);
            let sidechain = if self.random.u32(..50) == 0 { 0 } else { sidechain };
            let wiring = self.random.choice(Wiring::ALL).unwrap();
            let buffers = Buffers::new(&parts[..input], &parts[2..][..sidechain], output, wiring);
            played
                .iter_mut()
                .zip(self.plugin.block(buffers))
                .for_each(|(all, new)| all.extend(new));
            done += length;
        }
        if !F::HOLDS_LATENCY {
            self.delay = self.chosen_delay();
        }
        assert_eq!(self.plugin.delay(), self.delay);
        played
    }

    /// With no new activation or seek, each output must carry its own input's voice at the reported
    /// delay.
    fn check_the_voice(&mut self) {
        for (id, share) in [
            ("mode", 0.5),
            ("reduction", 0.3),
            ("noise_profile", 0.0),
            ("listen", 0.0),
            ("bypass", 0.0),
            ("output", 0.5),
            ("beta_speech", 0.96),
            ("stereo_link", 0.0),
        ] {
            self.plugin.turn(PARAMETERS.iter().find(|row| row.id == id).unwrap(), share);
        }
        let (rate, lead_in) = (self.rate.0, self.rate.0 / 2);
        let voice = [vec![0.0; lead_in], speech(rate, 0.9)].concat();
        let voices = [voice.clone(), scaled(&voice, -0.5)];
        let noises = [1, 2, 3, 4].map(|seed| scaled(&white(voice.len(), seed), 3e-4));
        let inputs = [0, 1].map(|side| sum(&voices[side], &noises[side]));
        let played = self.play([&inputs[0], &inputs[1], &noises[2], &noises[3]]);
        for (side, output) in played.iter().enumerate() {
            let (own, output) = (&voices[side.min(self.layout.input - 1)], &output[self.delay..]);
            let kept = kept_db(output, &own[..output.len()]);
            assert!(kept.abs() < 3.0, "{kept} dB on side {side} of {:?} at {rate}", self.layout);
        }
    }
}

fn does_everything<F: Format>() {
    let source =
        [take(2.0), vec![0.0; 9000], scaled(&white(9000, 1), 0.25), vec![f32::NAN; 50], take(1.0)]
            .concat();
    for seed in 0..3 {
        let (plugin, random, layout) =
            (F::create(), Rng::with_seed(seed), Layout::all().next().unwrap());
        let mut session = Session { plugin, random, rate: RATES[0], layout, delay: 0 };
        session.start_anew();
        let mut states = vec![session.plugin.state()];
        for _ in 0..400 {
            let Session { plugin, random, .. } = &mut session;
            match random.u32(..100) {
                0..4 => session.start_anew(),
                4..7 => plugin.seek(),
                7..10 => states.push(plugin.state()),
                10..15 => plugin.restore(random.choice(&states).unwrap()),
                15..40 => PARAMETERS.iter().for_each(|row| {
                    // Up to 0 dB, so that the bound on the level below still says something.
                    plugin.turn(row, random.f64() * if row.id == "output" { 0.5 } else { 1.0 })
                }),
                40..43 => session.check_the_voice(),
                _ => {}
            }
            let length = session.random.usize(1..6000);
            let starts = [(); 4].map(|()| session.random.usize(..source.len() - length));
            let played = session.play(starts.map(|start| &source[start..][..length]));
            assert!(played.iter().flatten().all(|sample| sample.abs() < 2.0), "seed {seed}");
        }
        session.check_the_voice();
        assert!(session.plugin.has_kept_the_rules(), "seed {seed}");
    }
}

#[test]
fn nothing_that_a_clap_host_does_loses_the_voice() {
    does_everything::<Host>();
}

#[test]
fn nothing_that_a_vst3_host_does_loses_the_voice() {
    does_everything::<Vst3>();
}
