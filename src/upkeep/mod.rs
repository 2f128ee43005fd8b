//! Finding and mending damage, freeing space, and changing how packets are stored.

mod collect;
mod convert;
mod copies;
mod needs;
mod release;
mod remove;
mod sweep;
mod verify;

pub use collect::{Collect, Collected};
pub use convert::Converted;
pub use remove::Remove;
pub use verify::{Fault, Problem, Subject, Verified, Verify};

use crate::disk::Lock;
use crate::error::Result;
use crate::repository::{Local, Operation};

impl Local {
    /// Begins an operation that takes things away. These wait for each other, and for nothing else.
    fn begin_upkeep(&self, operation: &str) -> Result<(Operation, Lock)> {
        let lock = self.locks.upkeep()?;
        Ok((self.journal.begin(operation)?, lock))
    }
}
