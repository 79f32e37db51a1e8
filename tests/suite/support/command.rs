//! Runs the `stillvoice` command in a scratch folder, on files made here.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// The variables that name the folder which has a user's presets.
pub const CONFIGURATION: [&str; 2] = ["XDG_CONFIG_HOME", "APPDATA"];

pub struct Scratch(tempfile::TempDir);

pub struct Outcome {
    pub succeeded: bool,
    pub stdout: String,
    /// Without the lines of levels.
    pub stderr: String,
    pub levels: Vec<String>,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn names_in(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<String> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_stillvoice"));
        command
            .args(args)
            // Without ffmpeg, wherever the tests run. `tests/system` has it.
            .env("PATH", "")
            .envs(CONFIGURATION.map(|variable| (variable, self.0.path())))
            .current_dir(self.0.path());
        command
    }

    pub fn run(&self, args: &[&str]) -> Outcome {
        let output = self.command(args).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        let (levels, rest): (Vec<_>, Vec<_>) = stderr
            .split_inclusive('\n')
            .map(String::from)
            .partition(|line| line.starts_with("levels: "));
        Outcome { succeeded: output.status.success(), stdout, stderr: rest.concat(), levels }
    }

    /// `args` are split at spaces.
    pub fn try_denoise(&self, args: &str) -> Outcome {
        self.run(&["denoise"].into_iter().chain(args.split(' ')).collect::<Vec<_>>())
    }

    /// Must succeed. Returns the warnings.
    pub fn denoise(&self, args: &str) -> String {
        let outcome = self.try_denoise(args);
        assert!(outcome.succeeded, "{}", outcome.stderr);
        outcome.stderr
    }

    /// Read by another implementation than ours.
    pub fn floats(&self, name: &str) -> Vec<f32> {
        hound::WavReader::open(self.path(name))
            .unwrap()
            .into_samples()
            .map(Result::unwrap)
            .collect()
    }
}

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

pub fn format_chunk(tag: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let frame_bytes = channels.wrapping_mul(bits / 8);
    let shorts = |a: u16, b: u16| u32::from(a) | u32::from(b) << 16;
    let words =
        [shorts(tag, channels), rate, rate * u32::from(frame_bytes), shorts(frame_bytes, bits)];
    chunk(b"fmt ", words.map(u32::to_le_bytes).as_flattened())
}

pub fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

pub fn float_wav(rate: u32, channels: u16, samples: &[f32]) -> Vec<u8> {
    let data: Vec<u8> = samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
    riff(&[format_chunk(3, channels, rate, 32), chunk(b"data", &data)])
}

/// Mono, 16 kHz, 16-bit big-endian.
pub fn caf(frames_per_packet: u32, data: &[u8]) -> Vec<u8> {
    let layout = [0, 2, frames_per_packet, 1, 16].map(u32::to_be_bytes).concat();
    let size = (4 + data.len() as u64).to_be_bytes();
    [
        b"caff\0\x01\0\0desc",
        &32u64.to_be_bytes()[..],
        &16e3f64.to_be_bytes(),
        b"lpcm",
        &layout,
        b"data",
        &size,
        &[0; 4],
        data,
    ]
    .concat()
}

/// The body of a WAV file's chunk.
pub fn chunk_of<'a>(wav: &'a [u8], id: &[u8; 4]) -> &'a [u8] {
    let size = |at: usize| u32::from_le_bytes(wav[at + 4..at + 8].try_into().unwrap()) as usize;
    let mut at = 12;
    while &wav[at..at + 4] != id {
        at += 8 + size(at).next_multiple_of(2);
    }
    &wav[at + 8..][..size(at)]
}
