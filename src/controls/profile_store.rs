//! The noise profile that the host saves, and its two wait-free ways to and from the audio thread.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nice_plug::params::persist::PersistentField;
use serde_json::Value;
use triple_buffer::{Input, Output, TripleBuffer};

use super::profile_switch::ProfileSwitch;
use crate::dsp::{Denoiser, Learning, NoiseProfile, ProfileMode};

/// The plugin's channels. A profile with more would make the audio thread allocate.
const MOST_CHANNELS: usize = 2;

fn decode(saved: &Value) -> Option<NoiseProfile> {
    let profile = NoiseProfile::from_json(&saved.to_string()).ok();
    profile.filter(|profile| profile.spectra().len() <= MOST_CHANNELS)
}

fn encode(profile: &NoiseProfile) -> Value {
    profile.to_json().parse().unwrap_or_default()
}

/// `ROOM` is the channels that it can take without allocating.
struct Message<const ROOM: usize> {
    /// Counts state loads, so that a profile learned before a load cannot overwrite it.
    generation: u64,
    profile: NoiseProfile,
    /// What Hold would keep in its place. Hold may be pressed while no audio runs.
    tracked: NoiseProfile,
    /// The mode that the engine is in, and how far it came if it is in Learn or has just left it.
    learning: Option<(ProfileMode, Learning)>,
}

impl<const ROOM: usize> Default for Message<ROOM> {
    fn default() -> Self {
        let [profile, tracked] = [(); 2].map(|()| NoiseProfile::with_room_for(ROOM));
        Self { generation: 0, profile, tracked, learning: None }
    }
}

impl<const ROOM: usize> Message<ROOM> {
    fn copy_from<const OTHER: usize>(&mut self, other: &Message<OTHER>) {
        (self.generation, self.learning) = (other.generation, other.learning);
        self.profile.copy_from(&other.profile);
        self.tracked.copy_from(&other.tracked);
    }
}

struct Kept {
    latest: Message<0>,
    /// A profile that this version cannot read. It is saved again until a new one is learned.
    unreadable: Value,
    to_audio: Input<Message<0>>,
    from_audio: Output<Message<MOST_CHANNELS>>,
}

impl Kept {
    fn send(&mut self) {
        self.to_audio.input_buffer_mut().copy_from(&self.latest);
        self.to_audio.publish();
    }
}

/// The end for the host's main thread and the editor.
pub struct ProfileStore {
    kept: Mutex<Kept>,
    pub switch: Arc<ProfileSwitch>,
}

/// The end for the audio thread.
pub struct ProfilePort {
    generation: u64,
    /// The mode when it last sent, and the samples played since.
    mode_sent: Option<ProfileMode>,
    samples_unsent: usize,
    /// Whether it has been in Learn since the last Track or load.
    has_learned: bool,
    from_store: Output<Message<0>>,
    to_store: Input<Message<MOST_CHANNELS>>,
}

pub fn connect() -> (ProfileStore, ProfilePort) {
    let (to_audio, from_store) = TripleBuffer::default().split();
    let (to_store, from_audio) = TripleBuffer::default().split();
    let kept = Kept { latest: Message::default(), unreadable: Value::Null, to_audio, from_audio };
    (
        ProfileStore { kept: Mutex::new(kept), switch: Arc::default() },
        ProfilePort {
            generation: 0,
            mode_sent: None,
            samples_unsent: 0,
            has_learned: false,
            from_store,
            to_store,
        },
    )
}

impl ProfileStore {
    fn up_to_date(&self) -> MutexGuard<'_, Kept> {
        let mut guard = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let Kept { latest, from_audio, .. } = &mut *guard;
        if from_audio.update() && from_audio.output_buffer().generation == latest.generation {
            latest.copy_from(from_audio.output_buffer());
        }
        guard
    }

    /// What the engine has, or will have once it hears of Hold.
    fn profile<'a>(&self, kept: &'a Kept) -> &'a NoiseProfile {
        let Message { profile, tracked, .. } = &kept.latest;
        let is_holding = self.switch.in_force() == ProfileMode::Hold;
        if is_holding && !tracked.is_empty() { tracked } else { profile }
    }

    pub fn has_profile(&self) -> bool {
        !self.profile(&self.up_to_date()).is_empty()
    }

    /// The profile's bin spacing in Hz, and its density in each bin.
    pub fn mean_density(&self) -> (f32, Vec<f32>) {
        self.profile(&self.up_to_date()).mean_density()
    }

    /// What the present Learn has heard, or in Hold the one just before. While no audio runs, the
    /// engine may still be in another mode than `shown`.
    pub fn learning(&self, shown: ProfileMode) -> Option<Learning> {
        let (mode, learning) = self.up_to_date().latest.learning?;
        (shown == ProfileMode::Hold || shown == mode).then_some(learning)
    }

    /// For a new engine, after activation.
    pub fn resend(&self) {
        self.up_to_date().send();
    }
}

