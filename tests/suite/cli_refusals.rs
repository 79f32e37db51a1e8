//! The command on input that it must refuse: one line, a failing exit, and nothing written.

use crate::support::command::*;
use crate::support::signals::*;

#[track_caller]
fn assert_refused(scratch: &Scratch, args: &str, words: &[&str]) {
    let snapshot = || -> Vec<_> {
        scratch
            .names_in("")
            .into_iter()
            .map(|name| (std::fs::read(scratch.path(&name)).ok(), name))
            .collect()
    };
    let (before, outcome) = (snapshot(), scratch.try_denoise(args));
    assert!(
        !outcome.succeeded && outcome.stderr.lines().count() == 1,
        "{args}: {}",
        outcome.stderr
    );
    assert!(words.iter().all(|word| outcome.stderr.contains(word)), "{args}: {}", outcome.stderr);
    assert!(snapshot() == before, "{args} changed the folder");
}

fn with_take() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(48_000, 1, &room(4800, 1)));
    scratch
}

#[test]
fn bad_files_are_named_with_the_cause() {
    let wav = |tag, channels, rate, bits| {
        riff(&[format_chunk(tag, channels, rate, bits), chunk(b"data", &[1; 960])])
    };
    let good = wav(1, 1, 16_000, 16);
    let patched =
        |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    let sizes = chunk(b"ds64", &[0x7f; 28]);
    let cases = [
        (caf(u32::MAX, &[0; 4]), "absurd"),
        (vec![], "empty"),
        (b"Just some words, and no audio at all.".to_vec(), "not a WAV, AIFF"),
        (good[..30].to_vec(), "the file ends"),
        (good[..36].to_vec(), "no audio"),
        (riff(&[format_chunk(1, 1, 16_000, 16), chunk(b"data", &[])]), "no audio"),
        (patched(0, b"RIFX"), "big-endian"),
        (patched(16, &[0xff; 4]), "claims 4294967295 bytes"),
        (patched(32, &[1]), "contradicts"),
        (patched(32, &[4, 0, 24]), "low end"),
        ([b"RF64", &good[4..12], &sizes, &good[12..40], &[0xff; 400]].concat(), "absurd"),
        (wav(1, 1, 7999, 16), "7999 Hz"),
        (wav(1, 1, 400_000, 16), "400000 Hz"),
        (wav(1, 0, 16_000, 16), "0 channels"),
        (wav(1, 33, 16_000, 16), "33 channels"),
        (wav(1, 1, 16_000, 64), "64-bit"),
        (wav(2, 1, 16_000, 8), "compressed"),
        (float_wav(48_000, 1, &sine(4800, 100.0, 8e6)), "+138 dBFS"),
    ];
    for (file, cause) in cases {
        let scratch = Scratch::new();
        scratch.write("take.wav", &file);
        assert_refused(&scratch, "take.wav out.wav --trace trace.csv", &["take.wav", cause]);
    }
    assert_refused(&Scratch::new(), "missing.wav out.wav", &["missing.wav"]);
}

#[test]
fn bad_values_are_named_with_what_is_allowed() {
    let scratch = with_take();
    for (flag, value, allowed) in [
        ("--reduction", "61", "0 to 60"),
        ("--reduction", "-1", "0 to 60"),
        ("--reduction", "NaN", "0 to 60"),
        ("--beta-silence", "1", "0.5 to 0.999"),
        ("--beta-speech", "0.4", "0.5 to 0.999"),
        ("--snr-smoothing", "0.5", "0.8 to 0.999"),
        ("--output", "-25", "-24 to 24"),
        ("--mode", "loud", "adaptive"),
        ("--loudness", "16", "-40 to -5"),
        ("--ceiling", "1", "-20 to 0"),
        ("--bitrate", "fast", "6k to 2048k"),
        ("--bits", "12", "16, 24"),
    ] {
        assert_refused(
            &scratch,
            &format!("in.wav out.wav {flag} {value}"),
            &[flag, value, allowed],
        );
    }
}

#[test]
fn a_flag_that_cannot_apply_is_refused_before_any_work() {
    let scratch = with_take();
    scratch.write("in.mp3", &scratch.read("in.wav"));
    for (args, cause) in [
        ("in.wav out.wav --bitrate 64k", "--bitrate is for a lossy"),
        ("in.wav out.mp3 --bits 16", "--bits is for a lossless"),
        ("in.wav in.mp3 out --format same --bits 16", "--bits is for a lossless"),
        ("in.wav - --loudness -16", "not for a pipe"),
        ("- out.wav --loudness -16", "not for a pipe"),
        ("in.wav out.wav --ceiling -3", "needs --loudness"),
        ("in.wav out.wav --skip-existing --force", "not both"),
        ("in.wav - --skip-existing", "for files"),
        ("in.wav out.wav --noise-from 0:02-0:01", "end after it starts"),
        ("in.wav out.wav --noise-from 1:00-1:02", "ends before"),
    ] {
        assert_refused(&scratch, args, &[cause]);
    }
}

