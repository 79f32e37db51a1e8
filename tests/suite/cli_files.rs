//! The command on files that it should take.

#[cfg(unix)]
use std::process::Stdio;

use crate::support::command::*;
use crate::support::signals::*;
use crate::support::*;

fn random_bytes(count: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    // 0x7f is µ-law's second code for zero, which need not come back as itself.
    (0..count).map(|_| random.u8(..)).map(|byte| if byte == 0x7f { 0 } else { byte }).collect()
}

fn pcm16(extra: &[Vec<u8>], data: &[u8]) -> Vec<u8> {
    riff(&[&[format_chunk(1, 1, 16_000, 16)], extra, &[chunk(b"data", data)]].concat())
}

/// Asserts that the file comes back as these WAV samples at Reduction 0. Returns the warnings.
#[track_caller]
fn comes_back(file: &[u8], data: &[u8]) -> String {
    let scratch = Scratch::new();
    scratch.write("in", file);
    let warnings = scratch.denoise("in out.wav --reduction 0");
    assert!(chunk_of(&scratch.read("out.wav"), b"data") == data);
    warnings
}

#[test]
fn every_wav_encoding_comes_back_exactly_at_reduction_zero() {
    let doubles: Vec<u8> =
        white(3003, 1).iter().flat_map(|&x| (f64::from(x) / 3.0).to_le_bytes()).collect();
    let floats: Vec<u8> = white(3003, 1).iter().flat_map(|x| x.to_le_bytes()).collect();
    let codes = [(1, 8), (1, 16), (1, 24), (1, 32), (6, 8), (7, 8)]
        .map(|(tag, bits)| (tag, bits, random_bytes(3003 * bits as usize / 8)));
    for (tag, bits, data) in codes.into_iter().chain([(3, 32, floats), (3, 64, doubles)]) {
        for channels in [1, 3] {
            let (scratch, format) = (Scratch::new(), format_chunk(tag, channels, 22_050, bits));
            scratch.write("in.wav", &riff(&[format.clone(), chunk(b"data", &data)]));
            assert_eq!(scratch.denoise("in.wav out.wav --reduction 0"), "");
            // Once more, to read our own extensible header.
            scratch.denoise("out.wav again.wav --reduction 0");
            let output = scratch.read("again.wav");
            assert!(chunk_of(&output, b"data") == data, "tag {tag}, {bits} bits");
            assert_eq!(chunk_of(&output, b"fmt ")[2..16], format[10..]);
        }
    }
}

#[test]
fn flac_is_written_and_read_without_loss() {
    for (channels, bits) in [(1, 8), (2, 16), (6, 24)] {
        let (scratch, data) =
            (Scratch::new(), random_bytes(5000 * usize::from(channels * bits / 8)));
        scratch.write(
            "in.wav",
            &riff(&[format_chunk(1, channels, 44_100, bits), chunk(b"data", &data)]),
        );
        scratch.denoise("in.wav out.FLAC --reduction 0");
        assert_eq!(comes_back(&scratch.read("out.FLAC"), &data), "");
    }
}

#[test]
fn rf64_aiff_and_caf_are_read() {
    let data = random_bytes(2000);
    let sizes = [0u64, 2000, 1000, 0].map(u64::to_le_bytes).concat();
    let rf64 = [
        b"RF64\xff\xff\xff\xffWAVE",
        &chunk(b"ds64", &sizes[..28])[..],
        &format_chunk(1, 1, 16_000, 16),
        b"data\xff\xff\xff\xff",
        &data,
    ];
    assert_eq!(comes_back(&rf64.concat(), &data), "");

    let big_endian: Vec<u8> = data.chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect();
    let common = b"COMM\0\0\0\x12\0\x01\0\0\x03\xe8\0\x10\x40\x0c\xfa\0\0\0\0\0\0\0";
    let aiff = [
        b"FORM",
        &2046u32.to_be_bytes()[..],
        b"AIFF",
        common,
        b"SSND",
        &2008u32.to_be_bytes(),
        &[0; 8],
        &big_endian,
    ];
    assert_eq!(comes_back(&aiff.concat(), &data), "");

    let caf = caf(1, &big_endian);
    assert_eq!(comes_back(&caf, &data), "");

    for whole in [aiff.concat(), caf] {
        assert!(comes_back(&whole[..whole.len() - 301], &data[..1698]).contains("cut off"));
    }
}