impl PersistentField<'_, Value> for ProfileStore {
    /// The framework has set the parameters by now.
    fn set(&self, saved: Value) {
        self.switch.note_load();
        let (mut kept, profile) = (self.up_to_date(), decode(&saved));
        kept.unreadable = if profile.is_some() { Value::Null } else { saved };
        let (generation, profile) = (kept.latest.generation + 1, profile.unwrap_or_default());
        kept.latest =
            Message { generation, profile, tracked: NoiseProfile::default(), learning: None };
        kept.send();
    }

    fn map<F: Fn(&Value) -> R, R>(&self, read: F) -> R {
        let kept = self.up_to_date();
        let profile = self.profile(&kept);
        if profile.is_empty() { read(&kept.unreadable) } else { read(&encode(profile)) }
    }
}

impl ProfilePort {
    /// Whether a profile has been loaded or resent since the last call.
    pub fn has_update(&mut self) -> bool {
        self.from_store.update()
    }

    /// Gives the engine that profile.
    pub fn deliver(&mut self, denoiser: &mut Denoiser) {
        let message = self.from_store.output_buffer();
        (self.generation, self.has_learned) = (message.generation, false);
        denoiser.set_noise_profile(&message.profile);
        denoiser.set_tracked_noise(&message.tracked);
    }

    /// Call after each block. It sends once a frame, and at once when `mode` has changed.
    pub fn send(&mut self, denoiser: &Denoiser, mode: ProfileMode, samples: usize) {
        self.samples_unsent += samples;
        self.has_learned =
            mode == ProfileMode::Learn || (self.has_learned && mode == ProfileMode::Hold);
        if self.mode_sent != Some(mode) || self.samples_unsent >= denoiser.frame_length() {
            (self.mode_sent, self.samples_unsent) = (Some(mode), 0);
            let message = self.to_store.input_buffer_mut();
            message.generation = self.generation;
            message.learning = self.has_learned.then(|| (mode, denoiser.learning()));
            message.profile.copy_from(denoiser.noise_profile());
            denoiser.copy_tracked_noise(&mut message.tracked);
            self.to_store.publish();
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn flat(level: f32) -> NoiseProfile {
        NoiseProfile::new(31.25, &[vec![level; 4]]).unwrap()
    }

    fn send(port: &mut ProfilePort, profile: &NoiseProfile) {
        let mut denoiser = Denoiser::new(8000.0, 1).unwrap();
        denoiser.set_noise_profile(profile);
        port.send(&denoiser, ProfileMode::Track, 8000);
    }

    fn receive(port: &mut ProfilePort) -> NoiseProfile {
        let mut denoiser = Denoiser::new(8000.0, 1).unwrap();
        assert!(port.has_update());
        port.deliver(&mut denoiser);
        denoiser.noise_profile().clone()
    }

    #[test]
    fn a_profile_learned_before_a_load_does_not_overwrite_it() {
        let (store, mut port) = connect();
        store.set(encode(&flat(1.0)));
        send(&mut port, &flat(2.0));
        assert_eq!(store.map(decode), Some(flat(1.0)));

        assert_eq!(receive(&mut port), flat(1.0));
        send(&mut port, &flat(3.0));
        assert_eq!(store.map(decode), Some(flat(3.0)));
    }

    #[test]
    fn a_newer_format_is_not_used_but_is_saved_again() {
        let (store, mut port) = connect();
        let newer = json!({"version": 2, "bin_hz": 31.25, "density": [[1.0, 1.0]]});
        store.set(newer.clone());
        assert!(receive(&mut port).is_empty());
        assert_eq!(store.map(Value::clone), newer);
    }
}
