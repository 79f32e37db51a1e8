//! The label `stillvoice_inputs`: an automatic mixer for an interface's inputs, by gain sharing
//! (Dugan 1975). Each input's gain is its share of the power. So a voice arrives at its level
//! whether it is on one input or on all.

use std::ffi::c_ulong;
use std::ptr::null_mut;

use crate::interface::{Descriptor, Handle, RangeHint, hint, port};
use crate::ports::Port;

const INPUTS: usize = 8;
/// Time constants in seconds. A power rises within a word's start, and holds across its gaps.
const ATTACK: f32 = 0.005;
const RELEASE: f32 = 0.3;
/// −160 dBFS. It keeps a silent input's power from going denormal.
const LEAST_POWER: f32 = 1e-16;

struct Mixer {
    /// The inputs, the two outputs and the switch. Null until the host connects them.
    ports: [*mut f32; INPUTS + 3],
    powers: [f32; INPUTS],
    /// The shares of the way to a new power that one sample goes: up, and down.
    attack: f32,
    release: f32,
}

impl Mixer {
    /// In stereo, odd inputs go left and even ones right. Otherwise both sides get all.
    fn mix(&mut self, samples: [f32; INPUTS], is_stereo: bool) -> [f32; 2] {
        let (mut sums, mut weights) = ([0.0; 2], [0.0; 2]);
        for (index, (power, sample)) in self.powers.iter_mut().zip(samples).enumerate() {
            let sample = if sample.abs() <= 65_536.0 { sample } else { 0.0 };
            let now = sample * sample + LEAST_POWER;
            *power += (now - *power) * if now > *power { self.attack } else { self.release };
            let side = if is_stereo { index % 2 } else { 0 };
            sums[side] += *power * sample;
            weights[side] += *power;
        }
        [0, usize::from(is_stereo)].map(|side| sums[side] / weights[side])
    }
}

unsafe extern "C" fn instantiate(_: *const Descriptor, rate: c_ulong) -> Handle {
    let [attack, release] = [ATTACK, RELEASE].map(|time| (time * rate as f32).recip().min(1.0));
    let mixer = Mixer { ports: [null_mut(); _], powers: [LEAST_POWER; _], attack, release };
    Box::into_raw(Box::new(mixer)).cast()
}

unsafe extern "C" fn connect_port(handle: Handle, index: c_ulong, data: *mut f32) {
    if let Some(port) = unsafe { &mut *handle.cast::<Mixer>() }.ports.get_mut(index as usize) {
        *port = data;
    }
}

unsafe extern "C" fn activate(handle: Handle) {
    unsafe { &mut *handle.cast::<Mixer>() }.powers.fill(LEAST_POWER);
}

unsafe extern "C" fn run(handle: Handle, samples: c_ulong) {
    let mixer = unsafe { &mut *handle.cast::<Mixer>() };
    let [inputs @ .., left, right, switch] = mixer.ports;
    let is_stereo = unsafe { switch.as_ref() }.is_some_and(|&value| value > 0.0);
    for at in 0..samples as usize {
        let frame =
            inputs.map(|input| if input.is_null() { 0.0 } else { unsafe { *input.add(at) } });
        for (output, sample) in [left, right].into_iter().zip(mixer.mix(frame, is_stereo)) {
            if !output.is_null() {
                unsafe { *output.add(at) = sample };
            }
        }
    }
}

unsafe extern "C" fn cleanup(handle: Handle) {
    drop(unsafe { Box::from_raw(handle.cast::<Mixer>()) });
}

pub fn describe() -> Descriptor {
    let audio = |name: &str, way| Port::new(name, port::AUDIO | way, RangeHint::default());
    let mut ports = Vec::from_iter((1..=INPUTS).map(|n| audio(&format!("Input {n}"), port::INPUT)));
    ports.extend(["Output L", "Output R"].map(|name| audio(name, port::OUTPUT)));
    let switch = RangeHint { flags: hint::TOGGLED | hint::DEFAULT_0, lower: 0.0, upper: 1.0 };
    ports.push(Port::new("Stereo", port::CONTROL | port::INPUT, switch));
    let names = [c"stillvoice_inputs", c"Stillvoice (mixer for inputs)"];
    Descriptor {
        instantiate,
        connect_port,
        activate,
        run,
        cleanup,
        ..crate::describe(INPUTS, names, ports)
    }
}