#[test]
fn a_file_on_standard_input_is_not_overwritten() {
    let scratch = with_take();
    let (before, input) = (scratch.read("in.wav"), std::fs::File::open(scratch.path("in.wav")));
    let mut command = scratch.command(&["denoise", "-", "in.wav", "--force"]);
    let output = command.stdin(input.unwrap()).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("never overwritten"));
    assert!(!output.status.success() && scratch.read("in.wav") == before);
}

#[test]
fn nothing_is_overwritten_by_accident() {
    let scratch = with_take();
    scratch.write("old.wav", b"precious");
    scratch.write("silent.wav", &float_wav(48_000, 1, &[0.0; 4800]));
    assert_refused(&scratch, "in.wav old.wav", &["old.wav", "--force"]);
    assert_refused(&scratch, "in.wav new.wav --plot old.wav", &["old.wav", "--force"]);
    assert_refused(&scratch, "in.wav ./in.wav --force", &["in.wav", "never overwritten"]);
    assert_refused(
        &scratch,
        "in.wav new.wav --trace in.wav --force",
        &["in.wav", "never overwritten"],
    );
    assert_refused(
        &scratch,
        "silent.wav in.wav --noise-from in.wav --force",
        &["in.wav", "never overwritten"],
    );
    assert_refused(&scratch, "in.wav new.wav --trace new.wav", &["new.wav", "two outputs"]);
    assert_refused(&scratch, ". . --force", &["never overwritten"]);
    assert_refused(&scratch, "old.wav in.wav --force", &["old.wav", "not a WAV"]);
    assert_refused(&scratch, "in.wav new.mp3", &["new.mp3", "needs ffmpeg"]);
    assert_refused(&scratch, "in.wav new.txt", &["new.txt", "must end in .wav, .flac, .mp3"]);
    assert_refused(&scratch, "in.wav", &["name an output"]);
    assert_refused(&scratch, "in.wav silent.wav old.wav", &["old.wav", "may be missing"]);
    assert_refused(&scratch, "in.wav silent.wav in.wav --force", &["in.wav", "never overwritten"]);
    assert_refused(&scratch, "in.wav old.wav new.wav", &["old.wav", "not a WAV"]);
    assert_refused(&scratch, "in.wav silent.wav -", &["a mix", "not for a pipe"]);
    assert_refused(&scratch, "in.wav silent.wav new.wav --plot p.png", &["for one file"]);
    assert_refused(&scratch, &("in.wav ".repeat(34) + "new.wav"), &["at most 33 files"]);
    assert_refused(&scratch, "in.wav new.wav --rate 4000", &["from 8000 to 384000"]);
    assert_refused(&scratch, "in.wav . --force", &["in.wav", "never overwritten"]);
    assert_refused(&scratch, "in.wav new.wav --format flac", &["--format is for a folder"]);
    assert_refused(&scratch, "in.wav new.wav --track 2", &["no audio track 2"]);
    assert_refused(&scratch, "- new.wav", &["ends inside its WAV header"]);
    assert_refused(&scratch, "in.wav nowhere/new.wav", &["new.wav", "folder does not exist"]);
    assert_refused(
        &scratch,
        "in.wav new.wav --noise-from silent.wav",
        &["silent.wav", "too silent"],
    );
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("in.wav", scratch.path("link.wav")).unwrap();
        assert_refused(&scratch, "link.wav in.wav --force", &["in.wav", "never overwritten"]);
    }
    scratch.denoise("in.wav old.wav --force");
    assert_eq!(scratch.floats("old.wav").len(), 4800);
}

#[test]
fn a_forgotten_output_costs_no_take() {
    let scratch = with_take();
    ["b.wav", "c.wav"].iter().for_each(|name| scratch.write(name, &scratch.read("in.wav")));
    for flags in ["", " --force", " --skip-existing"] {
        let args = format!("in.wav b.wav c.wav{flags}");
        assert_refused(&scratch, &args, &["c.wav", "output may be missing"]);
        assert!(!scratch.try_denoise(&args).stderr.contains("--force"));
    }
    assert_refused(&scratch, "b.wav c.wav", &["If that is an input"]);
    for mix in ["mix.wav", "mix.flac"] {
        scratch.denoise(&format!("in.wav b.wav {mix}"));
        assert_refused(&scratch, &format!("in.wav c.wav {mix}"), &[mix, "--force"]);
        scratch.denoise(&format!("in.wav c.wav {mix} --force"));
    }
}

#[test]
fn wav_files_that_were_joined_end_to_end_are_refused() {
    let (scratch, whole) = (Scratch::new(), float_wav(48_000, 1, &room(48_000, 1)));
    let mut without_length = whole.clone();
    [4, 40].into_iter().for_each(|at| without_length[at..at + 4].fill(0xff));
    for first in [whole.clone(), without_length] {
        scratch.write("in.wav", &[first, whole.clone()].concat());
        for input in ["in.wav", "-"] {
            let mut command = scratch.command(&["denoise", input, "out.wav"]);
            let file = std::fs::File::open(scratch.path("in.wav")).unwrap();
            let outcome = command.stdin(file).output().unwrap();
            assert!(String::from_utf8_lossy(&outcome.stderr).contains("joined end to end"));
            assert!(!outcome.status.success() && scratch.names_in("") == ["in.wav"]);
        }
    }
}
