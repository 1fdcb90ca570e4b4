//! Derivatives across switches.
//!
//! Between switches, derivatives are plain variables with equations of their own. But a small change also moves the time
//! of a switch, and so makes them jump there. The stepper notes what switches at an instant, and these parts do the rest.
//!
//! | part | what it sees to |
//! |---|---|
//! | `reach` | Which parameters a small change reaches |
//! | `legend` | Which variables and parameters of a system are derivatives, and of what |
//! | `instant`, `record` | What has switched at an instant, and the making of that list |
//! | `modes` | The smooth equations between switches, and the surfaces that they end on |
//! | `series` | Derivatives of those, as series in time |
//! | `carrier` | Carries derivatives of any order forward across an instant |
//! | `growth` | What MEGNO adds to that |

mod carrier;
pub mod growth;
mod instant;
mod legend;
mod modes;
mod reach;
mod record;
mod series;

use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

pub use carrier::{Carrier, SlidingRates};
pub use instant::{Change, Instant, Mode, Moment, Slides, Surface};
pub use legend::{Legend, Level};
pub use modes::{Delay, Modes};
pub use reach::Readers;
pub use record::Record;
use rustc_hash::FxHashMap;

/// Things that are made when first needed, and then shared between threads.
pub struct Cache<K, V>(Mutex<FxHashMap<K, Arc<V>>>);

impl<K: Hash + Eq, V> Cache<K, V> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    pub fn get(&self, key: K, make: impl FnOnce() -> V) -> Arc<V> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.entry(key).or_insert_with(|| Arc::new(make())).clone()
    }
}
