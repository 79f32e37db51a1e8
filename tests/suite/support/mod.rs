pub mod buses;
pub mod command;
#[cfg(any(target_os = "linux", windows))]
pub mod embedded;
pub mod host;
#[cfg(any(target_os = "linux", windows))]
pub mod screen;
pub mod signals;
pub mod vst3;

use stillvoice::dsp::{Denoiser, GainRule, Latency, Mode, Settings};

pub const MODES: [Mode; 3] = [Mode::Neural, Mode::Adaptive, Mode::Classic];
pub const LATENCIES: [Latency; 3] = [Latency::Studio, Latency::Live, Latency::Monitor];
pub const RULES: [GainRule; 3] = [GainRule::MmseLsa, GainRule::MmseStsa, GainRule::Srwf];

pub fn settings(mode: Mode, change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    settings.mode = mode;
    change(&mut settings);
    settings
}

pub fn looking_ahead() -> Settings {
    settings(Mode::Neural, |s| s.look_ahead = true)
}

/// Each mode at each latency, and Look-ahead.
pub fn every_framing() -> impl Iterator<Item = Settings> {
    MODES
        .into_iter()
        .flat_map(|mode| LATENCIES.map(|latency| settings(mode, |s| s.latency = latency)))
        .chain([looking_ahead()])
}

/// Adaptive and Neural, each in Studio and in Live, and Look-ahead.
pub fn working_settings() -> [Settings; 5] {
    let both = |mode| [Latency::Studio, Latency::Live].map(|at| settings(mode, |s| s.latency = at));
    let [[a, b], [c, d]] = [Mode::Adaptive, Mode::Neural].map(both);
    [a, b, c, d, looking_ahead()]
}

pub fn changed(mut settings: Settings, change: impl FnOnce(&mut Settings)) -> Settings {
    change(&mut settings);
    settings
}

pub fn with_repairs(settings: Settings) -> Settings {
    changed(settings, |s| (s.declick, s.declip, s.breaths_db) = (100.0, true, 18.0))
}

pub fn engine(rate: usize, channels: usize, settings: Settings) -> Denoiser {
    let mut denoiser = Denoiser::new(rate as f32, channels).unwrap();
    denoiser.set_settings(settings);
    denoiser
}

/// The output as it comes, with its delay.
pub fn stream(denoiser: &mut Denoiser, input: &[f32]) -> Vec<f32> {
    let mut block = [input.to_vec()];
    denoiser.process(&mut block);
    let [output] = block;
    output
}

/// From a cold start, aligned with the input.
pub fn denoise_channels(rate: usize, settings: Settings, input: &[&[f32]]) -> Vec<Vec<f32>> {
    let mut denoiser = engine(rate, input.len(), settings);
    let flush = vec![0.0; denoiser.latency()];
    let mut block: Vec<Vec<f32>> =
        input.iter().map(|channel| [channel, &flush[..]].concat()).collect();
    denoiser.process(&mut block);
    block.iter().map(|channel| channel[flush.len()..].to_vec()).collect()
}

pub fn denoise(rate: usize, settings: Settings, input: &[f32]) -> Vec<f32> {
    denoise_channels(rate, settings, &[input]).remove(0)
}

pub fn dot(a: &[f32], b: &[f32]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

pub fn rms(signal: &[f32]) -> f32 {
    (dot(signal, signal) / signal.len() as f64).sqrt() as f32
}

/// How much quieter the output is than the input.
pub fn down_db(output: &[f32], input: &[f32]) -> f32 {
    20.0 * (rms(input) / rms(output)).log10()
}

/// The level of the clean signal inside the output.
pub fn kept_db(output: &[f32], clean: &[f32]) -> f32 {
    20.0 * (dot(output, clean) / dot(clean, clean)).log10() as f32
}

/// The difference, relative to the reference.
pub fn error_db(signal: &[f32], reference: &[f32]) -> f32 {
    -down_db(&signals::sum(signal, &signals::scaled(reference, -1.0)), reference)
}

pub fn bits(signal: &[f32]) -> Vec<u32> {
    signal.iter().map(|sample| sample.to_bits()).collect()
}

/// How much of the noise goes while the voice sounds. Half the difference between the outputs for
/// voice + noise and voice − noise is what is left of the noise.
pub fn under_words_db(rate: usize, settings: Settings, voice: &[f32], noise: &[f32]) -> f32 {
    let [plus, minus] = [1.0, -1.0]
        .map(|sign| denoise(rate, settings, &signals::sum(voice, &signals::scaled(noise, sign))));
    let in_words = |signal: &mut dyn Iterator<Item = f32>| -> Vec<f32> {
        signal.zip(voice).filter(|(_, voice)| **voice != 0.0).map(|(sample, _)| sample).collect()
    };
    let left = in_words(&mut plus.iter().zip(&minus).map(|(plus, minus)| (plus - minus) / 2.0));
    down_db(&left, &in_words(&mut noise.iter().copied()))
}
