//! A host that comes in through `ladspa_descriptor`.

use super::*;

/// What a host makes of the hints, by LADSPA's header.
fn defaults(descriptor: &Descriptor) -> Vec<f32> {
    let hints = unsafe {
        std::slice::from_raw_parts(descriptor.port_hints, descriptor.port_count as usize)
    };
    let default = |hint: &interface::RangeHint| match hint.flags & 0x3c0 {
        share @ 0x40..=0x140 => {
            hint.lower + (hint.upper - hint.lower) * (share / 0x40 - 1) as f32 / 4.0
        }
        code => f32::from(code == 0x240),
    };
    hints.iter().map(default).collect()
}

#[test]
fn the_defaults_are_the_engines_and_no_range_is_narrower() {
    let descriptor = ladspa_descriptor(0).unwrap();
    for ((row, default), port) in
        PARAMETERS.iter().zip(&defaults(descriptor)[3..]).zip(&ports::all(1)[3..])
    {
        assert!((default - row.default_value()).abs() < 1e-5, "{}: {default}", row.id);
        let mut settings = Settings::default();
        row.set(&mut settings, f32::MAX);
        assert!(port.hint.upper >= row.get(&settings), "{}", row.id);
    }
}

#[test]
fn any_blocks_in_place_and_crosswise_give_the_engines_samples_without_allocating() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut buffers =
        [0.1, 0.01].map(|size| Vec::from_iter((0..30_000).map(|_| size * random.f32())));
    let mut expected = buffers.clone();
    Denoiser::new(44_100.0, 2).unwrap().process(&mut expected);

    let descriptor = ladspa_descriptor(1).unwrap();
    let (mut values, mut done) = (defaults(descriptor), 0);
    let starts = buffers.each_mut().map(|buffer| buffer.as_mut_ptr());
    unsafe {
        let handle = (descriptor.instantiate)(descriptor, 44_100);
        let counted = allocation_counter::measure(|| {
            for (index, value) in (0..).zip(&mut values) {
                (descriptor.connect_port)(handle, index, value);
            }
            (descriptor.activate)(handle);
            for length in [0, 1, 63, 1024, 1025, 20_000, 7887] {
                for (index, side) in (0..).zip([0, 1, 1, 0]) {
                    (descriptor.connect_port)(handle, index, starts[side].add(done));
                }
                (descriptor.run)(handle, length as c_ulong);
                done += length;
            }
        });
        (descriptor.cleanup)(handle);
        assert_eq!(counted.count_total, 0);
    }
    buffers.reverse();
    assert!(buffers == expected);
    assert_eq!(values[4], 1408.0);
}

#[test]
fn the_delay_is_on_its_port_before_any_audio() {
    let descriptor = ladspa_descriptor(0).unwrap();
    let mut values = defaults(descriptor);
    values[3 + PARAMETERS.iter().position(|row| row.id == "latency").unwrap()] = 1.0;
    unsafe {
        let handle = (descriptor.instantiate)(descriptor, 48_000);
        for (index, value) in (0..).zip(&mut values) {
            (descriptor.connect_port)(handle, index, value);
        }
        (descriptor.activate)(handle);
        (descriptor.cleanup)(handle);
    }
    assert_eq!(values[2], 384.0);
}

#[test]
fn a_rate_that_is_not_supported_gives_no_instance() {
    let descriptor = ladspa_descriptor(0).unwrap();
    assert!(unsafe { (descriptor.instantiate)(descriptor, 4000) }.is_null());
    assert!(ladspa_descriptor(3).is_none());
}

#[test]
fn the_mixer_keeps_a_voices_level_on_any_inputs() {
    let descriptor = ladspa_descriptor(2).unwrap();
    let voice = Vec::from_iter((0..4800).map(|n| 0.1 * (0.03 * n as f32).sin()));
    for (used, mut is_stereo, sides) in [
        (&[2][..], 0.0, [1.0, 1.0]),
        (&[0, 1], 0.0, [1.0, 1.0]),
        (&[0, 3, 7], 0.0, [1.0, 1.0]),
        (&[1], 1.0, [0.0, 1.0]),
    ] {
        let mut buffers: [_; 10] = std::array::from_fn(|port| {
            if used.contains(&port) { voice.clone() } else { vec![1e-4; 4800] }
        });
        buffers[4][100] = f32::NAN;
        unsafe {
            let handle = (descriptor.instantiate)(descriptor, 48_000);
            for (index, buffer) in (0..).zip(&mut buffers) {
                (descriptor.connect_port)(handle, index, buffer.as_mut_ptr());
            }
            (descriptor.connect_port)(handle, 10, &mut is_stereo);
            (descriptor.activate)(handle);
            (descriptor.run)(handle, 4800);
            (descriptor.cleanup)(handle);
        }
        for (output, gain) in buffers[8..].iter().zip(sides) {
            let mut errors = output.iter().zip(&voice).skip(48).map(|(a, b)| (a - gain * b).abs());
            assert!(errors.all(|error| error < 1e-3), "{used:?}");
        }
    }
}
