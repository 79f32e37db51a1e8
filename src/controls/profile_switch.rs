//! The Noise Profile parameter, and whether Learn is paused.
//!
//! A project is opened to play its voice, which must not be learned as noise. Yet a host expects to
//! get back the value that it saved. So a state loaded in Learn acts as Hold until Learn is chosen anew.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};

use crate::dsp::ProfileMode;
use crate::dsp::settings::Value;

#[derive(Default)]
pub struct ProfileSwitch {
    /// The choice's index.
    selected: AtomicU8,
    is_just_loaded: AtomicBool,
}

impl ProfileSwitch {
    pub fn select(&self, mode: ProfileMode) {
        self.selected.store(mode.to_number() as u8, Relaxed);
        self.is_just_loaded.store(false, Relaxed);
    }

    /// Call when a state has set the parameter.
    pub fn note_load(&self) {
        self.is_just_loaded.store(true, Relaxed);
    }

    fn selected(&self) -> ProfileMode {
        ProfileMode::from_number(self.selected.load(Relaxed).into())
    }

    pub fn is_learn_paused(&self) -> bool {
        self.selected() == ProfileMode::Learn && self.is_just_loaded.load(Relaxed)
    }

    pub fn in_force(&self) -> ProfileMode {
        if self.is_learn_paused() { ProfileMode::Hold } else { self.selected() }
    }
}
