//! The command's flags for a batch, and its levels. `tests/system` measures them with ffmpeg.

use crate::support::command::*;
use crate::support::signals::*;
use crate::support::*;

fn interleaved(left: &[f32], right: &[f32]) -> Vec<f32> {
    left.iter().zip(right).flat_map(|(&left, &right)| [left, right]).collect()
}

#[test]
fn a_sine_reads_and_reaches_the_loudness_that_the_standard_gives_it() {
    // By BS.1770, 997 Hz at full scale in one channel is −3.01 LUFS.
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(48_000, 1, &sine(at(2.0), 997.0, 0.1)));
    let outcome = scratch.try_denoise("in.wav out.wav --bypass --loudness -13");
    let figures = outcome.levels[0].split_whitespace().filter_map(|word| word.parse::<f32>().ok());
    // Loudness, true peak and floor, each before and after.
    let errors =
        Vec::from_iter(figures.zip([-23.0, -13.0, -20.0, -10.0, -23.0, -13.0]).map(|(a, b)| a - b));
    assert!(errors.len() == 6 && errors.iter().all(|error| error.abs() < 0.11), "{errors:?}");
    let output = scratch.floats("out.wav");
    assert!(
        output.len() == at(2.0) && (down_db(&output, &scratch.floats("in.wav")) + 10.0).abs() < 0.1
    );
}

#[test]
fn mono_is_the_mean_and_cancelling_channels_are_named() {
    let (scratch, voice) = (Scratch::new(), speech(RATE, 1.0));
    scratch.write("half.wav", &float_wav(48_000, 2, &interleaved(&voice, &scaled(&voice, 0.0))));
    assert_eq!(scratch.denoise("half.wav out.wav --bypass --mono"), "");
    assert_eq!(scratch.floats("out.wav"), scaled(&voice, 0.5));
    scratch.write("anti.wav", &float_wav(48_000, 2, &interleaved(&voice, &scaled(&voice, -0.9))));
    for flags in ["", " --loudness -20"] {
        assert!(
            scratch.denoise(&format!("anti.wav out.wav --force --mono{flags}")).contains("cancel")
        );
    }
}

#[test]
fn a_batch_goes_on_where_it_stopped() {
    let (scratch, take) = (Scratch::new(), float_wav(48_000, 1, &room(4800, 1)));
    ["in/a.wav", "in/b.wav"].iter().for_each(|name| scratch.write(name, &take));
    scratch.write("out/a.wav", b"done before");
    let outcome = scratch.try_denoise("in out --skip-existing");
    assert!(
        outcome.succeeded && outcome.stderr.contains("a.wav: skipped") && outcome.levels.len() == 1
    );
    assert_eq!(
        (scratch.read("out/a.wav"), scratch.floats("out/b.wav").len()),
        (b"done before".into(), 4800)
    );
}

#[test]
fn a_stretch_of_the_input_teaches_what_a_file_of_it_does() {
    let scratch = Scratch::new();
    let input = [speech(RATE, 1.0), fan(at(2.0), 1, -50.0), speech(RATE, 1.0)].concat();
    scratch.write("in.wav", &float_wav(48_000, 1, &input));
    scratch.write("room.wav", &float_wav(48_000, 1, &input[at(1.5)..at(3.0)]));
    let run = |source: &str| {
        scratch.denoise(&format!("in.wav out.wav --force --mode adaptive --noise-from {source}"));
        scratch.read("out.wav")
    };
    assert!(run("0:01.5-0:03") == run("room.wav") && run("1.5-3") == run("room.wav"));
    assert!(run("1-2") != run("room.wav"));
}

#[test]
fn a_fade_in_or_near_silence_before_the_room_is_not_learned() {
    let (scratch, room) = (Scratch::new(), fan(at(4.0), 5, -50.0));
    let starts: [fn(f32) -> f32; 4] = [|_| 1e-3, |_| 0.03, |t| t, |t| 1e-3f32.powf(1.0 - t)];
    for (index, start) in starts.into_iter().enumerate() {
        let gain = |n: usize| if n < at(0.8) { start(n as f32 / at(0.8) as f32) } else { 1.0 };
        let faded = Vec::from_iter(room.iter().enumerate().map(|(n, sample)| sample * gain(n)));
        scratch.write("in.wav", &float_wav(48_000, 1, &faded));
        scratch.denoise("in.wav out.wav --force --preset singing --noise-from 0:00-0:02");
        let down = down_db(&scratch.floats("out.wav")[at(2.0)..], &room[at(2.0)..]);
        assert!(down > 10.0, "start {index}: {down}");
    }
}

#[test]
fn a_piece_of_a_word_is_not_learned_and_as_short_a_piece_of_the_room_is() {
    let scratch = Scratch::new();
    scratch.write("in.wav", &float_wav(48_000, 1, &in_room(1.0, &speech(RATE, 1.0)).1));
    for flags in ["1.27-1.47", "1.02-1.22 --mode adaptive"] {
        let outcome = scratch.try_denoise(&format!("in.wav out.wav --noise-from {flags}"));
        assert!(!outcome.succeeded && outcome.stderr.contains("speech"), "{flags}");
    }
    scratch.denoise("in.wav out.wav --noise-from 0.3-0.5");
}

