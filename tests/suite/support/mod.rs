pub mod command;
pub mod host;
pub mod signals;

use stillvoice::dsp::{Denoiser, GainRule, Mode, Settings};

pub const MODES: [Mode; 3] = [Mode::Neural, Mode::Adaptive, Mode::Classic];
pub const RULES: [GainRule; 3] = [GainRule::MmseLsa, GainRule::MmseStsa, GainRule::Srwf];

pub fn settings(mode: Mode, change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    settings.mode = mode;
    change(&mut settings);
    settings
}

pub fn engine(rate: usize, channels: usize, settings: Settings) -> Denoiser {
    let mut denoiser = Denoiser::new(rate as f32, channels).unwrap();
    denoiser.set_settings(settings);
    denoiser
}

/// The output as it comes, one frame late.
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

fn dot(a: &[f32], b: &[f32]) -> f64 {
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