#[test]
fn extra_chunks_change_nothing_and_the_timecode_is_kept() {
    let (data, mut broadcast) = (random_bytes(2000), vec![0; 603]);
    broadcast[338..346].copy_from_slice(&5_000_000_123u64.to_le_bytes());
    let unpadded = chunk(b"odd ", b"abc")[..11].to_vec();
    let before = [
        chunk(b"JUNK", &[0; 5]),
        format_chunk(1, 1, 16_000, 16),
        chunk(b"bext", &broadcast),
        unpadded,
    ]
    .concat();
    let file = riff(&[before, chunk(b"data", &data), chunk(b"iXML", &[b'x'; 5000]), vec![0; 5000]]);
    assert_eq!(comes_back(&file, &data), "");

    let scratch = Scratch::new();
    scratch.write("in.wav", &file);
    scratch.denoise("in.wav out.wav");
    scratch.denoise("in.wav out.flac");
    assert_eq!(chunk_of(&scratch.read("out.wav"), b"bext"), broadcast);
    assert_eq!(chunk_of(&scratch.read("out.wav"), b"iXML").len(), 5000);
    assert!(
        String::from_utf8_lossy(&scratch.read("out.flac")).contains("TIME_REFERENCE=5000000123")
    );
}

#[test]
fn a_cut_off_recording_is_processed_as_far_as_it_goes() {
    let data = random_bytes(20_000);
    let whole = pcm16(&[], &data);
    assert!(comes_back(&whole[..44 + 1001], &data[..1000]).contains("cut off"));
    // A recorder that lost power left the size at zero, at an earlier value, or at its maximum.
    for stale_size in [0, 4000, u32::MAX] {
        let stale = [
            b"RIFF",
            &stale_size.saturating_add(36).to_le_bytes(),
            &whole[8..40],
            &stale_size.to_le_bytes(),
            &data,
        ]
        .concat();
        assert!(comes_back(&stale, &data).contains("cut off"));
    }
}

#[test]
fn a_cut_off_flac_keeps_its_whole_frames_and_a_damaged_one_its_timing() {
    let (scratch, data) = (Scratch::new(), random_bytes(2 * 4 * 4096));
    scratch.write("in.wav", &pcm16(&[], &data));
    scratch.denoise("in.wav out.flac --reduction 0");
    let mut flac = scratch.read("out.flac");
    assert!(comes_back(&flac[..flac.len() - 4000], &data[..2 * 3 * 4096]).contains("cut off"));

    let inside_third_frame = flac.len() - 12_000;
    flac[inside_third_frame] ^= 0xff;
    let with_gap = [&data[..2 * 2 * 4096], &[0; 2 * 4096], &data[2 * 3 * 4096..]].concat();
    assert!(comes_back(&flac, &with_gap).contains("4096 damaged or missing"));
}

#[test]
fn thirty_two_channels_and_a_single_sample_are_taken() {
    let data = random_bytes(64 * 900);
    comes_back(&riff(&[format_chunk(1, 32, 8000, 16), chunk(b"data", &data)]), &data);
    comes_back(&pcm16(&[], &data[..2]), &data[..2]);

    let scratch = Scratch::new();
    scratch.write("in.wav", &pcm16(&[], &data[..2]));
    scratch.denoise("in.wav out.flac --plot plot.png --trace trace.csv");
    assert_eq!(scratch.names_in(""), ["in.wav", "out.flac", "plot.png", "trace.csv"]);
}

