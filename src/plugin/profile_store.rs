//! The noise profile that the host saves, and its two wait-free ways to and from the audio thread.

use std::sync::{Mutex, MutexGuard, PoisonError};

use nice_plug::params::persist::PersistentField;
use serde_json::Value;
use triple_buffer::{Input, Output, TripleBuffer};

use super::saved_profile::{MOST_CHANNELS, decode, encode};
use crate::dsp::NoiseProfile;

struct Message {
    /// Counts state loads, so that a profile learned before a load cannot overwrite it.
    generation: u64,
    profile: NoiseProfile,
}

impl Default for Message {
    fn default() -> Self {
        Self { generation: 0, profile: NoiseProfile::with_room_for(MOST_CHANNELS) }
    }
}

struct Kept {
    generation: u64,
    profile: NoiseProfile,
    /// A profile that this version cannot read. It is saved again until a new one is learned.
    unreadable: Value,
    to_audio: Input<Message>,
    from_audio: Output<Message>,
}

impl Kept {
    fn send(&mut self) {
        let message = self.to_audio.input_buffer_mut();
        message.generation = self.generation;
        message.profile.copy_from(&self.profile);
        self.to_audio.publish();
    }
}

/// The end for the host's main thread and the editor.
pub struct ProfileStore(Mutex<Kept>);

/// The end for the audio thread.
pub struct ProfilePort {
    generation: u64,
    from_store: Output<Message>,
    to_store: Input<Message>,
}

pub fn connect() -> (ProfileStore, ProfilePort) {
    let (to_audio, from_store) = TripleBuffer::default().split();
    let (to_store, from_audio) = TripleBuffer::default().split();
    let profile = NoiseProfile::default();
    let kept = Kept { generation: 0, profile, unreadable: Value::Null, to_audio, from_audio };
    (ProfileStore(Mutex::new(kept)), ProfilePort { generation: 0, from_store, to_store })
}

impl ProfileStore {
    fn up_to_date(&self) -> MutexGuard<'_, Kept> {
        let mut guard = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = &mut *guard;
        if kept.from_audio.update() && kept.from_audio.output_buffer().generation == kept.generation
        {
            kept.profile.copy_from(&kept.from_audio.output_buffer().profile);
        }
        guard
    }

    pub fn has_profile(&self) -> bool {
        !self.up_to_date().profile.is_empty()
    }

    /// For a new engine, after activation.
    pub fn resend(&self) {
        self.up_to_date().send();
    }
}

impl PersistentField<'_, Value> for ProfileStore {
    fn set(&self, saved: Value) {
        let mut kept = self.up_to_date();
        kept.generation += 1;
        (kept.profile, kept.unreadable) = match decode(&saved) {
            Some(profile) => (profile, Value::Null),
            None => (NoiseProfile::default(), saved),
        };
        kept.send();
    }

    fn map<F: Fn(&Value) -> R, R>(&self, read: F) -> R {
        let kept = self.up_to_date();
        if kept.profile.is_empty() { read(&kept.unreadable) } else { read(&encode(&kept.profile)) }
    }
}

impl ProfilePort {
    /// The stored profile, if it has been loaded or resent since the last call.
    pub fn receive(&mut self) -> Option<&NoiseProfile> {
        self.from_store.update().then(|| {
            let message = self.from_store.output_buffer();
            self.generation = message.generation;
            &message.profile
        })
    }

    pub fn send(&mut self, profile: &NoiseProfile) {
        let message = self.to_store.input_buffer_mut();
        message.generation = self.generation;
        message.profile.copy_from(profile);
        self.to_store.publish();
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn flat(level: f32) -> NoiseProfile {
        NoiseProfile::new(31.25, &[vec![level; 4]]).unwrap()
    }

    #[test]
    fn a_profile_learned_before_a_load_does_not_overwrite_it() {
        let (store, mut port) = connect();
        store.set(encode(&flat(1.0)));
        port.send(&flat(2.0));
        assert_eq!(store.map(decode), Some(flat(1.0)));

        assert_eq!(port.receive(), Some(&flat(1.0)));
        port.send(&flat(3.0));
        assert_eq!(store.map(decode), Some(flat(3.0)));
    }

    #[test]
    fn a_newer_format_is_not_used_but_is_saved_again() {
        let (store, mut port) = connect();
        let newer = json!({"version": 2, "bin_hz": 31.25, "density": [[1.0, 1.0]]});
        store.set(newer.clone());
        assert!(port.receive().unwrap().is_empty());
        assert_eq!(store.map(Value::clone), newer);
    }
}
