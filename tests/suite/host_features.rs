//! What hosts show or do beside the editor: remote pages, a gain meter, sleep, and their preset browsers.

use std::path::Path;

use serde_json::{Value, json};
use stillvoice::dsp::{PRESETS, Settings};

use crate::support::host::Host;
use crate::support::signals::*;
use crate::support::vst3::Vst3;
use crate::support::*;

#[test]
fn the_first_remote_page_has_the_jobs_knobs() {
    let expected = [
        "Main: Reduction, Strength, De-reverb, Output, De-click, De-clip, Breaths, Listen",
        "Curve: Curve 100 Hz, Curve 300 Hz, Curve 1 kHz, Curve 3 kHz, Curve 10 kHz, Reduction, Hum Removal, Bleed",
        "Method: Mode, Gain Rule, Noise Profile, Stereo Link, Beta Silence, Beta Speech, SNR Smoothing",
    ];
    assert_eq!(Host::new().remote_pages(), expected);
}

#[test]
fn the_hosts_meter_shows_the_cut_with_the_editor_closed() {
    let mut host = Host::started(RATE, 2);
    host.set("Reduction", "17");
    host.set("Output", "6");
    assert_eq!(host.gain_meter_db(), 0.0);
    for (input, expected) in
        [(room(at(1.5), 1), -17.0), (note(0.3), 0.0), (vec![0.0; at(0.2)], 0.0)]
    {
        host.play(&input, 2);
        assert!((host.gain_meter_db() - expected).abs() < 0.5, "{}", host.gain_meter_db());
    }
}

#[test]
fn a_clap_may_sleep_once_its_tail_has_gone_and_not_in_a_faint_pause() {
    let mut host = Host::new();
    host.set("Look-ahead", "On");
    host.flush();
    assert!(host.activate(RATE, 1));
    host.play(&scaled(&room(at(1.0), 1), 1e-3), 1);
    assert!(!host.may_sleep);
    let blocks =
        (0..100).take_while(|_| host.play(&[0.0; 480], 1).len() == 480 && !host.may_sleep).count();
    assert!((host.tail()..3 * host.tail()).contains(&(480 * blocks)), "{blocks}");
    assert!(host.play(&[0.0; 9600], 1).iter().all(|&sample| sample == 0.0) && host.may_sleep);
    host.play(&room(64, 1), 1);
    assert!(!host.may_sleep);
}

/// Steinberg's container: a header, the component's state, and a list with that one chunk.
fn vstpreset(state: &[u8]) -> Vec<u8> {
    const HEADER: u64 = 48;
    let class = String::from_iter(b"StillvoiceDenois".map(|byte| format!("{byte:02X}")));
    let (one, size) = (1u32.to_le_bytes(), state.len() as u64);
    let header = [&b"VST3"[..], &one, class.as_bytes(), &(HEADER + size).to_le_bytes()].concat();
    [&header, state, b"List", &one, b"Comp", &HEADER.to_le_bytes(), &size.to_le_bytes()].concat()
}

/// `STILLVOICE_REPIN=1` writes the files anew.
#[test]
fn the_files_for_hosts_browsers_are_the_presets() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/vst3-presets");
    for preset in PRESETS {
        let (mut plugin, wanted) = (Vst3::started(RATE), preset.applied_to(Settings::default()));
        for row in stillvoice::dsp::PARAMETERS {
            let ends =
                [f32::MIN, f32::MAX].map(|end| row.get(&changed(wanted, |s| row.set(s, end))));
            plugin.set(row.name, ((row.get(&wanted) - ends[0]) / (ends[1] - ends[0])).into());
        }
        plugin.flush();
        let saved: Value = serde_json::from_slice(&plugin.save()).unwrap();
        let fields = json!({"preset": json!(preset.name).to_string()});
        let state =
            json!({"version": "0.1.0", "params": saved["params"], "fields": fields}).to_string();
        let (path, file) =
            (folder.join(format!("{}.vstpreset", preset.name)), vstpreset(state.as_bytes()));
        if std::env::var_os("STILLVOICE_REPIN").is_some() {
            std::fs::write(&path, &file).unwrap();
        }
        assert!(std::fs::read(path).unwrap() == file, "{}", preset.name);
    }
    assert_eq!(std::fs::read_dir(folder).unwrap().count(), PRESETS.len());
}