#[test]
fn integer_output_saturates_with_a_warning() {
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(16_000, 1, &[1.5, -1.5, 0.5]));
    assert!(scratch.denoise("in.wav out.flac --bypass").contains("2 samples were clipped"));
    comes_back(&scratch.read("out.flac"), &[0xff, 0xff, 0x7f, 0, 0, 0x80, 0, 0, 0x40]);
}

#[test]
fn the_trace_has_a_row_a_frame() {
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(48_000, 1, &in_room(1.0, &speech(RATE, 1.0)).1));
    scratch.denoise("in.wav out.wav --mode ADAPTIVE --trace trace.csv --noise-trace noise.csv");
    let trace = String::from_utf8(scratch.read("trace.csv")).unwrap();
    let rows: Vec<&str> = trace.lines().collect();
    assert_eq!(rows[0], "time,speech,channel,detector,threshold,input_db,noise_db,output_db");
    assert_eq!(rows.len(), 1 + 125);
    assert!(rows[1 + 50].starts_with("0.800000,0,0,") && rows[1 + 70].starts_with("1.120000,1,0,"));
    // The room is at −46 dBFS.
    let noise_db: f32 = rows[1 + 50].split(',').nth(6).unwrap().parse().unwrap();
    assert!((noise_db + 46.0).abs() < 2.0, "{noise_db}");
    assert!(scratch.read("noise.csv").starts_with(b"time,channel,0.00,31.25,62.50,"));
}

#[test]
fn noise_is_learned_from_room_tone_at_another_rate() {
    let (scratch, tone) = (Scratch::new(), sine(at(2.0), 1000.0, 0.05));
    // A tone that starts late is kept for seconds, unless the room is known to have it.
    scratch.write("in.wav", &float_wav(48_000, 1, &in_room(1.0, &tone).1));
    let room_tone: Vec<f32> = in_room(0.0, &tone).1.into_iter().step_by(3).collect();
    scratch.write("room.wav", &float_wav(16_000, 1, &room_tone));
    scratch.denoise("in.wav tracked.wav --mode adaptive");
    scratch.denoise("in.wav held.wav --mode adaptive --noise-from room.wav");
    assert!(kept_db(&scratch.floats("tracked.wav")[at(1.0)..], &tone) > -1.0);
    assert!(kept_db(&scratch.floats("held.wav")[at(1.0)..], &tone) < -15.0);
}

#[test]
fn a_folder_goes_on_past_a_bad_file() {
    let (scratch, take) = (Scratch::new(), float_wav(48_000, 1, &take(0.6)));
    for name in ["Ré prise 1.WAV", "no ending", "day 2/a.wav", "day 2/a.mp3", ".hidden.wav"] {
        scratch.write(&format!("in/{name}"), &take);
    }
    scratch.write("in/bad.wav", b"RIFF");
    scratch.write("in/notes.txt", b"Take 1 is the best.");
    for args in ["in in/out", "in in/out --force"] {
        let outcome = scratch.try_denoise(args);
        assert!(
            !outcome.succeeded
                && outcome.stderr.contains("bad.wav: ")
                && outcome.stderr.contains("1 of 5 files failed")
        );
        assert_eq!(scratch.names_in("in/out"), ["Ré prise 1.WAV", "day 2", "no ending.wav"]);
        assert_eq!(scratch.names_in("in/out/day 2"), ["a.mp3.wav", "a.wav"]);
    }
    assert_eq!(scratch.floats("in/out/day 2/a.wav").len(), at(0.6));
}

#[test]
fn a_wavs_other_chunks_are_kept_or_named() {
    let ids = [b"ID3 ", b"r64m", b"chna", b"cart", b"_PMX"];
    let (scratch, chunks) = (Scratch::new(), ids.map(|id| chunk(id, &id.repeat(9))));
    scratch.write("in.wav", &pcm16(&chunks, &random_bytes(2000)));
    assert_eq!(scratch.denoise("in.wav out.wav"), "");
    ids.iter().for_each(|id| assert_eq!(chunk_of(&scratch.read("out.wav"), id), id.repeat(9)));
    let warning = scratch.denoise("in.wav out.flac");
    assert!(["r64m", "chna", "cart", "_PMX"].iter().all(|id| warning.contains(id)), "{warning}");
}

