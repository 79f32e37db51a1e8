//! Lets an entry point reach the plugin that the framework builds and then keeps to itself.

use std::cell::Cell;
use std::sync::Arc;

use nice_plug::prelude::AsyncExecutor;

use super::Stillvoice;
use super::buses::Buses;
use crate::controls::meters;
use crate::controls::params::StillvoiceParams;

pub struct Handles {
    pub params: Arc<StillvoiceParams>,
    pub buses: Arc<Buses>,
    pub executor: AsyncExecutor<Stillvoice>,
    pub meters: Arc<meters::Shared>,
}

thread_local!(static NEWEST: Cell<Option<Handles>> = const { Cell::new(None) });

impl Handles {
    /// The plugin calls this while the framework is building it.
    pub fn leave(self) {
        NEWEST.set(Some(self));
    }

    /// Call on the same thread, once the framework has built its wrapper.
    pub fn take() -> Self {
        NEWEST.take().expect("the framework asks each new plugin for its editor")
    }
}