#[test]
fn a_silent_channel_does_not_get_the_others_noise() {
    let (scratch, quiet) = (Scratch::new(), scaled(&speech(RATE, 2.0), 0.05));
    let (loud_fan, nothing) = (fan(at(2.0), 1, -30.0), vec![0.0; at(2.0)]);
    scratch.write("room.wav", &float_wav(48_000, 2, &interleaved(&nothing, &loud_fan)));
    scratch.write("in.wav", &float_wav(48_000, 2, &interleaved(&quiet, &loud_fan)));
    scratch.denoise("in.wav out.wav --mode adaptive --noise-from room.wav");
    let channel =
        |first| Vec::from_iter(scratch.floats("out.wav").into_iter().skip(first).step_by(2));
    assert!(kept_db(&channel(0), &quiet) > -2.0 && down_db(&channel(1), &loud_fan) > 15.0);
}

#[test]
fn sixteen_bits_are_dithered_but_for_digital_silence() {
    let noise = fan(at(2.0), 1, -66.0).into_iter().chain(vec![0.0; at(1.0)]);
    let data = Vec::from_iter(noise.flat_map(|x| ((x * 32_768.0) as i16).to_le_bytes()));
    let scratch = Scratch::new();
    scratch.write("in.wav", &riff(&[format_chunk(1, 1, 48_000, 16), chunk(b"data", &data)]));
    scratch.denoise("in.wav out.wav --reduction 40");
    let output = scratch.read("out.wav");
    let samples = chunk_of(&output, b"data").as_chunks::<2>().0;
    let longest_silence = samples[..at(2.0)].split(|&x| x != [0; 2]).map(<[_]>::len).max().unwrap();
    assert!(longest_silence < 100, "{longest_silence}");
    assert!(samples[at(2.1)..].iter().all(|&x| x == [0; 2]));
}

#[test]
fn a_new_rate_keeps_the_timing_and_the_band_and_lets_nothing_alias() {
    let scratch = Scratch::new();
    let tone = |rate: u32, hz: f64| {
        let phase = |n: u32| std::f64::consts::TAU * hz * f64::from(n) / f64::from(rate);
        Vec::from_iter((0..rate).map(|n| 0.5 * phase(n).sin() as f32))
    };
    for (from, to, hz) in [
        (48_000, 44_100, 19_997.0),
        (44_100, 48_000, 19_997.0),
        (96_000, 44_100, 997.0),
        (8000, 192_000, 3001.0),
        (48_000, 16_001, 997.0),
        (48_000, 44_100, 22_500.0),
    ] {
        scratch.write("in.wav", &float_wav(from, 1, &tone(from, hz)));
        scratch.denoise(&format!("in.wav out.wav --force --bypass --rate {to}"));
        let (output, middle) = (scratch.floats("out.wav"), to as usize / 4..to as usize * 3 / 4);
        assert_eq!(output.len(), to as usize);
        let [output, ideal] = [&output[middle.clone()], &tone(to, hz)[middle]];
        let left =
            if 2.0 * hz < to.into() { error_db(output, ideal) } else { -down_db(output, ideal) };
        assert!(left < -60.0, "{from} to {to} at {hz}: {left}");
    }
}

#[test]
fn timecode_and_markers_keep_their_times_at_a_new_rate() {
    let words = |all: &[u32]| Vec::from_iter(all.iter().flat_map(|word| word.to_le_bytes()));
    let chunks = |rate: u32| {
        let broadcast =
            [vec![0; 338], (80_000 * u64::from(rate)).to_le_bytes().into(), vec![0; 256]];
        let point = words(&[1, 7, rate / 10, u32::from_le_bytes(*b"data"), 0, 0, rate / 10]);
        let region = [b"adtl".into(), chunk(b"ltxt", &words(&[7, rate / 20, 0, 0, 0]))];
        [(b"bext", broadcast.concat()), (b"cue ", point), (b"LIST", region.concat())]
    };
    let mut all = vec![format_chunk(1, 1, 96_000, 16), chunk(b"data", &[1; 40_000])];
    all.extend(chunks(96_000).map(|(id, body)| chunk(id, &body)));
    all.push(chunk(b"iXML", b"<BWFXML/> "));
    let scratch = Scratch::new();
    scratch.write("in.wav", &riff(&all));
    assert!(scratch.denoise("in.wav out.wav --rate 44.1k").contains("the 'iXML' chunk"));
    let output = scratch.read("out.wav");
    chunks(44_100).iter().for_each(|(id, body)| assert_eq!(chunk_of(&output, id), body));
}

#[test]
fn a_mix_with_nothing_else_on_is_the_sum_as_long_as_the_longest() {
    let (scratch, long, short) = (Scratch::new(), fan(at(2.0), 1, -30.0), fan(at(1.0), 2, -30.0));
    scratch.write("long.wav", &float_wav(48_000, 1, &long));
    scratch.write("short.wav", &float_wav(48_000, 1, &short));
    let said = scratch.denoise("short.wav long.wav out.wav --reduction 0 --level off");
    assert!(said.contains("long.wav: no offset was found"), "{said}");
    let mut reader = hound::WavReader::open(scratch.path("out.wav")).unwrap();
    let output = Vec::from_iter(reader.samples::<i32>().map(|it| it.unwrap() as f32 / 8_388_608.0));
    assert_eq!(output.len(), long.len());
    assert!(error_db(&output, &sum(&long, &[short, vec![0.0; at(1.0)]].concat())) < -100.0);
}