#[test]
fn an_ambisonic_wav_stays_ambisonic() {
    let guid = [1, 0, 0, 0, 0x21, 7, 0xd3, 0x11, 0x86, 0x44, 0xc8, 0xc1, 0xca, 0, 0, 0];
    let format =
        [&format_chunk(0xfffe, 4, 48_000, 16)[8..], &[22, 0, 16, 0, 0, 0, 0, 0], &guid].concat();
    let scratch = Scratch::new();
    scratch.write("in.wav", &riff(&[chunk(b"fmt ", &format), chunk(b"data", &random_bytes(800))]));
    scratch.denoise("in.wav out.wav");
    assert_eq!(chunk_of(&scratch.read("out.wav"), b"fmt "), format);
    assert!(scratch.denoise("in.wav out.flac").contains("ambisonic"));
}

#[test]
#[cfg(unix)]
#[ignore = "a soak, for a release"]
fn soak_a_wav_whose_sizes_have_wrapped_comes_out_whole() {
    // Doubles in 32 channels are the fewest samples for the size, and the file is a hole.
    let (scratch, start) =
        (Scratch::new(), riff(&[format_chunk(3, 32, 384_000, 64), chunk(b"data", &[0; 2560])]));
    scratch.write("in.wav", &start);
    let file = std::fs::File::options().write(true).open(scratch.path("in.wav")).unwrap();
    file.set_len(start.len() as u64 + (1 << 32)).unwrap();
    let mut command =
        scratch.command(&["denoise", "in.wav", "-", "--mode", "classic", "--stereo-link"]);
    let mut running = command.stdout(Stdio::piped()).spawn().unwrap();
    let bytes = std::io::copy(&mut running.stdout.take().unwrap(), &mut std::io::sink()).unwrap();
    assert!(running.wait().unwrap().success());
    assert_eq!(bytes / 256, (1 << 24) + 10);
}

#[test]
#[cfg(unix)]
fn force_keeps_a_files_mode_and_writes_through_a_link() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(48_000, 1, &room(4800, 1)));
    scratch.write("kept/private.wav", b"old");
    std::fs::set_permissions(scratch.path("kept/private.wav"), PermissionsExt::from_mode(0o600))
        .unwrap();
    symlink("kept/private.wav", scratch.path("link.wav")).unwrap();
    scratch.denoise("in.wav link.wav --force");
    assert!(scratch.path("link.wav").is_symlink());
    assert_eq!(scratch.floats("kept/private.wav").len(), 4800);
    assert_eq!(
        scratch.path("kept/private.wav").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
}

#[test]
fn files_go_into_a_folder() {
    let (scratch, take) = (Scratch::new(), float_wav(48_000, 1, &room(4800, 1)));
    ["a.wav", "día/声.wav"].iter().for_each(|name| scratch.write(name, &take));
    scratch.denoise("a.wav día/声.wav both");
    assert_eq!(scratch.names_in("both"), ["a.wav", "声.wav"]);
    scratch.denoise("a.wav new/ --format FLAC --trace trace.csv");
    scratch.denoise("día/声.wav new");
    assert_eq!(scratch.names_in("new"), ["a.flac", "声.wav"]);
    assert!(scratch.try_denoise("a.wav both/a.wav clash").stderr.contains("two files"));
}

