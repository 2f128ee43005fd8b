//! Finding damage, mending it, and freeing space.

mod collect;
mod convert;
mod crowd;
#[cfg(unix)]
mod journal;
mod verify;

use crate::support::Sandbox;

impl Sandbox {
    /// Pushes everything in `lab` to a new location `far`.
    fn back_up(&self) {
        for step in ["init far", "location add far far", "push far --all"] {
            self.ok(step);
        }
    }
}