#[test]
fn a_stream_gives_the_same_samples_as_a_file() {
    let (scratch, whole) = (Scratch::new(), float_wav(48_000, 1, &take(0.8)));
    scratch.write("in.wav", &whole);
    scratch.denoise("in.wav out.wav --look-ahead off");
    let expected = chunk_of(&scratch.read("out.wav"), b"data").to_vec();
    let streamed = |size: u32| {
        scratch.write("stream", &[&whole[..40], &size.to_le_bytes(), &whole[44..]].concat());
        let input = std::fs::File::open(scratch.path("stream")).unwrap();
        scratch.command(&["denoise", "-", "-"]).stdin(input).output().unwrap()
    };
    for size in [expected.len() as u32, 0, u32::MAX, 0x7fff_f000] {
        let output = streamed(size);
        assert!(
            output.status.success()
                && output.stderr.starts_with(b"levels: ")
                && output.stdout.ends_with(&expected)
        );
    }
    assert!(String::from_utf8_lossy(&streamed(900_000).stderr).contains("cut off"));
    assert!(!streamed(4000).status.success());
}

#[test]
fn the_demo_runs_twice_and_reports_less_noise() {
    let scratch = Scratch::new();
    for folder in ["stillvoice-demo", "stillvoice-demo-2"] {
        let outcome = scratch.run(&["demo"]);
        assert!(outcome.succeeded && outcome.stdout.contains("synthetic"));
        let change = |row: &str| -> f32 {
            let line = outcome.stdout.lines().find(|line| line.starts_with(row)).unwrap();
            line.split_whitespace().rev().nth(1).unwrap().parse().unwrap()
        };
        assert!(
            change("Room alone") < -15.0 && change("Voice in the room") > -2.0,
            "{}",
            outcome.stdout
        );
        assert_eq!(scratch.names_in(folder), ["after.flac", "before.flac", "plot.png"]);
        assert!(scratch.read(&format!("{folder}/plot.png")).starts_with(b"\x89PNG"));
    }
}

#[test]
fn a_preset_is_its_flags_and_a_flag_beside_it_wins() {
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(48_000, 1, &take(0.7)));
    let run = |flags: &str| {
        scratch.denoise(&format!("in.wav out.wav --force {flags}"));
        scratch.read("out.wav")
    };
    assert!(run("--preset Streaming") == run("--latency live --reduction 40 --strength 70"));
    assert!(run("--preset 2021-paper") == run("--mode classic --reduction 60"));
    assert!(run("--reduction 30 --preset singing") == run("--mode adaptive --strength 30"));
}

#[test]
#[cfg(unix)]
fn a_pipe_gives_out_what_has_gone_in_but_for_the_engines_delay() {
    use std::io::{Read, Write};
    let (scratch, mut whole) = (Scratch::new(), float_wav(48_000, 1, &take(0.5)));
    whole[40..44].fill(0xff);
    let mut command = scratch.command(&["denoise", "-", "-"]);
    let mut running = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) = (running.stdin.take().unwrap(), running.stdout.take().unwrap());
    let (sender, counts) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        while let Ok(count @ 1..) = output.read(&mut [0; 4096]) {
            sender.send(count).ok();
        }
    });
    let (mut sent, mut received) = (0, 0);
    // 10 ms at a time. The next piece waits until the output is within 32 ms.
    for piece in whole.chunks(4 * 480) {
        input.write_all(piece).unwrap();
        sent += piece.len();
        while received + 4 * 1536 < sent {
            received += counts.recv_timeout(std::time::Duration::from_secs(30)).unwrap();
        }
    }
    drop(input);
    assert!(running.wait().unwrap().success());
}

#[test]
fn pro_tools_chunks_are_kept() {
    let (scratch, ids) = (Scratch::new(), [b"minf", b"regn", b"umid"]);
    let mut chunks = vec![format_chunk(1, 1, 48_000, 16), chunk(b"data", &[1; 9600])];
    chunks.extend(ids.map(|id| chunk(id, &id.repeat(6))));
    scratch.write("in.wav", &riff(&chunks));
    scratch.denoise("in.wav out.wav");
    assert!(ids.iter().all(|id| chunk_of(&scratch.read("out.wav"), id) == id.repeat(6)));
}
